"""The part of a model that can affect a measure.

A part is a set of nodes (stations and sources) that nothing outside it affects. It is then a process of its own, which
can start afresh whatever the rest of the model does. None stands for the whole model. The period belongs to no node,
and is in every part.
"""

import itertools
from collections.abc import Iterable

from tracesim.errors import listing
from tracesim.language import nodes
from tracesim.language.resolve import resolve_condition
from tracesim.model.elements import EXIT, Route
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, SYSTEMS, unhandled
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.pools import pools_of
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.topology import job_types, reachable, within_fork
from tracesim.theory.copies import folded_names

ModelPart = frozenset[int] | None

# With any other feature the whole model is used. A GSMP's code and a log do not show what affects what.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS


def part_affecting(model: Model, seeds: Iterable[int]) -> ModelPart:
    """Return the smallest part that holds these nodes."""
    if unhandled(model, FEATURES):
        return None
    causes, lasting = _causes(model)
    part = frozenset(reachable(seeds, causes.__getitem__))
    # A part without a source or jobs that stay comes to rest, and then has no events at which to start afresh.
    return part if len(part) < len(causes) and part & lasting else None


def measure_part(model: Model, measure: nodes.Measure, also: Iterable[int] = ()) -> ModelPart:
    """Return the smallest part that decides a measure, and `also` holds those nodes."""
    return None if unhandled(model, FEATURES) else part_affecting(model, {*also, *measure_stations(model, measure)})


def measure_stations(model: Model, measure: nodes.Measure) -> frozenset[int]:
    """Return the stations that a network's measure reads."""
    places: set[int] = set()
    for _, term in measure.terms:
        if isinstance(term, nodes.Rate):
            places |= term.members
        elif isinstance(term, nodes.Share):
            places |= term.places
        else:
            places.update(*(_places_of(model, leaf) for leaf in nodes.leaves(term.of)))
    return frozenset(model.places[place].station for place in places)


def part_in_words(model: Model, part: ModelPart, most: int = 8) -> str | None:
    """Name a part's nodes, sources first."""
    if part is None:
        return None
    names, nodes_in_order = model.node_names(), sorted(part, key=lambda node: (node < len(model.stations), node))
    return listing(folded_names(model, (names[node] for node in nodes_in_order)), most)


def _places_of(model: Model, leaf: nodes.Level | nodes.Passage) -> Iterable[int]:
    if isinstance(leaf, nodes.Number | nodes.Utilization):
        return leaf.places
    if isinstance(leaf, nodes.ServerShare):
        return leaf.places.union(*(pools_of(model)[n].pool.serves for n in leaf.pools))
    if isinstance(leaf, nodes.Stay):
        places = leaf.places | leaf.via
        if leaf.kind != "passage" or not leaf.outcomes:
            return places
        # How a passage ends may be settled by a station beyond it, which is full.
        beyond = {target for n in places for route in model.places[n].routes for target in route.targets}
        return places | {n for n in reachable(beyond, lambda n: _if_dropped(model, n)) if _may_drop(model, n)}
    if not isinstance(leaf, nodes.Between):
        # A Python function may look at any place.
        return range(len(model.places))
    start, end = leaf.start, leaf.end

    def onward(place: int) -> set[int]:
        targets = {target for route in model.places[place].routes for target in route.targets}
        instead = {other for target in targets for other in _if_dropped(model, target)}
        return instead | (targets - end.targets if place in end.origins else targets)

    # Wherever a job can be while it is underway, or find a station full and so leave.
    underway = reachable(start.targets, onward)
    return (underway | start.origins | end.origins | end.targets) - {EXIT}


def _if_dropped(model: Model, place: int) -> tuple[int, ...]:
    return () if place == EXIT else (model.places[place].on_drop or Route()).targets


def _may_drop(model: Model, place: int) -> bool:
    # A line may pass a job on at once to a station that drops it, and so may a fork with its tasks.
    return place != EXIT and (model.station_of(place).capacity is not None or not model.station_of(place).serves)


@once_per_model
def _causes(model: Model) -> tuple[list[set[int]], set[int]]:
    """Return, for each node, the nodes that affect it directly; and the nodes that never come to rest."""
    causes: list[set[int]] = [set() for _ in model.node_names()]

    def chain(linked: list[int]) -> None:
        for node, following in itertools.pairwise(linked):
            causes[following].add(node)

    def tie(linked: list[int]) -> None:
        chain(linked + linked[:1])

    sources = [(model.source_node(n), source.route) for n, source in enumerate(model.sources)]
    for sender, route in sources + [(place.station, route) for place in model.places for route in place.routes]:
        targets = [model.places[target].station for target in route.targets if target != EXIT]
        for target in targets:
            causes[target].add(sender)
            if model.stations[target].when_full == "block" and sender < len(model.stations):
                causes[sender].add(target)
        if route.rule and (rule := ROUTING_RULES[route.rule]).reads_stations:
            # Each target's jobs depend on all the others', and so do the variables that the sender keeps. What
            # overflows depends only on the targets before.
            (chain if rule.shares == "overflow" and not rule.variables else tie)(
                targets + [sender] * bool(rule.variables)
            )
    for number, station in enumerate(model.stations):
        # A job that leaves a region lets another in, and a job's state includes that of its tasks.
        inside = station.region.places if station.region else within_fork(model, number) if station.join else ()
        tie([number, *(model.places[place].station for place in inside)])
    for place in model.places:
        for condition in (resolve_condition(service.when, model) for service in place.services if service.when):
            for leaf in nodes.leaves(condition):
                causes[place.station].update(model.places[n].station for n in _places_of(model, leaf))
    closed = {model.places[place].station for job_type in job_types(model) for place in job_type.places}
    return causes, closed | {node for node, _ in sources}
