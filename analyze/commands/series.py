"""`series`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from analyze.commands.shared import AsJson, Level, finish, print_results
from tracesim.terminal import Decimal, Encoding, Sheet, TimeFormat, tell

_MEASURE_HELP = "Such as 'P(x > 2)' or 'quantile(x, 0.99)', where x is the series. Repeat it for more."


def series(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A text, CSV, Parquet or xlsx file.")],
    measures: Annotated[
        list[str] | None, typer.Option("--measure", "-m", metavar="MEASURE", help=_MEASURE_HELP)
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="C", help="The column of values.")] = None,
    time: Annotated[str | None, typer.Option(metavar="C", help="The column of times from which values hold.")] = None,
    replication: Annotated[str | None, typer.Option(metavar="C", help="The column that names the replication.")] = None,
    restart_at: Annotated[
        float | None, typer.Option(metavar="X", help="A value at which the series starts afresh, such as a wait of 0.")
    ] = None,
    scheme: Annotated[str, typer.Option(metavar="S", help="auto, batch-means or replications.")] = "auto",
    level: Level = 0.95,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the mean, probabilities and quantiles of a plain column of numbers, from any simulator."""
    from analyze.api import series as api

    results = api.series(
        file,
        measures,
        column=column,
        time=time,
        replication=replication,
        restart_at=restart_at,
        scheme=scheme,
        level=level,
        time_format=time_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    print_results(results, as_json)
    if left_out := max(result.events_left_out or 0 for result in results):
        reason = "as a warm-up" if restart_at is None else "because they are in no whole cycle"
        tell(f"Up to {left_out:,} values are left out {reason}.")
    finish(results)


COMMANDS: dict[str, Callable[..., None]] = {"series": series}
