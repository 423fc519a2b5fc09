"""`cycles`: the sums of every cycle, for the user's own work."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from analyze.intervals.method import IntervalOptions
from analyze.intervals.segmented import SegmentedMeasure, work_for
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.request import Request
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.scan.plan import TIME, Channel, Point
from analyze.scan.scanner import Scanner
from tracesim.errors import InputError, NoAnswer
from tracesim.importers.options import Columns
from tracesim.language.nodes import Measure, QuantileOf
from tracesim.trace.run import Run

if TYPE_CHECKING:
    import polars


def cycles(
    run: RunLike, measures: MeasureLike | Iterable[MeasureLike], *, columns: Columns | None = None, scheme: str = "auto"
) -> "polars.DataFrame":
    """Give the sums of every cycle, in one sequence of cycles that suits all the measures.

    Parameters
    ----------
    run
        A `Run`, its folder, or a log as a polars or pandas frame.
    measures
        One measure or several, but no quantile.
    columns
        For a frame, the heading of each role, as in `tracesim.import_log`.
    scheme
        The regenerative scheme that cuts the path. "auto" chooses.

    Returns
    -------
    A polars frame with a row for each cycle. Its columns are `shard`, `cycle`, `start`, `length` and `events`, and for
    each measure `MEASURE:y` and `MEASURE:n`, whose sums have the estimate as their ratio. A measure with several ratios
    numbers them: `:y1`, `:n1` and so on. In a ratio or product they are its long-run numbers, in the order in which
    they first appear.

    Examples
    --------
    >>> frame = analyze.cycles(tracesim.generate("mm1", events=1e5, seed=1), "utilization(server)")
    >>> round(frame["utilization(server):y"].sum() / frame["utilization(server):n"].sum(), 1)
    0.9
    """
    import polars as pl

    with opened(run, columns) as saved:
        return pl.DataFrame(pa.Table.from_batches(list(cycle_batches(saved, measures, scheme))))


def cycle_batches(run: Run, measures: MeasureLike | Iterable[MeasureLike], scheme: str) -> Iterator[pa.RecordBatch]:
    """Choose the points at once, and return an iterator that scans."""
    run_analysis = RunAnalysis(run, IntervalOptions(min_cycles=2))
    resolved = resolve_measures(measures, run_analysis.context.model)
    if not resolved:
        raise InputError("name at least one measure, with -m.")
    if any(isinstance(term, QuantileOf) for measure in resolved for _, term in measure.terms):
        raise InputError("a quantile is no ratio of cycle sums. Ask for P(x <= c) at values of c around it.")
    # One measure made of all the terms gets one sequence of points that is valid for each.
    joint = Measure(", ".join(m.text for m in resolved), tuple(term for measure in resolved for term in measure.terms))
    request = run_analysis.request(joint, find_scheme(scheme, run_analysis.context), points_only=True)
    if not run_analysis.analysis.choose([request]):
        request.refusals = request.refusals or [NoAnswer(f"{request.scheme.name} has no cycles.")]
        raise NoAnswer(f"no cycles for {joint.text}: {run_analysis.result(request).refusal}")
    return _scan(run_analysis, _single_measures(request, resolved))


def _single_measures(request: Request, measures: list[Measure]) -> list[SegmentedMeasure]:
    joint, segmented_measures, first = request.segmented, [], 0
    assert joint is not None
    for measure in measures:
        last = first + len(measure.terms)
        counting = tuple(terms[first:last] for terms in joint.counting)
        segmented_measures.append(replace(joint, measure=measure, counting=counting))
        first = last
    return segmented_measures


def _columns(segmented_measures: list[SegmentedMeasure]) -> dict[str, list[tuple[float, Channel]]]:
    columns = {}
    for segmented in segmented_measures:
        replicas = segmented.estimand.replicas
        for job, ratios in enumerate(replicas, 1):
            for number, ratio in enumerate(ratios, 1):
                suffix = f"{number}" * (len(ratios) > 1) + f":job{job}" * (len(replicas) > 1)
                offset = segmented.estimand.offset if number == 1 else 0.0
                columns[f"{segmented.measure.text}:y{suffix}"] = [
                    (ratio.coefficient, ratio.numerator),
                    (offset, ratio.denominator),
                ]
                columns[f"{segmented.measure.text}:n{suffix}"] = [(1.0, ratio.denominator)]
    return columns


def _scan(run_analysis: RunAnalysis, segmented_measures: list[SegmentedMeasure]) -> Iterator[pa.RecordBatch]:
    plan, columns = work_for(segmented_measures, 1).plan(), _columns(segmented_measures)
    [(segmentation, channels)] = plan.segmentations
    assert isinstance(segmentation, Point)
    rows = {channel: n for n, channel in enumerate(channels)}
    for path in run_analysis.analysis.paths:
        scanner, number, time, event = Scanner(path.model, plan, path.seed, path.shard), 0, 0.0, 0
        for batch in path.rows(scanner.unneeded):
            for [stretches] in scanner.feed(batch):
                sums = stretches.sums[:, : stretches.size]
                times, events = np.cumsum(np.append(time, sums[rows[TIME]])), np.append(event, stretches.events)
                table = {
                    "shard": np.full(stretches.size, path.shard),
                    "cycle": number + np.arange(stretches.size),
                    "start": times[:-1],
                    "length": sums[rows[TIME]].copy(),
                    "events": np.diff(events),
                } | {
                    name: sum(weight * sums[rows[channel]] for weight, channel in parts)
                    for name, parts in columns.items()
                }
                # The stretch before a shard's first point is no cycle.
                yield pa.record_batch(table).slice(int(number == 0 and stretches.size > 0))
                number, time, event = number + stretches.size, times[-1], events[-1]
