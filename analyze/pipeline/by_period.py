"""Measures for equal parts of a model's period."""

import itertools
import numbers
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from analyze.intervals.stopping import Target
from analyze.pipeline.saved_run import RunAnalysis
from analyze.results import Estimate
from analyze.schemes.options import Scheme
from tracesim import limits
from tracesim.errors import InputError
from tracesim.language import nodes
from tracesim.language.long_run import within
from tracesim.language.resolve import window_between
from tracesim.language.syntax import spell
from tracesim.model.kinds import Model


class Slot(NamedTuple):
    """A measure that is kept to one part of the period, and the text of the whole."""

    measure: nodes.Measure
    whole: str
    start: float
    end: float


def has_window(measure: nodes.Measure) -> bool:
    return any(nodes.window_of(term) for _, term in measure.terms)


def slots_of(measures: list[nodes.Measure], model: Model, parts: int) -> list[Slot]:
    """Return all the parts of the first measure in order of time, then those of the second, and so on."""
    if not (isinstance(parts, numbers.Integral) and 1 <= parts <= limits.WINDOWS):
        raise InputError(f"--by is {parts!r}, but must be a whole number from 1 to {limits.WINDOWS}.")
    if model.log and model.period is None:
        raise InputError("--by divides a model's period, and a log has none. Leave it out, or simulate a model.")
    if model.period is None:
        raise InputError("--by divides the model's period, and this run has none. A model sets it as in period = 24.")
    edges = [model.period * n / parts for n in range(parts)] + [model.period]
    slots = []
    for measure in measures:
        name = spell(measure.text) if measure.text in model.measures else measure.text
        for start, end in itertools.pairwise(edges):
            window = window_between(start, end, model.period)
            try:
                terms = tuple((coefficient, within(term, window)) for coefficient, term in measure.terms)
            except InputError as error:
                raise InputError(f"--by cannot divide '{measure.text}': {error}") from None
            kept = structs.replace(measure, text=f"during({start:.12g}, {end:.12g}, {name})", terms=terms)
            slots.append(Slot(kept, measure.text, start, end))
    return slots


def estimate_slots(
    run_analysis: RunAnalysis, slots: list[Slot], scheme: Scheme, target: Target | None = None
) -> tuple[list[Estimate], list[float | None]]:
    """Return the results, and the factor by which each needs the run to grow."""
    requests = run_analysis.ask([(slot.measure, scheme) for slot in slots])
    # A run that is too short to have an interval for any part says nothing about what can happen in the others.
    answered = {slot.whole for slot, request in zip(slots, requests, strict=True) if request.estimate}
    results, growths = [], []
    for slot, request in zip(slots, requests, strict=True):
        result, growth = run_analysis.result(request, target), run_analysis.growth(request, target)
        if request.has_no_value and not request.estimate and slot.whole in answered:
            reason = f"the run has no {_lacking(slot.measure)} in this part of the period."
            result = replace(result, empty=True, refusal=reason, cycles=None, precision_reached=None, more_events=None)
            growth = None
        results.append(replace(result, window_of=slot.whole, window_start=slot.start, window_end=slot.end))
        growths.append(growth)
    return results, growths


def _lacking(measure: nodes.Measure) -> str:
    (_, term), *others = measure.terms
    if not others and measure.formula is None:
        if nodes.passage_of(term) or isinstance(term, nodes.Share):
            return "arrival that it counts"
        if isinstance(term, nodes.Mean) and isinstance(term.of, nodes.OfServers):
            return "server on duty"
    return "value for it, for want of arrivals or servers or because it divides by 0,"
