"""`estimate`: intervals from a saved run."""

from collections.abc import Callable, Iterable

from analyze.intervals.stopping import DEFAULT_RULE, find_rule, options_for, target_of
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import default_measures
from analyze.pipeline.by_period import estimate_slots, has_window, slots_of
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report.results import Results
from analyze.results import Estimate
from tracesim.importers.options import Columns
from tracesim.parallel.workers import open_workers
from tracesim.trace.run import Run

DEFAULT_MAX_EVENTS = 10**9


def estimate(
    run: RunLike,
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    columns: Columns | None = None,
    by: int | None = None,
    scheme: str = "auto",
    level: float = 0.95,
    controls: bool = False,
    estimator: str | None = None,
    precision: float | str | None = None,
    absolute_precision: float | None = None,
    stopping: str = DEFAULT_RULE,
    min_cycles: int | None = None,
    extend: bool = False,
    max_events: float = DEFAULT_MAX_EVENTS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Results[Estimate]:
    """Estimate long-run measures from a run, with confidence intervals.

    Parameters
    ----------
    run
        A `Run`, its folder, or a log as a polars or pandas frame.
    measures
        One measure or several: text such as "P(wait(cpu) > 2)", a `Function`, a `Passage` or a `Quantile`. By default
        the model's own, or else the usual ones of each station.
    columns
        For a frame, the heading of each role, as in `tracesim.import_log`.
    by
        The number of equal parts of the model's period. Each measure gets a result for each, in order of time.
    scheme
        How the intervals are formed, such as "marked-job" or "batch-means". "auto" chooses.
    level
        The confidence level.
    controls
        Whether to subtract the luck of the draws, which often narrows an interval several times.
    estimator
        "adjusted", "classical", "jackknife", "fieller", "beale" or "tin". By default that of the stopping rule.
    precision, absolute_precision
        The `half_width` that is wanted: as a share of the estimate, such as "1%" or 0.01, or as an amount.
    stopping, min_cycles
        The rule that judges the precision, "adjusted" or "lavenberg-sauer"; and the fewest cycles for an interval, by
        default 30 or 16.
    extend, max_events
        Whether to make the run longer until the precision is reached, and the most events that it may have.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.
    progress
        Called with a line of text each time that the run grows.

    Returns
    -------
    `Results` with an `Estimate` for each measure. One with no valid answer has a `refusal`, and raises nothing.

    Examples
    --------
    >>> run = tracesim.generate("mm1", events=1e5, seed=1)
    >>> [wait] = analyze.estimate(run, "wait(server)", precision="10%", extend=True)
    >>> wait.low < 9 < wait.high, wait.half_width <= 0.1 * wait.estimate
    (True, True)
    """
    rule = find_rule(stopping)
    options = options_for(rule, level, estimator, min_cycles, controls)
    target = target_of(precision, absolute_precision, rule, extend)

    def look(at: Run) -> tuple[list[Estimate], list[float | None]]:
        with open_workers(workers, scheduler) as pool:
            run_analysis = RunAnalysis(at, options, pool)
            model, chosen = run_analysis.context.model, find_scheme(scheme, run_analysis.context)
            resolved = resolve_measures(asked or default_measures(model), model)
            if by is not None:
                # A model's own measures may already be for a part of the period.
                divisible = resolved if asked else [m for m in resolved if not has_window(m)] or resolved
                return estimate_slots(run_analysis, slots_of(divisible, model, by), chosen, target)
            requests = run_analysis.ask([(m, chosen) for m in resolved])
            return [run_analysis.result(r, target) for r in requests], [
                run_analysis.growth(r, target) for r in requests
            ]

    asked = measures if measures is None or isinstance(measures, MeasureLike) else list(measures)
    with opened(run, columns) as saved:
        if not extend:
            return Results(look(saved)[0])
        from analyze.studies.sequential import extend_until_precise

        return Results(extend_until_precise([saved], look, rule, max_events, workers, scheduler, progress))
