"""`series`: intervals from a plain column of numbers."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any

from analyze.intervals.method import IntervalOptions
from analyze.intervals.registry import FALLBACKS
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.pipeline.series import SeriesAnalysis, series_context
from analyze.report.results import Results
from analyze.results import Estimate
from tracesim.boundary.arguments import AnyFrame
from tracesim.errors import InputError, suggest
from tracesim.importers.options import Options
from tracesim.importers.series import read_series
from tracesim.language.nodes import Rate, passage_of

DEFAULT_MEASURES = ("mean", "quantile(x, 0.5)", "quantile(x, 0.9)")


def series(
    values: str | os.PathLike[str] | AnyFrame | Iterable[Any],
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    column: str | None = None,
    time: str | Iterable[Any] | None = None,
    replication: str | Iterable[Any] | None = None,
    restart_at: float | None = None,
    scheme: str = "auto",
    level: float = 0.95,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results[Estimate]:
    """Estimate the long-run mean, probabilities and quantiles of any series, with its warm-up found and dropped.

    Parameters
    ----------
    values
        A list or array; a list of them, one for each replication; a polars or pandas frame; or a file's path.
    measures
        Such as "P(x > 2)" or "quantile(x, 0.99)", where x is the series. By default its mean, median and 0.9 quantile.
    column
        The heading of the values in a frame or file, unless it has only one other column.
    time
        The time from which each value holds, as an array or a heading. Values are then weighted by how long they hold.
    replication
        Which independent replication each value belongs to, as an array or a heading.
    restart_at
        A value at which the series starts afresh, such as 0 for the waits at one server. It makes the method
        regenerative.
    scheme
        "batch-means" for the steady state, or "replications" for runs of this length. "auto" chooses.
    level
        The confidence level.
    time_format, decimal, encoding, sheet
        How to read a file, as for `tracesim.import_log`.

    Returns
    -------
    `Results` with an `Estimate` for each measure. One with no valid interval has a `refusal`, and still its `observed`.

    Examples
    --------
    >>> import numpy as np
    >>> [result] = analyze.series(np.random.default_rng(1).normal(5, 1, 10_000), "mean")
    >>> round(result.estimate, 1)
    5.0
    """
    options, schemes = IntervalOptions(level), ("auto", *FALLBACKS)
    if scheme not in schemes:
        raise InputError(f"a series has no scheme '{scheme}'. {suggest(str(scheme), schemes)}")
    if restart_at is not None and not (isinstance(restart_at, numbers.Real) and math.isfinite(restart_at)):
        raise InputError(f"--restart-at is {restart_at!r}, but must be a finite number.")
    if restart_at is not None and scheme != "auto":
        raise InputError("--restart-at and --scheme both choose the method. Give only one.")
    reading = Options(encoding=encoding, decimal=decimal, time_format=time_format, sheet=sheet)
    found = read_series(values, column, time, replication, reading)
    resolved = resolve_measures(measures or DEFAULT_MEASURES, series_context(found).model)
    for measure in resolved:
        if any(isinstance(term, Rate) or passage_of(term) for _, term in measure.terms):
            raise InputError(
                f"'{measure.text}': a series has only its values. Ask for mean, P(x > 2) or quantile(x, 0.9)."
            )
    analysis = SeriesAnalysis(found, scheme, restart_at, options)
    return Results([analysis.estimate(measure) for measure in resolved])
