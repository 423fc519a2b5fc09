"""`diff` and `sweep`, which choose between designs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from analyze.commands.shared import (
    AbsolutePrecision,
    AsJson,
    Controls,
    Extend,
    Level,
    MaxEvents,
    Measures,
    OneScheme,
    Precision,
    finish,
    print_json,
    print_results,
    suggest_controls,
    tell_remarks,
    tell_shortfalls,
)
from tracesim.errors import NoAnswer
from tracesim.progress import progress_bar
from tracesim.terminal import Force, ModelArgument, Scheduler, Settings, WorkerCount, show, tell


def diff(
    runs: Annotated[list[str], typer.Argument(metavar="A B...", help="Runs. Each is compared with the first.")],
    measures: Measures = None,
    scheme: OneScheme = "auto",
    level: Level = 0.95,
    controls: Controls = False,
    precision: Precision = None,
    absolute_precision: AbsolutePrecision = None,
    extend: Extend = False,
    max_events: MaxEvents = 1e9,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Estimate how much measures change from one run to another."""
    from analyze.api import diff as difference
    from tracesim.trace.run import open_run

    results = difference.diff(
        runs[0],
        runs[1:],
        measures,
        scheme=scheme,
        level=level,
        controls=controls,
        precision=precision,
        absolute_precision=absolute_precision,
        extend=extend,
        max_events=max_events,
        workers=workers,
        scheduler=scheduler,
        progress=tell,
    )
    print_results(results, as_json)
    saved = [open_run(run) for run in runs]
    are_simulated = all(run.seed is not None for run in saved)
    if len(runs) > 2:
        tell(f"For each measure, the {len(runs) - 1} intervals hold together at the {100 * level:g}% level.")
    if are_simulated and not (all(run.paired for run in saved) and all(result.paired for result in results)):
        tell("Runs that are generated with --paired and the same --seed often give a far narrower interval.")
    longer = "To run longer, use `tracesim extend` on each run, or add a precision and --extend."
    finish(results, tell_shortfalls(results, saved, extend), to_lengthen=longer if are_simulated else "")


def sweep(
    model: ModelArgument,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=VALUES", help="A list as in 2,4,8, or FROM:TO[:STEP]. Repeat for a grid.")
    ],
    measures: Measures = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="CONDITION", help="Find the first design with, say, 'loss() <= 0.01'.")
    ] = None,
    events: Annotated[
        float | None,
        typer.Option(metavar="N", help="Events for each design: 1e6, or 1e5 to begin with for a precision or target."),
    ] = None,
    precision: Precision = None,
    absolute_precision: AbsolutePrecision = None,
    max_events: Annotated[float, typer.Option(metavar="N", help="The most events that a design may grow to.")] = 1e8,
    scheme: OneScheme = "auto",
    level: Level = 0.95,
    controls: Controls = False,
    seed: Annotated[int | None, typer.Option(help="By default a random one, which is reported.")] = None,
    shards: Annotated[int, typer.Option(help="Independent paths for each design.")] = 4,
    settings: Settings = None,
    exact: Annotated[bool, typer.Option("--exact", help="Add the exact values that there are.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write .csv, .parquet or .html.")
    ] = None,
    keep: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Save each design's run in this folder.")] = None,
    force: Force = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Estimate measures over a range of designs, or find the first that meets a target."""
    from analyze.api import sweep as study
    from analyze.studies.designs import parse_vary
    from analyze.studies.search import TOO_CLOSE
    from tracesim.model.overrides import parse_settings

    with progress_bar("Simulating designs") as progress:
        results = study.sweep(
            model,
            parse_vary(vary),
            measures,
            target=target,
            events=events,
            precision=precision,
            absolute_precision=absolute_precision,
            max_events=max_events,
            scheme=scheme,
            level=level,
            controls=controls,
            seed=seed,
            shards=shards,
            settings=parse_settings(settings or []),
            exact=exact,
            output=output,
            keep=keep,
            force=force,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(results.to_dicts(), best=results.best, seed=results.seed)
    else:
        show(results.text())
    tell_remarks(results.remarks(), "To run each design longer, raise --events.")
    simulated = [result for result in results if not result.overloaded]
    short = not target and any(result.precision_reached is False and not result.refusal for result in simulated)
    if short:
        tell("The precision was not reached everywhere. Raise --max-events, or near 0 add --absolute-precision.")
    suggest_controls([r for r in simulated if not r.refusal and (r.verdict == TOO_CLOSE or (short and r.more_events))])
    if results.best is None if target else short or not simulated or any(result.refusal for result in simulated):
        raise typer.Exit(NoAnswer.exit_status)


COMMANDS: dict[str, Callable[..., None]] = {"diff": diff, "sweep": sweep}
