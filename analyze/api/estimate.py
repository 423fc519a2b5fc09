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
from tracesim.parallel.workers import open_workers
from tracesim.trace.run import Run

DEFAULT_MAX_EVENTS = 10**9


def estimate(
    run: RunLike,
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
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
    """Estimate measures from a run, its folder, or a log given as a polars or pandas frame.

    A measure with no valid answer comes back with a `refusal`; wrong input raises InputError. With `extend`, the run
    grows until every measure reaches the precision or the run has `max_events`, and `progress` gets a line each time.
    With `by`, each measure has a result for each of that many equal parts of the model's period, in order of time.
    `controls` subtracts the luck that the trace shows, which often narrows an interval several times.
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
    with opened(run) as saved:
        if not extend:
            return Results(look(saved)[0])
        from analyze.studies.sequential import extend_until_precise

        return Results(extend_until_precise([saved], look, rule, max_events, workers, scheduler, progress))
