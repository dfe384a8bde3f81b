"""A job's insight, for programs, terminals and notebooks."""

from simsift.client.record import Record
from simsift.client.wording import html_of, printable


class Insight(Record):
    """The API's `insight` object: a dict whose fields also read as attributes."""

    def tables(self) -> dict[str, list[list[str]]]:
        """As text to show, by their titles. Each begins with a row of headings."""
        from simsift.insight import shapes, tables

        return tables.tables(shapes.Insight.model_validate(self))

    def __repr__(self) -> str:
        return printable("\n".join(self["summary"]))

    def _repr_html_(self) -> str:
        tables = (html_of([title], rows) for title, rows in self.tables().items())
        return html_of(self["summary"], []) + "".join(tables)
