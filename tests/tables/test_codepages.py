import pytest

from simsift.problem.errors import SpecError
from simsift.tables.results import read_results
from tests.tables.earlier import read_data
from tests.tables.exports import LONG, compare

NAMES = [
    ("cp1250", "Wąski żuraw"),
    ("cp1250", "Średni"),
    ("cp1250", "Přístav"),
    ("cp1251", "Причал"),
    ("cp1253", "Λιμάνι"),
    ("cp1254", "Hızlı"),
    ("cp932", "クレーン"),
    ("cp932", "新岸壁"),
    ("gbk", "码头"),
    ("cp949", "부두"),
    ("cp850", "Kräne"),
]


def saved(name, encoding):
    return LONG.replace("2 cranes", name).encode(encoding)


@pytest.mark.parametrize(("encoding", "name"), NAMES)
def test_another_code_page_is_asked_for_with_the_name_that_it_gives(encoding, name):
    with pytest.raises(SpecError, match=f'--encoding {encoding} .*"{name}"'):
        compare(saved(name, encoding))
    assert name in compare(saved(name, encoding), encoding=encoding).runs


@pytest.mark.parametrize(("encoding", "name"), NAMES)
def test_a_jobs_own_names_show_the_code_page(encoding, name):
    runs = read_data(saved(name, encoding), {"scenario": [name, "3 cranes"]}, ["moved"], most=10)
    assert runs[0][1]["design"] == {"scenario": name}


@pytest.mark.parametrize("name", ["Größe à côté", "Año 5 m² – 3 €", "l’œuvre", "Þórður", "20 °C"])
def test_western_names_need_no_option(name):
    found = compare(saved(name, "cp1252"))
    assert name in found.runs
    assert "Windows-1252" in found.reading


def test_text_that_is_not_used_may_be_in_any_code_page():
    assert len(compare(("Wąski żuraw\n" + LONG).encode("cp1250")).runs) == 2
    assert read_results("id,y,note\n1,2,żuraw\n".encode("cp1250"), ["y"], [])[0][1]["id"] == 1


def test_a_byte_order_mark_overrules_the_option_and_a_wrong_option_is_named():
    assert "żuraw" in compare(saved("żuraw", "utf-8-sig"), encoding="cp1250").runs
    with pytest.raises(SpecError, match="Line 2 is not valid utf-8"):
        compare(saved("żuraw", "cp1250"), encoding="utf8")
