"""`cycles`, `points` and `report`."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from analyze.commands.shared import AsJson, By, Controls, Level, Measures, OneScheme, finish, print_json
from tracesim.terminal import Force, RunArgument, WorkerCount, show, table


def cycles(
    run: RunArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .parquet or .csv file.")],
    measures: Measures = None,
    scheme: OneScheme = "auto",
    force: Force = False,
) -> None:
    """Write the sums of every cycle to a file."""
    from analyze.api.cycles import cycle_batches
    from tracesim.files.tablefile import check_table_path, write_table
    from tracesim.trace.run import open_run

    check_table_path(output, force)
    count = write_table(output, cycle_batches(open_run(run), measures or [], scheme), force)
    show(f"{output}: {count:,} cycles")


def points(
    run: RunArgument,
    no_old_clocks: Annotated[bool, typer.Option("--no-old-clocks", help="Only where every clock is new.")] = False,
    most: Annotated[int, typer.Option(min=1, max=100, help="How many to list.")] = 10,
    as_json: AsJson = False,
) -> None:
    """List the states in which the run regenerates, with how often each recurs."""
    from analyze.api.points import list_candidates
    from tracesim.trace.run import open_run

    found = list_candidates(open_run(run), no_old_clocks, most)
    if as_json:
        print_json([asdict(candidate) for candidate in found])
    else:
        rows = [[f"{c.count:,}", f"{c.events / c.count:,.1f}", c.state] for c in found]
        show(table([f"times in {found[0].events:,} events", "events between", "state"], rows, left=(2,)))


def report(
    run: RunArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")],
    measures: Measures = None,
    by: By = None,
    level: Level = 0.95,
    controls: Controls = False,
    workers: WorkerCount = None,
    force: Force = False,
) -> None:
    """Write one self-contained page about a run."""
    from analyze.intervals.method import IntervalOptions
    from analyze.report.page import write_page

    command = shlex.join(["analyze", *sys.argv[1:]])
    results = write_page(run, output, measures, IntervalOptions(level, controls=controls), force, workers, by, command)
    show(f"{output}: written")
    finish(results)


COMMANDS: dict[str, Callable[..., None]] = {"cycles": cycles, "points": points, "report": report}
