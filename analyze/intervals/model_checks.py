"""Warnings and refusals that follow from the model's laws, and so apply to every interval method."""

import math

from analyze.measures.caveats import caveats
from tracesim.errors import NoAnswer, listing
from tracesim.language.nodes import Apply, Constant, Mean, Measure, OfServers, QuantileOf, Term, leaves, passage_of
from tracesim.language.resolve import CONDITIONS
from tracesim.model.kinds import Model
from tracesim.theory.work import restart_tail_index

# The resolution of time, as a share of a mean duration.
_COARSE, _USELESS = 1e-3, 0.1
_REMEDY = "Ask for a probability or a quantile, or bound the distribution."
# What follows if the cycle sums have no moment of that order.
_LACKS = {
    1: "the true value may be infinite, and then the estimate only grows with the run.",
    2: "the cycles may have no finite variance, and then the interval covers too rarely however long the run.",
    4: "the cycles may have no fourth moment, so the AVSDE may not exist and the interval becomes valid only slowly.",
}


def model_warnings(measure: Measure, model: Model, end_time: float) -> list[str]:
    """Warn of heavy tails and of a coarse clock, and pass on what an importer noticed. May raise NoAnswer."""
    notes = model.log.notes if model.log else ()
    return [*caveats(measure, model), *notes, *_heavy_tails(measure, model), *_coarse_time(measure, model, end_time)]


def _heavy_tails(measure: Measure, model: Model) -> list[str]:
    indices = {label: law.tail_index for label, law in model.laws().items()}
    # A repair holds up the queue as a service does. A time to failure does not.
    repairs = {(n, station.failure.down) for n, station in enumerate(model.stations) if station.failure}
    services = {
        clock.label
        for clock in model.clock_laws()
        if not clock.patience and (clock.place is not None or (clock.owner, clock.law) in repairs)
    }
    for n, place in enumerate(model.places):
        indices[place.name] = min(indices.get(place.name, math.inf), restart_tail_index(model, n))
    power = max(_power(term, bool(model.sources)) for _, term in measure.terms)
    for order, consequence in _LACKS.items():
        if lacking := [
            label for label, index in indices.items() if index <= order * (power if label in services else 1)
        ]:
            return [f"The times at {listing(lacking)} have so heavy a tail that {consequence} {_REMEDY}"]
    return []


def _power(term: Term, is_open: bool) -> float:
    """Return the power of a long service that a term's cycle sum can grow as."""
    if not isinstance(term, Mean) or all(isinstance(leaf, OfServers) for leaf in leaves(term.of)):
        return 1
    match term.of:
        case Apply(operator) if operator in CONDITIONS:
            return 1
        case Apply("**", (_, Constant(exponent))):
            degree = max(1.0, exponent)
        case _:
            degree = 1.0
    # In an open network a long service brings both time and jobs, which adds a power.
    return degree + 1 if is_open else degree if passage_of(term) else 1


def _coarse_time(measure: Measure, model: Model, end_time: float) -> list[str]:
    """Time is a float, so late in a shard it may be too coarse for the shortest services that a measure is about."""
    resolution, found = math.ulp(end_time), []
    for leaf in (leaf for _, term in measure.terms if isinstance(term, Mean | QuantileOf) for leaf in leaves(term.of)):
        longest = max((s.law.mean for n in getattr(leaf, "places", ()) for s in model.places[n].services), default=0.0)
        problem = (
            f"late in a shard, time is resolved only to {resolution:.1g}, against services of {longest:.3g}, so "
            "rounding distorts them. Use more shards, so that each is shorter."
        )
        if 0 < longest < resolution / _USELESS:
            raise NoAnswer(problem)
        if 0 < longest < resolution / _COARSE:
            found = [f"The estimate may be off: {problem}"]
    return found
