"""`compare`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import typer

from analyze.commands.shared import (
    ESTIMATOR_HELP,
    AsJson,
    Controls,
    Level,
    Measures,
    Schemes,
    finish,
    numbers,
    print_results,
)
from tracesim.terminal import RunArgument, Scheduler, WorkerCount, tell


def compare(
    run: RunArgument,
    measures: Measures = None,
    schemes: Schemes = None,
    scales: Annotated[str | None, typer.Option(metavar="1,1.5,2", help="Split at these multiples of λ_f.")] = None,
    level: Level = 0.95,
    controls: Controls = False,
    estimator: Annotated[str, typer.Option(metavar="E", help=ESTIMATOR_HELP, show_default=False)] = "adjusted",
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Put every scheme side by side on the same path."""
    from analyze.api import compare as comparison
    from analyze.report.comparison import comparison_text, scheme_warnings

    results = comparison.compare(
        run,
        measures,
        schemes=schemes,
        scales=numbers(scales, "--scales"),
        level=level,
        controls=controls,
        estimator=estimator,
        workers=workers,
        scheduler=scheduler,
    )
    # Among all the schemes some are bound not to apply, but one that was asked for by name should.
    answered = set() if schemes or scales else {result.measure for result in results if not result.refusal}
    failed = [result for result in results if result.refusal and result.measure not in answered]
    print_results(results, as_json, comparison_text(results, told_elsewhere=failed))
    for warning in scheme_warnings(results):
        tell(warning)
    finish([replace(result, warnings=()) for result in failed])


COMMANDS: dict[str, Callable[..., None]] = {"compare": compare}
