"""`compare`: several schemes on the same path."""

from collections.abc import Iterable

from analyze.intervals.method import IntervalOptions
from analyze.measures.custom import MeasureLike
from analyze.pipeline.comparison import compare_schemes
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report.comparison import Comparison
from analyze.report.results import Results
from analyze.results import Estimate
from tracesim.importers.options import Columns
from tracesim.parallel.workers import open_workers


def compare(
    run: RunLike,
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    columns: Columns | None = None,
    schemes: str | Iterable[str] | None = None,
    scales: Iterable[float] | None = None,
    level: float = 0.95,
    controls: bool = False,
    estimator: str = "adjusted",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results[Estimate]:
    """Estimate each measure under several schemes, in one scan of the same path.

    Parameters
    ----------
    run
        A `Run`, its folder, or a log as a polars or pandas frame.
    measures
        One measure or several. By default a few that show how the schemes differ.
    columns
        For a frame, the heading of each role, as in `tracesim.import_log`.
    schemes
        One scheme or several. By default all of them, and splitting at larger values of λ too where it has one.
    scales
        Multiples of λ_f at which to try each scheme. With no scheme named, that is splitting at Moka and Juneja's
        points, where one source's arrival finds the network empty.
    level
        The confidence level.
    controls
        Whether to subtract the luck of the draws. Each result then has the plain figures too.
    estimator
        As in `estimate`.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.

    Returns
    -------
    `Results` with an `Estimate` for each measure and scheme, measure by measure.

    Examples
    --------
    >>> run = tracesim.generate("mm1", events=1e5, seed=1)
    >>> found = analyze.compare(run, "number()", schemes=["number-in-queue", "batch-means"])
    >>> [result.regenerative for result in found]
    [True, False]
    """
    options = IntervalOptions(level, estimator, controls=controls)
    with opened(run, columns) as saved, open_workers(workers, scheduler) as pool:
        texts = [schemes] if isinstance(schemes, str) else list(schemes or ())
        return Comparison(compare_schemes(RunAnalysis(saved, options, pool), measures, texts, list(scales or ())))
