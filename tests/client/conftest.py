import pytest

import simsift


@pytest.fixture(scope="module", params=["server", "file", "memory"])
def client(request, tmp_path_factory):
    """Each way of holding jobs."""
    if request.param == "server":
        opened = simsift.Client(request.getfixturevalue("server").url)
    elif request.param == "file":
        opened = simsift.Local(tmp_path_factory.mktemp("local") / "a study?#%41 é.db")
    else:
        opened = simsift.Local()
    with opened:
        yield opened
