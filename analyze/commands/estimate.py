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
    how_to_lengthen,
    print_json,
    print_results,
    tell_shortfalls,
)
from tracesim.terminal import RunArgument, Scheduler, WorkerCount, table, tell

if TYPE_CHECKING:
    from analyze.report.results import Results
    from analyze.results import Estimate
    from tracesim.model.kinds import Model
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
    details: Annotated[
        bool, typer.Option("--details", help="List the stations' measures too, with their schemes, cycles and TAVC.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Estimate measures, with confidence intervals. This is the default command."""
    from analyze.api import estimate as estimation
    from analyze.measures.defaults import default_measures, station_table_measures
    from analyze.report.period_table import period_text
    from tracesim.trace.run import model_of, open_run

    saved = open_run(run)
    model = model_of(saved)
    asked = measures or default_measures(model)
    # A model's named measures are the question. The stations come with them only where they cannot change its answer.
    is_plain = scheme == "auto" and not controls and precision is None and absolute_precision is None
    has_table = not (measures or by or as_json) and (is_plain or not model.measures)
    tabled = station_table_measures(model) if has_table else []
    everything = estimation.estimate(
        run,
        [*asked, *(text for text in tabled if model.measures and text not in asked)] if tabled else measures,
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
    saved = open_run(run) if extend else saved
    results, in_table = everything[: len(asked)] if tabled else everything, set(tabled)
    stations = [result for result in everything if result.measure in in_table]
    listed = list(everything if details else results if model.measures or not tabled else ())
    text = None if as_json else period_text(results) if by else _overview(model, stations, listed)
    _print_beside_jmt(everything, saved, text)
    _tell_points(listed, saved)
    if not details and any(not result.refusal for result in stations):
        tell("Add --details for each figure's scheme, cycles and TAVC.")
    failed = tell_shortfalls(results, [saved], extend)
    finish(results, failed, also=everything[len(results) :], to_lengthen=how_to_lengthen(saved))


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


def _overview(model: "Model", stations: "list[Estimate]", listed: "list[Estimate]") -> str:
    """Put the station table above a table with a row for each of the `listed` results."""
    from analyze.report.station_table import station_legend, station_tables
    from analyze.report.tables import estimate_table

    blocks = [table(*each) for each in station_tables(model, stations)] if stations else []
    if blocks:
        blocks[-1] += f"\n{station_legend(stations)}"
    return "\n\n".join([*blocks, table(*estimate_table(listed))] if listed else blocks)


def _tell_points(results: "list[Estimate]", run: "Run") -> None:
    from analyze.report.tables import cycle_start

    most: dict[str, int] = {}
    for r in results:
        if r.state or r.events_left_out:
            how = f"{r.scheme}: {cycle_start(r) or 'a warm-up is dropped'}"
            most[how] = max(most.get(how, 0), r.events_left_out or 0)
    for how, left_out in most.items():
        tell(f"{how}; up to {left_out:,} of {run.events:,} events are left out.")


COMMANDS: dict[str, Callable[..., None]] = {"estimate": estimate}
