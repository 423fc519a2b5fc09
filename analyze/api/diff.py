"""`diff`: how much a measure changes from one run to another."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from analyze.api.estimate import DEFAULT_MAX_EVENTS
from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import DEFAULT_RULE, target_of
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import shared_measures
from analyze.pipeline.answers import Growths
from analyze.pipeline.difference import ComparedRun, differences
from analyze.pipeline.saved_run import RunAnalysis, RunLike, SavedRun, is_saved, opened
from analyze.report.results import Results
from analyze.results import Difference
from tracesim.boundary.arguments import AnyFrame
from tracesim.errors import InputError
from tracesim.importers.options import Columns
from tracesim.parallel.workers import Workers, open_workers
from tracesim.trace.run import Run, model_of
from tracesim.trace.temporary import is_temporary


def diff(
    a: RunLike,
    b: SavedRun | AnyFrame | Sequence[RunLike],
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    columns: Columns | None = None,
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

    Parameters
    ----------
    a, b
        Each a `Run`, its folder, or a log as a frame. With a list for `b`, each is compared with `a`.
    measures
        One measure or several. By default the usual ones that all the models have.
    columns
        For a frame, the heading of each role, as in `tracesim.import_log`.
    scheme
        How the intervals are formed. "auto" chooses.
    level
        The confidence level. With several runs in `b`, one measure's intervals hold together at it.
    controls
        Whether to subtract the luck of the draws, which often narrows an interval several times.
    precision, absolute_precision
        The half-width that is wanted for the difference: as a share of it, such as "10%", or as an amount.
    extend, max_events
        Whether to make all the runs longer until the precision is reached, and the most events that each may have.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.
    progress
        Called with a line of text each time that the runs grow.

    Returns
    -------
    `Results` with a `Difference` for each measure and each run of `b`.

    Examples
    --------
    >>> one, two = (tracesim.generate("mm1", events=1e5, seed=n, settings={"server.servers": n}) for n in (1, 2))
    >>> [change] = analyze.diff(one, two, "utilization(server)")
    >>> change.high < 0, change.paired
    (True, False)
    """
    given = [a, *(b if isinstance(b, Sequence) and not isinstance(b, str) else [b])]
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
        has_log = not all(map(is_saved, given))
        saved = [stack.enter_context(opened(run, None if has_log and is_saved(run) else columns)) for run in given]
        if not extend:
            return Results(look(*saved)[0])
        from analyze.studies.sequential import extend_until_precise

        return Results(extend_until_precise(saved, look, DEFAULT_RULE, max_events, workers, scheduler, progress))


def _name(run: RunLike, number: int) -> str:
    if isinstance(run, Run):
        return f"run {number}" if is_temporary(run) else str(run.path)
    return os.fspath(run) if isinstance(run, str | os.PathLike) else f"log {number}"
