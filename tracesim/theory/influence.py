"""The part of a model that can affect a measure.

A part is a set of nodes (stations and sources) that nothing outside it affects. It is then a process of its own, which
can start afresh whatever the rest of the model does. None stands for the whole model.
"""

from collections.abc import Iterable

from tracesim.errors import listing
from tracesim.language import nodes
from tracesim.language.resolve import resolve_condition
from tracesim.model.elements import EXIT
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, unhandled
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.topology import job_types, reachable

ModelPart = frozenset[int] | None

# With any other feature the whole model is used. A GSMP's code and a log do not show what affects what.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE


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
    if unhandled(model, FEATURES):
        return None
    places: set[int] = set()
    for _, term in measure.terms:
        if isinstance(term, nodes.Rate):
            places |= term.members
        elif isinstance(term, nodes.Share):
            places |= term.places
        else:
            places.update(*(_places_of(model, leaf) for leaf in nodes.leaves(term.of)))
    return part_affecting(model, {*also, *(model.places[place].station for place in places)})


def part_in_words(model: Model, part: ModelPart, most: int = 8) -> str | None:
    """Name a part's nodes, sources first."""
    if part is None:
        return None
    names = model.node_names()
    return listing((names[node] for node in sorted(part, key=lambda node: (node < len(model.stations), node))), most)


def _places_of(model: Model, leaf: nodes.Level | nodes.Passage) -> Iterable[int]:
    if isinstance(leaf, nodes.Number | nodes.Utilization | nodes.Stay):
        return leaf.places
    if not isinstance(leaf, nodes.Between):
        # A Python function may look at any place.
        return range(len(model.places))
    start, end = leaf.start, leaf.end

    def onward(place: int) -> set[int]:
        targets = set(model.places[place].route.targets)
        return targets - end.targets if place in end.origins else targets

    # Wherever a job can be while it is underway, or find a station full and so leave.
    underway = reachable(start.targets, onward)
    return (underway | start.origins | end.origins | end.targets) - {EXIT}


@once_per_model
def _causes(model: Model) -> tuple[list[set[int]], set[int]]:
    """Return, for each node, the nodes that affect it directly; and the nodes that never come to rest."""
    causes: list[set[int]] = [set() for _ in model.node_names()]
    sources = [(model.source_node(n), source.route) for n, source in enumerate(model.sources)]
    for sender, route in sources + [(place.station, place.route) for place in model.places]:
        targets = [model.places[target].station for target in route.targets if target != EXIT]
        for target in targets:
            causes[target].add(sender)
            if model.stations[target].when_full == "block" and sender < len(model.stations):
                causes[sender].add(target)
        if route.rule and (rule := ROUTING_RULES[route.rule]).reads_stations:
            # Each target's jobs depend on all the others', and so do the variables that the sender keeps.
            linked = targets + [sender] * bool(rule.variables)
            for node, following in zip(linked, linked[1:] + linked[:1], strict=True):
                causes[node].add(following)
    for place in model.places:
        for condition in (resolve_condition(service.when, model) for service in place.services if service.when):
            for leaf in nodes.leaves(condition):
                causes[place.station].update(model.places[n].station for n in _places_of(model, leaf))
    closed = {model.places[place].station for job_type in job_types(model) for place in job_type.places}
    return causes, closed | {node for node, _ in sources}
