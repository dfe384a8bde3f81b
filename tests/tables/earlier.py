"""A table of earlier runs, read for a job that has these variables."""

from simsift.problem.outline import Outline
from simsift.tables import data
from simsift.tables.designs import DesignColumns


def read_data(content, variables, needed, orders=(), **options):
    """`variables` has None for a number, and else the choices, or the items of one in `orders`."""
    declared = [
        {"name": name, "type": "permutation" if name in orders else "categorical", "values": values}
        if values
        else {"name": name, "type": "continuous"}
        for name, values in variables.items()
    ]
    layout = DesignColumns(Outline({"variables": declared}))
    return data.read_data(content, layout, needed, **options)
