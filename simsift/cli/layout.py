"""The options that say how a table is laid out, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from simsift.tables.options import REDUCTIONS, TableOptions


def _table_options(
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE",
            help="Read only these rows of the table; also !=, <, <=, > and >=. May be repeated.",
        ),
    ] = None,
    reduce: Annotated[
        str | None,
        typer.Option(
            metavar="HOW",
            help=f"How a run's rows become one: {', '.join(REDUCTIONS[:-1])}; or none, where each "
            "row is a run.",
        ),
    ] = None,
    run: Annotated[
        str | None,
        typer.Option("--run", metavar="COLUMN", help="The column that numbers the runs."),
    ] = None,
    runs_in_columns: Annotated[
        bool, typer.Option("--runs-in-columns", help="The table has a column for each run.")
    ] = False,
    rows: Annotated[
        str | None,
        typer.Option(metavar="FIRST-LAST", help="The table's place in its file, header included."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table's code page, such as cp1250 or shift-jis."),
    ] = None,
) -> TableOptions:
    return TableOptions(where or (), reduce, run, runs_in_columns, rows, sheet, encoding)


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options, which reach it as the keyword `table_options`."""
    added = inspect.signature(_table_options).parameters
    own = inspect.signature(command, eval_str=True).parameters

    @functools.wraps(command)
    def run(*arguments: Any, **keywords: Any) -> None:
        given = {name: keywords.pop(name) for name in added if name in keywords}
        command(*arguments, **{"table_options": _table_options(**given)} | keywords)

    parameters = [p for p in own.values() if p.name != "table_options"]
    parameters += [p.replace(kind=p.KEYWORD_ONLY) for p in added.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
