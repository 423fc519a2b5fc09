"""`estimate`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from analyze.commands.shared import (
    ESTIMATOR_HELP,
    AbsolutePrecision,
    AsJson,
    By,
    Controls,
    Extend,
    Level,
    MaxEvents,
    Measures,
    MinCycles,
    OneScheme,
    Precision,
    finish,
    print_json,
    print_results,
    tell_shortfalls,
)
from tracesim.terminal import RunArgument, Scheduler, WorkerCount, table, tell

if TYPE_CHECKING:
    from analyze.report.results import Results
    from analyze.results import Estimate
    from tracesim.trace.run import Run


def estimate(
    run: RunArgument,
    measures: Measures = None,
    by: By = None,
    scheme: OneScheme = "auto",
    level: Level = 0.95,
    controls: Controls = False,
    estimator: Annotated[str | None, typer.Option(metavar="E", help=ESTIMATOR_HELP)] = None,
    precision: Precision = None,
    absolute_precision: AbsolutePrecision = None,
    extend: Extend = False,
    max_events: MaxEvents = 1e9,
    stopping: Annotated[str, typer.Option(metavar="RULE", help="adjusted or lavenberg-sauer.")] = "adjusted",
    min_cycles: MinCycles = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Estimate measures, with confidence intervals. This is the default command."""
    from analyze.api import estimate as estimation
    from analyze.report.period_table import period_text
    from tracesim.trace.run import open_run

    results = estimation.estimate(
        run,
        measures,
        by=by,
        scheme=scheme,
        level=level,
        controls=controls,
        estimator=estimator,
        precision=precision,
        absolute_precision=absolute_precision,
        stopping=stopping,
        min_cycles=min_cycles,
        extend=extend,
        max_events=max_events,
        workers=workers,
        scheduler=scheduler,
        progress=tell,
    )
    saved = open_run(run)
    text = None if as_json else period_text(results) if by else _with_stations(results, saved, not measures)
    _print_beside_jmt(results, saved, text)
    _tell_points(results, saved)
    finish(results, failed=tell_shortfalls(results, saved.seed is not None and not extend))


def _print_beside_jmt(results: "Results[Estimate]", run: "Run", text: str | None) -> None:
    """Print `text`, or else JSON, with what the run keeps of a JMT file."""
    from msgspec import to_builtins

    from analyze.report.jmt_table import STALE, jmt_text
    from tracesim.trace.run import model_of

    origin = getattr(model_of(run), "jmt", None)
    shared = [result for result in results if origin and result.measure in origin.results]
    if not origin or not shared:
        print_results(results, text is None, text)
    elif text is None:
        print_json(results.to_dicts(), jmt={r.measure: to_builtins(origin.results[r.measure]) for r in shared})
        tell(STALE)
    else:
        print_results(results, False, f"{text}\n\n{jmt_text(shared, origin.results)}")
    for note in origin.notes if origin else ():
        tell(f"warning from the JMT file: {note}")


def _with_stations(results: "Results[Estimate]", run: "Run", is_default: bool) -> str:
    """Put a table with a row for each station above the details, where the measures are the stations' own."""
    from analyze.measures.defaults import SERVER_COLUMNS, STATION_COLUMNS, station_measures
    from analyze.report.tables import estimate_table, plus_minus
    from tracesim.trace.run import model_of

    details, model = table(*estimate_table(results)), model_of(run)
    if not is_default or model.measures or len(model.stations) < 2:
        return details
    stations, cells = station_measures(model), {result.measure: plus_minus(result) for result in results}

    def laid_out(heading: str, wanted: tuple[str, ...], rows: dict[str, dict[str, str]]) -> str:
        columns = [column for column in wanted if any(column in row for row in rows.values())]
        lines = [[name or "(all)", *(cells[row[c]] if c in row else "" for c in columns)] for name, row in rows.items()]
        return table([heading, *columns], lines)

    tables = [laid_out("station", STATION_COLUMNS, stations)]
    if held_up := {name: row for name, row in stations.items() if "idle" in row}:
        tables.append(laid_out("servers' time", SERVER_COLUMNS, held_up))
    return "\n\n".join([*tables, details])


def _tell_points(results: "Results[Estimate]", run: "Run") -> None:
    from analyze.report.tables import cycle_start

    most: dict[str, int] = {}
    for r in results:
        if r.state or r.events_left_out:
            how = f"{r.scheme}: {cycle_start(r) or 'a warm-up is dropped'}"
            most[how] = max(most.get(how, 0), r.events_left_out or 0)
    for how, left_out in most.items():
        tell(f"{how}; up to {left_out:,} of {run.events:,} events are left out.")


COMMANDS: dict[str, Callable[..., None]] = {"estimate": estimate}
