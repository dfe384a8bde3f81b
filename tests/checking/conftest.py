import pytest

from simsift.checking import check


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def one_process(monkeypatch):
    """For tests of other findings than "parallel", whose processes take most of a check's time."""
    monkeypatch.setattr(check, "MOST_PROCESSES", 1)
