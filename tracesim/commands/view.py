"""`show`, `export` and `verify`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from tracesim import terminal
from tracesim.errors import InputError, counted
from tracesim.progress import progress_bar
from tracesim.terminal import Force, RunArgument

_ROWS_HELP = "Rows A up to but not B, from 0 over all shards; negative numbers count from the end."
_SHOWN = 20
_BOUND = r"\s*(-?\d{1,18}|-?\d{1,3}(?:\.\d{1,9})?[eE]\d\d?)?\s*"


def show(
    run: RunArgument,
    rows: Annotated[str, typer.Option(metavar="A:B", help=_ROWS_HELP)] = f"0:{_SHOWN}",
) -> None:
    """Describe a run, and print some of its events."""
    from tracesim.trace.run import open_run
    from tracesim.wide.table import row_range
    from tracesim.wide.text import describe_run, events_text

    opened = open_run(run)
    events = events_text(opened, row_range(opened, *_bounds(rows)))
    terminal.show(f"{describe_run(opened)}\n\n{events}")


def export(
    run: RunArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .parquet or .csv file to write.")],
    rows: Annotated[str | None, typer.Option(metavar="A:B", help=f"{_ROWS_HELP} By default all.")] = None,
    force: Force = False,
) -> None:
    """Write a run's events with the state and clocks as plain columns."""
    from tracesim.trace.run import open_run
    from tracesim.wide.export import export
    from tracesim.wide.table import row_range

    opened = open_run(run)
    wanted = row_range(opened, *_bounds(":" if rows is None else rows))
    with progress_bar("Exporting") as progress:
        columns = export(opened, output, wanted, force, progress)
    terminal.show(f"{output}: {counted(len(wanted), 'row')}, {counted(columns, 'column')}")


def verify(
    run: RunArgument,
    repair: Annotated[
        bool, typer.Option("--repair", help="Keep each shard's sound first parts, and move the others aside.")
    ] = False,
) -> None:
    """Check every byte of a run against its checksums."""
    from tracesim.trace.verify import repair_run, verify_run

    with progress_bar("Verifying") as progress:
        report = (repair_run if repair else verify_run)(Path(run), progress)
    terminal.show(report)


def _bounds(text: str) -> tuple[int | None, int | None]:
    from decimal import Decimal

    found = re.fullmatch(f"{_BOUND}:{_BOUND}", text)
    bounds = [None if bound is None else Decimal(bound) for bound in found.groups()] if found else []
    if not found or any(bound is not None and bound != int(bound) for bound in bounds):
        raise InputError(f"--rows is '{text[:60]}', but must be two whole numbers around a colon, such as 100:120.")
    start, stop = (None if bound is None else int(bound) for bound in bounds)
    return start, stop


COMMANDS: dict[str, Callable[..., None]] = {"show": show, "export": export, "verify": verify}
