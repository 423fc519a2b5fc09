"""`write_report`: one page about a run."""

import os
from collections.abc import Iterable
from pathlib import Path

from analyze.intervals.method import IntervalOptions
from analyze.measures.custom import MeasureLike
from analyze.pipeline.saved_run import RunLike
from analyze.report.page import write_page
from analyze.report.results import Results
from analyze.results import Estimate


def write_report(
    run: RunLike,
    output: str | os.PathLike[str],
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    by: int | None = None,
    level: float = 0.95,
    controls: bool = False,
    force: bool = False,
    workers: int | None = None,
) -> Results[Estimate]:
    """Write one self-contained HTML page about a run, and return the estimates on it.

    For a model with a period, the page also shows the main measures in `by` equal parts of it, or in 24.
    """
    return write_page(run, Path(output), measures, IntervalOptions(level, controls=controls), force, workers, by)
