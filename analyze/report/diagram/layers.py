"""Sorting a directed graph into layers with few crossings, by the method of Sugiyama, Tagawa and Toda.

Nodes are in the even layers. An edge has a waypoint in each layer that it passes, and the first holds its label.
"""

import itertools
import random
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array

# A large graph gets fewer fresh starts, so that all together handle about this many vertices.
_SWEEPS, _MOST_STARTS, _WORK = 8, 24, 1500
# Too slight to move anything that has another reason to be where it is.
_PULL_TO_ZERO = 1e-4
_Lists = list[list[int]]


class Layering(NamedTuple):
    """Waypoints are numbered after the nodes. `chains` has the vertices of each edge, from its start to its end."""

    layers: list[list[int]]
    chains: list[list[int]]


class Wish(NamedTuple):
    """A weighted sum of positions that should equal `value`, and the cost of each unit by which it does not."""

    weights: dict[int, float]
    value: float
    cost: float


def best_positions(count: int, wishes: Sequence[Wish], gaps: Sequence[tuple[int, int, float]]) -> list[float]:
    """Return the cheapest positions at which, for each of `gaps`, the second is at least so far beyond the first."""
    size = count + len(wishes)
    rows, bounds = lil_array((2 * len(wishes) + len(gaps) + 1, size)), []
    for n, (wish, sign) in enumerate(itertools.product(wishes, (1, -1))):
        for vertex, weight in wish.weights.items():
            rows[n, vertex] = sign * weight
        rows[n, count + n // 2] = -1
        bounds.append(sign * wish.value)
    for n, (first, second, gap) in enumerate(gaps, len(bounds)):
        rows[n, first], rows[n, second] = 1, -1
        bounds.append(-gap)
    costs = [_PULL_TO_ZERO] * count + [wish.cost for wish in wishes]
    return list(linprog(costs, rows.tocsr(), [*bounds, 0], method="highs-ds").x[:count])


def node_depths(count: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """Return the layers that make the edges shortest. The earlier an edge is listed, the surer it is to point right."""
    order = _flow_order(count, edges)
    forward = [sorted(edge, key=order.index) for edge in edges]
    wishes = [Wish({right: 1, left: -1}, 0, 1) for left, right in forward]
    return [round(x) for x in best_positions(count, wishes, [(left, right, 2) for left, right in forward])]


def layered(count: int, edges: Sequence[tuple[int, int]]) -> Layering:
    depths, chains = node_depths(count, edges), []
    for start, end in edges:
        passed = range(depths[start], depths[end], 1 if depths[start] < depths[end] else -1)[1:]
        chains.append([start, *range(len(depths), len(depths) + len(passed)), end])
        depths += passed
    links = [sorted(link, key=depths.__getitem__) for chain in chains for link in itertools.pairwise(chain)]
    before: _Lists = [[] for _ in depths]
    after: _Lists = [[] for _ in depths]
    for left, right in links:
        before[right].append(left)
        after[left].append(right)
    layers = [[v for v, depth in enumerate(depths) if depth == n] for n in range(max(depths) + 1)]
    tries, shuffler = [_untangled(layers, before, after)], random.Random(0)
    while tries[-1][0] and len(tries) < min(_MOST_STARTS, _WORK / len(depths)):
        tries.append(_untangled([shuffler.sample(layer, len(layer)) for layer in layers], before, after))
    return Layering(min(tries, key=lambda found: found[0])[1], chains)


def _flow_order(count: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """Order the nodes by a depth-first search, so that only edges that close a loop point backward."""
    finished: list[int] = []
    seen: set[int] = set()

    def visit(node: int) -> None:
        if node not in seen:
            seen.add(node)
            for end in (end for start, end in edges if start == node):
                visit(end)
            finished.append(node)

    for node in range(count):
        visit(node)
    return finished[::-1]


def _untangled(layers: _Lists, before: _Lists, after: _Lists) -> tuple[float, _Lists]:
    """Sweep to and fro, moving each vertex to its neighbours' mean rank. Return the best order and its crossings."""
    rank = {vertex: n for layer in layers for n, vertex in enumerate(layer)}

    def crossings(upper: int, lower: int, sides: Sequence[_Lists] = (before, after)) -> int:
        return sum(rank[a] > rank[b] for side in sides for a in side[upper] for b in side[lower])

    best, fewest = layers, np.inf
    for sweep in range(_SWEEPS):
        side = after if sweep % 2 else before
        for layer in reversed(layers) if sweep % 2 else layers:
            moving = iter(sorted((v for v in layer if side[v]), key=lambda v: fmean(rank[n] for n in side[v])))
            layer[:] = [next(moving) if side[vertex] else vertex for vertex in layer]
            rank.update((vertex, n) for n, vertex in enumerate(layer))
        for layer in layers * 2:
            for n in range(len(layer) - 1):
                upper, lower = layer[n : n + 2]
                # Now and then a swap that gains nothing opens the way for one that does.
                if crossings(lower, upper) < crossings(upper, lower) + (sweep % 4 > 1):
                    layer[n : n + 2], rank[upper], rank[lower] = (lower, upper), n + 1, n
        total = sum(crossings(a, b, [after]) for layer in layers for a, b in itertools.combinations(layer, 2))
        if total < fewest:
            best, fewest = [list(layer) for layer in layers], total
        if not fewest:
            break
    return fewest, best
