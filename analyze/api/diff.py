"""`diff`: how much a measure changes from one run to another."""

import contextlib
import os
from collections.abc import Callable, Iterable
from dataclasses import replace

from analyze.api.estimate import DEFAULT_MAX_EVENTS
from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import DEFAULT_RULE, target_of
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import shared_measures
from analyze.pipeline.answers import Growths
from analyze.pipeline.difference import ComparedRun, differences
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report.results import Results
from analyze.results import Difference
from tracesim.errors import InputError
from tracesim.parallel.workers import Workers, open_workers
from tracesim.trace.run import Run, model_of


def diff(
    a: RunLike,
    b: RunLike | list[RunLike],
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    scheme: str = "auto",
    level: float = 0.95,
    controls: bool = False,
    precision: float | str | None = None,
    absolute_precision: float | None = None,
    extend: bool = False,
    max_events: float = DEFAULT_MAX_EVENTS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Results[Difference]:
    """Estimate each measure in the run `b` less the same in `a`, whether the runs are independent or paired.

    With a list for `b`, each is compared with `a`, and one measure's intervals hold together at the `level`. A
    precision is that of the difference. With `extend` all the runs grow until it is reached, as in `estimate`.
    """
    given = [a, *(b if isinstance(b, list | tuple) else [b])]
    if len(given) < 2:
        raise InputError("a difference needs two runs or more. Name the one to compare with first.")
    # Bonferroni's inequality holds however the comparisons depend on each other.
    options = replace(IntervalOptions(level, controls=controls), level=1 - (1 - level) / (len(given) - 1))
    target = target_of(precision, absolute_precision, DEFAULT_RULE, extend)
    asked = measures if measures is None or isinstance(measures, MeasureLike) else list(measures)
    names = [_name(run, n) for n, run in enumerate(given, 1)]

    def look(*runs: Run) -> tuple[list[Difference], Growths]:
        wanted = asked or shared_measures([model_of(run) for run in runs])

        def compared(name: str, run: Run, pool: Workers) -> ComparedRun:
            try:
                resolved = resolve_measures(wanted, model_of(run))
                return ComparedRun(name, RunAnalysis(run, options, pool), resolved, scheme)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None

        with open_workers(workers, scheduler) as pool:
            first, *others = (compared(name, run, pool) for name, run in zip(names, runs, strict=True))
            found = [differences(first, other, target) for other in others]
        by_measure = [result for group in zip(*(results for results, _ in found), strict=True) for result in group]
        return [replace(result, level=level) for result in by_measure], [g for _, growths in found for g in growths]

    with contextlib.ExitStack() as stack:
        saved = [stack.enter_context(opened(run)) for run in given]
        if not extend:
            return Results(look(*saved)[0])
        from analyze.studies.sequential import extend_until_precise

        return Results(extend_until_precise(saved, look, DEFAULT_RULE, max_events, workers, scheduler, progress))


def _name(run: RunLike, number: int) -> str:
    if isinstance(run, Run):
        return str(run.path)
    return os.fspath(run) if isinstance(run, str | os.PathLike) else f"log {number}"
