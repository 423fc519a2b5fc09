"""The values that a measure can have at all, from its form and from the model's structure."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from analyze.measures.context import Context
from tracesim.language import nodes
from tracesim.language.evaluate import evaluate
from tracesim.language.resolve import COMPARISONS, CONDITIONS
from tracesim.laws.law import Law
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, unhandled
from tracesim.model.kinds import Model
from tracesim.model.topology import can_be_lost, leading_to

# With any other feature only the measure's form counts. A log's stations are inferred, so they rule nothing out.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf


_NOT_NEGATIVE, _SHARE, _ZERO = Range(0.0), Range(0.0, 1.0), Range(0.0, 0.0)


class Possible(Struct, frozen=True):
    """What is known of a measure before any run. The default says that nothing is.

    `of_events`: it adds up probabilities and shares. `has_chance` is false for a model that draws nothing. A plain
    mean or rate has a `unit`: its coefficient, and its power of time (0 for a level, 1 for a time, -1 for a rate). A
    ratio or product has the same facts about each of its `terms`.
    """

    range: Range = Range()
    of_events: bool = False
    has_chance: bool = True
    unit: tuple[float, int] | None = None
    terms: tuple["Possible", ...] = ()


def possible_values(measure: nodes.Measure, context: Context) -> Possible:
    if measure.formula is not None:
        terms = tuple(possible_values(nodes.Measure(measure.text, (term,)), context) for term in measure.terms)
        return Possible(_of_formula(measure.formula, terms), terms=terms)
    network = None if unhandled(context.model, FEATURES) else context.model
    ranges = [_scaled(coefficient, _of_term(term, network, context)) for coefficient, term in measure.terms]
    return Possible(
        Range(measure.offset + sum(r.low for r in ranges), measure.offset + sum(r.high for r in ranges)),
        all(is_event(term) for _, term in measure.terms) and all(math.isfinite(r.high - r.low) for r in ranges),
        network is None or _has_chance(network),
        _unit(*measure.terms[0]) if len(measure.terms) == 1 else None,
    )


def is_event(term: nodes.Term) -> bool:
    """Whether a term is a probability or a share."""
    return isinstance(term, nodes.Share) or (
        isinstance(term, nodes.Mean) and isinstance(term.of, nodes.Apply) and term.of.operator in CONDITIONS
    )


def _unit(coefficient: float, term: nodes.Term) -> tuple[float, int] | None:
    if isinstance(term, nodes.Rate):
        return coefficient, -1
    if isinstance(term, nodes.Mean) and not isinstance(term.of, nodes.Apply):
        return coefficient, int(isinstance(term.of, nodes.Passage))
    return None


def _has_chance(network: Model) -> bool:
    routes = [source.route for source in network.sources] + [place.route for place in network.places]
    return any(law.dist != "deterministic" for law in network.laws().values()) or any(
        len(route.targets) > 1 for route in routes
    )


def _of_formula(formula: nodes.Formula, terms: tuple[Possible, ...]) -> Range:
    if isinstance(formula, nodes.Operation):
        return _applied(formula.operator, [_of_formula(operand, terms) for operand in formula.operands])
    return terms[formula].range if isinstance(formula, int) else Range(formula.value, formula.value)


def _of_term(term: nodes.Term, network: Model | None, context: Context) -> Range:
    """`network` is None where the structure of the model is not to be relied on."""
    if isinstance(term, nodes.Rate):
        return _ZERO if network and not _number(term.members, context).high else _NOT_NEGATIVE
    if isinstance(term, nodes.Share) and term.window and term.kind == "loss":
        # A job that is lost inside the network, or at a join, may have come before this part of the period.
        is_late = term.whole or any(context.model.places[n].tasks for n in term.places)
        return _NOT_NEGATIVE if is_late else _SHARE
    if isinstance(term, nodes.Share) and network:
        return _SHARE if any(_can_lose(term.kind, n, context) for n in term.places) else _ZERO
    if isinstance(term, nodes.Share):
        return _SHARE if _has_cause(term.kind, context.model) else _ZERO
    return _of_expression(term.of, network, context)


def _has_cause(kind: str, model: Model) -> bool:
    """Whether anything at all in a model with any features could drop a job, or make it give up."""
    if model.log or (kind == "abandonment" and any(place.patience for place in model.places)):
        return True
    is_limited = any(station.capacity or (station.region and station.region.drops) for station in model.stations)
    forks = (n for n, place in enumerate(model.places) if place.tasks)
    return kind == "loss" and (is_limited or any(can_be_lost(model, fork) for fork in forks))


def _is_always_served(places: frozenset[int], model: Model) -> bool:
    is_shared = all(model.station_of(place).discipline == "ps" for place in places)
    return is_shared and not model.log and all(station.when_full != "block" for station in model.stations)


def _can_lose(kind: str, place: int, context: Context) -> bool:
    network = context.model
    if kind == "abandonment":
        return network.places[place].patience is not None and _can_wait(place, context)
    station, members = network.station_of(place), network.places_of(network.places[place].station)
    return station.capacity is not None and station.capacity < _jobs_reaching(members, context)


def _of_expression(expression: nodes.Expression, network: Model | None, context: Context) -> Range:
    match expression:
        case nodes.Constant(value):
            return Range(value, value)
        case nodes.Apply(operator, operands):
            return _applied(operator, [_of_expression(operand, network, context) for operand in operands])
        case nodes.Variable():
            return Range()
        case nodes.Utilization() | nodes.ServerShare():
            return _SHARE
        case nodes.Number(places) if network:
            return _number(places, context)
        case nodes.Stay("wait", places) if _is_always_served(places, context.model):
            return _ZERO
        case nodes.Stay("wait", places) if network:
            return _NOT_NEGATIVE if any(_can_wait(place, context) for place in places) else _ZERO
        case nodes.Stay("visit", places) if network:
            return _visit(places, context)
    return _NOT_NEGATIVE


def _jobs_reaching(places: frozenset[int], context: Context) -> float:
    if places & context.open_places:
        return math.inf
    return sum(context.model.places[n].jobs for n in leading_to(places, context.successors))


def _number(places: frozenset[int], context: Context) -> Range:
    network = context.model
    room = sum(network.stations[n].capacity or math.inf for n in {network.places[place].station for place in places})
    trapped = sum(network.places[n].jobs for kind in context.types if kind.places <= places for n in kind.places)
    return Range(trapped, min(room, _jobs_reaching(places, context)))


def _can_wait(place: int, context: Context) -> bool:
    network = context.model
    station, members = network.station_of(place), network.places_of(network.places[place].station)
    return any(other.capacity and other.when_full == "block" for other in network.stations) or (
        station.servers is not None and station.servers < _number(members, context).high
    )


def _visit(places: frozenset[int], context: Context) -> Range:
    members = [context.model.places[n] for n in places]
    services = [_support(service.law) for place in members for service in place.services]
    return Range(
        0.0 if any(place.patience for place in members) else min(service.low for service in services),
        math.inf if any(_can_wait(n, context) for n in places) else max(service.high for service in services),
    )


def _support(law: Law) -> Range:
    match law.dist:
        case "deterministic":
            return Range(law["value"], law["value"])
        case "uniform" | "triangular":
            return Range(law["low"], law["high"])
        case "empirical":
            return Range(float(np.min(law["values"])), float(np.max(law["values"])))
        case "pareto":
            return Range(law["minimum"])
    return _NOT_NEGATIVE


def _scaled(factor: float, of: Range) -> Range:
    return _applied("*", [Range(factor, factor), of])


def _applied(operator: object, operands: list[Range]) -> Range:
    """Bound an operator's values by those at the corners of its operands' ranges, where it is monotone in each."""
    first, last = operands[0], operands[-1]
    if operator in ("and", "or", "not"):
        operands = [_applied("!=", [operand, _ZERO]) for operand in operands]
    elif operator in ("==", "!="):
        # Ranges that overlap leave it open, even if no corners are equal.
        if first.low <= last.high and last.low <= first.high and len({*first, *last}) > 1:
            return _SHARE
    elif operator == "abs":
        return Range(max(first.low, -first.high, 0.0), max(-first.low, first.high))
    elif operator == "**" and first.low < 0:
        return _NOT_NEGATIVE if last.low == last.high and last.low % 2 == 0 else Range()
    elif operator == "/" and last.low <= 0 <= last.high:
        return _NOT_NEGATIVE if first.low >= 0 and last.low >= 0 else Range()
    elif operator not in (*COMPARISONS, "+", "-", "*", "/", "**", "neg", "min", "max"):
        return Range()
    if len(operands) > 2:
        return functools.reduce(lambda left, right: _applied(operator, [left, right]), operands)
    corners = (nodes.Apply(str(operator), tuple(map(nodes.Constant, ends))) for ends in itertools.product(*operands))
    values = [float(evaluate(corner, float)) for corner in corners]  # type: ignore[arg-type]
    # Only 0·∞ and ∞/∞ are undefined, and the other corners or 0 bound those.
    values = [0.0 if math.isnan(value) else value for value in values]
    return Range(min(values), max(values))
