"""`write_report`: one page about a run."""

import os
from collections.abc import Iterable
from pathlib import Path

from analyze.intervals.method import IntervalOptions
from analyze.measures.custom import MeasureLike
from analyze.pipeline.saved_run import RunLike, opened
from analyze.report.page import write_page
from analyze.report.results import Results
from analyze.results import Estimate
from tracesim.importers.options import Columns


def write_report(
    run: RunLike,
    output: str | os.PathLike[str],
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    columns: Columns | None = None,
    by: int | None = None,
    level: float = 0.95,
    controls: bool = False,
    force: bool = False,
    workers: int | None = None,
) -> Results[Estimate]:
    """Write one self-contained HTML page about a run.

    Parameters
    ----------
    run
        A `Run`, its folder, or a log as a polars or pandas frame.
    output
        The `.html` file to write.
    measures
        One measure or several. By default the model's own, or else the usual ones of each station.
    columns
        For a frame, the heading of each role, as in `tracesim.import_log`.
    by
        For a model with a period, the number of equal parts in which the main measures are shown. By default 24.
    level
        The confidence level.
    controls
        Whether to subtract the luck of the draws, which often narrows an interval several times.
    force
        Whether to replace `output`.
    workers
        How many threads to use; by default one for each core.

    Returns
    -------
    `Results` with an `Estimate` for each measure on the page.

    Examples
    --------
    >>> run = tracesim.generate("mm1", events=1e4, seed=1)
    >>> [result.measure for result in analyze.write_report(run, "mm1.html", "number()")]
    ['number()']
    """
    options = IntervalOptions(level, controls=controls)
    with opened(run, columns) as saved:
        return write_page(saved, Path(output), measures, options, force, workers, by)
