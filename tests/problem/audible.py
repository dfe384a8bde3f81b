"""Users never hear the warnings of a solver's arithmetic. In the solvers' tests they are errors."""

import pytest

from simsift.problem import numerics


@pytest.fixture(autouse=True)
def audible_numerics(monkeypatch):
    monkeypatch.setattr(numerics, "SILENT", False)
