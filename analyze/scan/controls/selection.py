"""Choosing a bounded number of controls for a model of any size, in the order in which they are tried."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from analyze.scan.controls.signals import BENT, PRIMARY, SECONDARY, Chance, Weight, chances_of, weights_of
from tracesim.model.elements import EXIT
from tracesim.model.interface import WHOLE_MODEL
from tracesim.model.kinds import Model
from tracesim.theory.influence import ModelPart
from tracesim.theory.stability import loads
from tracesim.trace.codebook import NONE

MOST_CONTROLS = 512
_MOST_WEIGHTS, _MOST_BENT, _MOST_CHANCES = 64, 16, 128
ONE = Weight("one", WHOLE_MODEL)
# Controls come in tiers, by the grade of their weights and by whether these are near to the chance or to each other.
# The tier 0 has no weights, or no products.
_TIERS = {(PRIMARY, True): 1, (PRIMARY, False): 2, (SECONDARY, True): 3, (BENT, True): 4, (SECONDARY, False): 5}


class Control(NamedTuple):
    """The sum of a chance's surprises, each times a weight. Both are given by their positions.

    Where `chance` is NONE it is instead the change in the product of the weights `weight` and `other`. These changes
    add up to nearly nothing, and take up what the ends of a stretch cut off. `nodes` are those that it depends on.
    """

    tier: int
    chance: int
    weight: int
    other: int
    nodes: frozenset[int]


@dataclass(frozen=True)
class Scope:
    """The nodes that measures are about, and the part of the model that can affect them."""

    focus: frozenset[int]
    part: ModelPart

    def __or__(self, other: "Scope") -> "Scope":
        return Scope(self.focus | other.focus, self.part and other.part and self.part | other.part)

    def holds(self, nodes: frozenset[int]) -> bool:
        return self.part is None or nodes - {WHOLE_MODEL} <= self.part


class Selection(NamedTuple):
    """The first weight is ONE."""

    weights: list[Weight]
    chances: list[Chance]
    controls: list[Control]


def select(model: Model, scope: Scope, most: int = MOST_CONTROLS) -> Selection:
    ranks = _ranks(model, scope)
    weights = [w for w in weights_of(model) if scope.holds(frozenset({w.node}))]
    weights = [ONE, *sorted(weights, key=lambda weight: (weight.grade, ranks[weight.node]))]
    weights = weights[: min(_MOST_WEIGHTS, sum(weight.grade != BENT for weight in weights) + _MOST_BENT)]
    chances = [c for c in chances_of(model) if scope.holds(_nodes(c))]
    chances = sorted(chances, key=lambda chance: max(ranks[node] for node in _nodes(chance)))[:_MOST_CHANCES]
    controls = sorted(_controls(weights, chances), key=lambda c: (c.tier, max(ranks[node] for node in c.nodes)))
    return Selection(weights, chances, controls[:most] if chances else [])


def _nodes(chance: Chance) -> frozenset[int]:
    return chance.near | {chance.node} if chance.kind == "route" else frozenset({chance.node})


def _ranks(model: Model, scope: Scope) -> dict[int, int]:
    """Rank the stations in focus first, and the busier before the rest. A source goes with its best target."""
    busy = [load.most for load in loads(model)] if model.stations and not model.log else [0.0] * len(model.stations)
    order = sorted(range(len(model.stations)), key=lambda station: (station not in scope.focus, -busy[station]))
    ranks = {station: rank for rank, station in enumerate(order)} | {WHOLE_MODEL: 0}
    for number, source in enumerate(model.sources):
        fed = (ranks[model.places[target].station] for target in source.route.targets if target != EXIT)
        ranks[model.source_node(number)] = min(fed, default=len(order))
    return ranks


def _controls(weights: list[Weight], chances: list[Chance]) -> Iterator[Control]:
    linked = {frozenset({chance.node, node}) for chance in chances for node in chance.near}
    for c, chance in enumerate(chances):
        yield Control(int(chance.kind == "squares"), c, 0, 0, _nodes(chance))
        for w, weight in enumerate(weights[1:] if chance.kind != "squares" else (), 1):
            is_near = weight.node in (chance.node, WHOLE_MODEL, *chance.near)
            if tier := _TIERS.get((weight.grade, is_near)):
                yield Control(tier, c, w, 0, _nodes(chance) | {weight.node})
    for (a, first), (b, second) in itertools.combinations_with_replacement(enumerate(weights), 2):
        nodes = frozenset({first.node, second.node})
        is_near = len(nodes - {WHOLE_MODEL}) < 2 or nodes in linked
        # Weights stand in the order of their grades. Two that are not primary go together only as a square.
        if b and (first.grade == PRIMARY or a == b) and (tier := _TIERS.get((second.grade, is_near))):
            yield Control(0 if first is ONE and second.grade == PRIMARY else tier, NONE, a, b, nodes)
