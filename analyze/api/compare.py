"""`compare`: several schemes on the same path."""

from collections.abc import Iterable

from analyze.intervals.method import IntervalOptions
from analyze.measures.custom import MeasureLike
from analyze.pipeline.comparison import compare_schemes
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
        texts = [schemes] if isinstance(schemes, str) else list(schemes or ())
        return Results(compare_schemes(RunAnalysis(saved, options, pool), measures, texts, list(scales or ())))
