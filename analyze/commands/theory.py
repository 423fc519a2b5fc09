"""`exact` and `coverage`, which work from a model and not from a trace."""

from collections.abc import Callable
from typing import Annotated

import typer

from analyze.commands.shared import (
    ESTIMATOR_HELP,
    AbsolutePrecision,
    AsJson,
    Controls,
    Level,
    Measures,
    MinCycles,
    Schemes,
    finish,
    print_json,
    print_results,
)
from tracesim.progress import progress_bar
from tracesim.terminal import ModelArgument, Scheduler, Settings, WorkerCount, tell


def exact(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file, an example's name, or a run's folder.")],
    measures: Measures = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model by formula or Markov chain."""
    from analyze.api import exact as exactness
    from tracesim.model.overrides import parse_settings

    results = exactness.exact(model, measures, settings=parse_settings(settings or []))
    if as_json:
        print_json([exactness.as_estimate(result) for result in results])
    else:
        print_results(results, as_json)
    finish(results)


def coverage(
    model: ModelArgument,
    runs: Annotated[int, typer.Option(metavar="R", help="How many independent runs.")],
    measures: Measures = None,
    events: Annotated[float | None, typer.Option(metavar="N", help="The length of each run.")] = None,
    precision: Annotated[
        list[str] | None, typer.Option(metavar="P", help="Stop at this half-width, such as 5%. Repeatable.")
    ] = None,
    absolute_precision: AbsolutePrecision = None,
    level: Level = 0.95,
    controls: Controls = False,
    schemes: Schemes = None,
    estimators: Annotated[
        list[str] | None, typer.Option("--estimator", metavar="E", help=f"{ESTIMATOR_HELP} Repeatable.")
    ] = None,
    stopping: Annotated[
        list[str] | None, typer.Option(metavar="RULE", help="adjusted or lavenberg-sauer. Repeatable.")
    ] = None,
    min_cycles: MinCycles = None,
    truth: Annotated[
        list[float] | None, typer.Option(metavar="X", help="The true value, once for each measure.")
    ] = None,
    max_events: Annotated[float, typer.Option(metavar="N", help="Give up on a run at this length.")] = 1e8,
    seed: Annotated[int | None, typer.Option(help="By default a random one, which is reported.")] = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Measure how often the intervals of many runs hold the true value."""
    from analyze.api import coverage as study
    from tracesim.model.overrides import parse_settings

    with progress_bar("Running") as progress:
        results = study.coverage(
            model,
            measures or [],
            runs=runs,
            events=events,
            precision=precision,
            absolute_precision=absolute_precision,
            level=level,
            controls=controls,
            schemes=schemes or [],
            estimators=estimators,
            stopping=stopping or [],
            min_cycles=min_cycles,
            truth=truth,
            max_events=max_events,
            seed=seed,
            settings=parse_settings(settings or []),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    print_results(results, as_json)
    tell(f"The seed was {results[0].seed}.")
    finish(results)


COMMANDS: dict[str, Callable[..., None]] = {"exact": exact, "coverage": coverage}
