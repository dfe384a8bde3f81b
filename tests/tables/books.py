"""Workbooks for tests."""

import io
import re
import zipfile

import openpyxl

_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT[\d:]{8}Z")


def workbook(**sheets):
    """The same bytes at any time, since a test's id may hold them and workers compare their ids."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return _repacked(
        file.getvalue(), "core.xml", lambda xml: _STAMP.sub(b"2020-01-01T00:00:00Z", xml)
    )


def with_sheet_xml(data, change):
    """The workbook with its first sheet's XML passed through `change`."""
    return _repacked(data, "sheet1.xml", change)


def _repacked(data, ending, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            part = change(old.read(name)) if name.endswith(ending) else old.read(name)
            new.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED, compresslevel=1)
    return file.getvalue()
