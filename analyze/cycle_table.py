"""`cycles`: the sums of every cycle, for the user's own work."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from analyze.analysis import Request
from analyze.conclusion import Method
from analyze.custom import MeasureLike, resolve_measures
from analyze.inquiry import Inquiry, RunLike, opened
from analyze.question import Question, work_for
from analyze.scan.plan import TIME, Channel, Point
from analyze.scan.scanner import Scanner, unneeded_columns
from analyze.schemes.registry import find_scheme
from tracesim.errors import InputError, NoAnswer
from tracesim.language.nodes import Measure, Quantile
from tracesim.trace.run import Run

if TYPE_CHECKING:
    import polars


def cycles(run: RunLike, measures: MeasureLike | Iterable[MeasureLike], *, scheme: str = "auto") -> "polars.DataFrame":
    """Return a row for each cycle of one sequence that suits all the measures.

    The columns are `shard`, `cycle`, `start`, `length` and `events`, and for each measure `MEASURE:y` and `MEASURE:n`,
    whose sums have the estimate as their ratio. A measure with several ratios numbers them: `:y1`, `:n1` and so on.
    """
    import polars as pl

    with opened(run) as saved:
        return pl.DataFrame(pa.Table.from_batches(list(cycle_batches(saved, measures, scheme))))


def cycle_batches(run: Run, measures: MeasureLike | Iterable[MeasureLike], scheme: str) -> Iterator[pa.RecordBatch]:
    """Choose the points at once, and return an iterator that scans."""
    inquiry = Inquiry(run, Method(min_cycles=2))
    resolved = resolve_measures(measures, inquiry.context.model)
    if not resolved:
        raise InputError("name at least one measure, with -m.")
    if any(isinstance(term, Quantile) for measure in resolved for _, term in measure.terms):
        raise InputError("a quantile is no ratio of cycle sums. Ask for P(x <= c) at values of c around it.")
    # One measure made of all the terms gets one sequence of points that is valid for each.
    joint = Measure(", ".join(m.text for m in resolved), tuple(term for measure in resolved for term in measure.terms))
    request = inquiry.request(joint, find_scheme(scheme, inquiry.context))
    request.tiers = [tier for tier in request.tiers if tier[0].rule]
    if not inquiry.analysis.choose([request]):
        request.refusals = request.refusals or [NoAnswer("batch means has no cycles.")]
        raise NoAnswer(f"no cycles for {joint.text}: {inquiry.result(request).refusal}")
    return _scan(inquiry, _own_questions(request, resolved))


def _own_questions(request: Request, measures: list[Measure]) -> list[Question]:
    joint, questions, first = request.question, [], 0
    assert joint is not None
    for measure in measures:
        last = first + len(measure.terms)
        proposal = replace(joint.proposal, counting=tuple(terms[first:last] for terms in joint.proposal.counting))
        questions.append(Question(measure, proposal, joint.cut, joint.context))
        first = last
    return questions


def _columns(questions: list[Question]) -> dict[str, list[tuple[float, Channel]]]:
    columns = {}
    for question in questions:
        replicas = question.estimand.replicas
        for job, ratios in enumerate(replicas, 1):
            for number, ratio in enumerate(ratios, 1):
                suffix = f"{number}" * (len(ratios) > 1) + f":job{job}" * (len(replicas) > 1)
                offset = question.estimand.offset if number == 1 else 0.0
                columns[f"{question.measure.text}:y{suffix}"] = [
                    (ratio.coefficient, ratio.above),
                    (offset, ratio.below),
                ]
                columns[f"{question.measure.text}:n{suffix}"] = [(1.0, ratio.below)]
    return columns


def _scan(inquiry: Inquiry, questions: list[Question]) -> Iterator[pa.RecordBatch]:
    plan, columns = work_for(questions, 1).plan(), _columns(questions)
    [(cut, channels)] = plan.cuts
    assert isinstance(cut, Point)
    rows = {channel: n for n, channel in enumerate(channels)}
    for path in inquiry.analysis.paths:
        scanner, number, time, event = Scanner(path.model, plan, path.seed, path.shard), 0, 0.0, 0
        for batch in path.rows(unneeded_columns(plan)):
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
