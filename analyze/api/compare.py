"""`compare`: several schemes on the same path."""

from collections.abc import Iterable

from analyze.intervals.method import IntervalOptions
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import compared_measures
from analyze.pipeline.comparison import chosen_schemes, side_by_side
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report.results import Results
from analyze.results import Estimate
from tracesim.parallel.workers import open_workers


def compare(
    run: RunLike,
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    schemes: str | Iterable[str] | None = None,
    scales: Iterable[float] | None = None,
    level: float = 0.95,
    controls: bool = False,
    estimator: str = "adjusted",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results[Estimate]:
    """Estimate each measure under each scheme, by default all of them, in one scan. Results go measure by measure.

    `scales` tries each scheme at these multiples of λ_f. With no scheme named, that is splitting at Moka and Juneja's
    points, where one source's arrival finds the network empty. With `controls`, each result has the plain figures too.
    """
    options = IntervalOptions(level, estimator, controls=controls)
    with opened(run) as saved, open_workers(workers, scheduler) as pool:
        run_analysis = RunAnalysis(saved, options, pool)
        model = run_analysis.context.model
        chosen = chosen_schemes(
            [schemes] if isinstance(schemes, str) else list(schemes or ()), list(scales or ()), run_analysis.context
        )
        resolved = resolve_measures(measures or compared_measures(model), model)
        requests = run_analysis.ask([(measure, scheme) for measure in resolved for scheme in chosen])
        return Results(side_by_side(run_analysis, requests, len(chosen)))
