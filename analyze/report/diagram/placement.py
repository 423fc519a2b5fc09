"""Coordinates for a layered graph that flows to the right, and winds on in further rows when it is too wide.

An edge is level within a layer and bends only between layers, so it never runs through a node or another's label.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from analyze.report.diagram.layers import Wish, best_positions, layered

# A point is x + iy, and a size is width + i height. A curve is its start, and three points for each cubic piece.
Spline = list[complex]
_NODE_GAP, _LANE_GAP, _ROW_GAP, _PORT_GAP = 26, 12, 40, 24
_SHORTEST_BEND, _LONGEST_BEND, _ARROWHEAD = 14, 60, 9
_LOOP_HEIGHT, _LOOP_WIDTH = 20, 17


class Connection(NamedTuple):
    """An edge, the size of its label, and how much it matters that it is straight."""

    start: int
    end: int
    label: complex
    weight: float


class Placement(NamedTuple):
    """The centres of the nodes, and each edge's curve and the centre of its label."""

    nodes: list[complex]
    curves: list[Spline]
    labels: list[complex]


def placed(sizes: Sequence[complex], edges: Sequence[Connection], width: float) -> Placement:
    grid = _Grid(sizes, edges, width)
    drawn = [grid.loop(edge) if edge.start == edge.end else grid.route(edge) for edge in edges]
    return Placement([grid.centre(n) for n in range(len(sizes))], [c for c, _ in drawn], [at for _, at in drawn])


def placed_downward(sizes: Sequence[complex], edges: Sequence[Connection]) -> Placement:
    def swapped(points: Sequence[complex]) -> list[complex]:
        return [complex(point.imag, point.real) for point in points]

    turned = [edge._replace(label=swapped([edge.label])[0]) for edge in edges]
    nodes, curves, labels = placed(swapped(sizes), turned, math.inf)
    return Placement(swapped(nodes), [swapped(curve) for curve in curves], swapped(labels))


class _Grid:
    def __init__(self, sizes: Sequence[complex], edges: Sequence[Connection], width: float) -> None:
        moves = [edge for edge in edges if edge.start != edge.end]
        self._nodes = len(sizes)
        self._layers, chains = layered(len(sizes), [(edge.start, edge.end) for edge in moves])
        self._chains = dict(zip(moves, chains, strict=True))
        self._depth = {vertex: n for n, layer in enumerate(self._layers) for vertex in layer}
        self._sizes = [*sizes, *[0j] * (len(self._depth) - len(sizes))]
        for edge, chain in self._chains.items():
            self._sizes[chain[1]] = edge.label
        self._loops = {edge.start: edge.label for edge in edges if edge.start == edge.end}
        self._ports = self._spread_ports()
        self._y = self._heights()
        self._spans = self._layer_spans()
        self._rows = self._wound(width)

    def _above(self, vertex: int) -> float:
        return self._below(vertex) + (_LOOP_HEIGHT + self._loops[vertex].imag if vertex in self._loops else 0)

    def _below(self, vertex: int) -> float:
        return self._sizes[vertex].imag / 2

    def _spread_ports(self) -> dict[tuple[int, int], float]:
        """Return how far below a node's centre the edge to each neighbouring waypoint meets it."""
        sides: dict[tuple[int, int], list[int]] = {}
        for chain in self._chains.values():
            for node, waypoint in (chain[:2], chain[:-3:-1]):
                sides.setdefault((node, self._depth[waypoint]), []).append(waypoint)
        ports = {}
        for (node, depth), waypoints in sides.items():
            step = min(_PORT_GAP, 0.8 * self._sizes[node].imag / len(waypoints))
            for n, waypoint in enumerate(sorted(waypoints, key=self._layers[depth].index)):
                ports[node, waypoint] = step * (n - (len(waypoints) - 1) / 2)
        return ports

    def _heights(self) -> list[float]:
        """Make the edges level where they can be, and set each node midway between its neighbours."""
        wishes = []
        fans: dict[tuple[int, int], list[int]] = {}
        for edge, chain in self._chains.items():
            # The way back gives way, so that the main line stays straight.
            is_back = self._depth[chain[0]] > self._depth[chain[-1]]
            weight = edge.weight / (5 if is_back else 1)
            for a, b in itertools.pairwise(chain):
                drop = self._ports.get((a, b), 0) - self._ports.get((b, a), 0)
                wishes.append(Wish({b: 1, a: -1}, drop, weight * (4 if min(a, b) >= self._nodes else 1)))
            # Of two equal bends, the one before the label is better: it parts the labels of one node's edges.
            wishes.append(Wish({chain[-2]: 1, chain[-1]: -1}, self._ports[chain[-1], chain[-2]], 0.05))
            for node, waypoint in () if is_back else (chain[:2], chain[:-3:-1]):
                fans.setdefault((node, self._depth[waypoint]), []).append(waypoint)
        wishes += [
            Wish({node: -1} | dict.fromkeys(fan, 1 / len(fan)), 0, 0.8) for (node, _), fan in fans.items() if fan[1:]
        ]
        gaps = [
            (a, b, self._below(a) + self._above(b) + (_NODE_GAP if min(a, b) < self._nodes else _LANE_GAP))
            for layer in self._layers
            for a, b in itertools.pairwise(layer)
        ]
        return best_positions(len(self._sizes), wishes, gaps)

    def _level(self, vertex: int, neighbour: int) -> float:
        return self._y[vertex] + self._ports.get((vertex, neighbour), 0)

    def _layer_spans(self) -> list[tuple[float, float]]:
        """Return where each layer begins and ends. The steeper the edges between two, the further apart they are."""
        climbs = [0.0] * len(self._layers)
        for a, b in (link for chain in self._chains.values() for link in itertools.pairwise(chain)):
            left = min(self._depth[a], self._depth[b])
            climbs[left] = max(climbs[left], abs(self._level(a, b) - self._level(b, a)))
        spans, x = [], 0.0
        for depth, (layer, climb) in enumerate(zip(self._layers, climbs, strict=True)):
            width = max((max(self._sizes[v].real, self._loops.get(v, 0j).real) for v in layer), default=0)
            spans.append((x, x + width + 2 * _ARROWHEAD * (depth % 2 == 0)))
            x = spans[-1][1] + min(_SHORTEST_BEND + climb * 0.6, _LONGEST_BEND)
        return spans

    def _wound(self, width: float) -> list[tuple[complex, int]]:
        """Return a shift and a direction for each layer. Every other row is turned by half a circle."""
        total = self._spans[-1][1]
        share = total / max(1, math.ceil(total / width))
        row_of = [int(sum(self._spans[depth - depth % 2]) / 2 // share) for depth in range(len(self._layers))]
        rows: list[tuple[complex, int]] = []
        turn, bottom, direction = 0.0, 0.0, 1
        for _, members in itertools.groupby(range(len(self._layers)), row_of.__getitem__):
            depths = list(members)
            vertices = [vertex for depth in depths for vertex in self._layers[depth]]
            top = min(self._y[vertex] - self._above(vertex) for vertex in vertices)
            foot = max(self._y[vertex] + self._below(vertex) for vertex in vertices)
            x = turn - direction * self._spans[depths[0]][0]
            rows += [(complex(x, bottom - top if direction > 0 else bottom + foot), direction)] * len(depths)
            turn, bottom = x + direction * self._spans[depths[-1]][1], bottom + foot - top + _ROW_GAP
            direction = -direction
        return rows

    def _at(self, vertex: int, x: float, y: float) -> complex:
        shift, direction = self._rows[self._depth[vertex]]
        return shift + direction * complex(x, y)

    def centre(self, vertex: int) -> complex:
        return self._at(vertex, sum(self._spans[self._depth[vertex]]) / 2, self._y[vertex])

    def loop(self, edge: Connection) -> tuple[Spline, complex]:
        """Return the curve of an edge from a node to itself, and the centre of its label."""
        direction = self._rows[self._depth[edge.start]][1]
        foot = self.centre(edge.start) - direction * 1j * self._below(edge.start)
        side, rise = direction * _LOOP_WIDTH, -direction * 1j * _LOOP_HEIGHT
        curve = [foot + side, foot + 1.3 * (side + rise), foot + 1.3 * (rise - side), foot - side]
        return curve, foot + rise - direction * 0.5j * edge.label.imag

    def route(self, edge: Connection) -> tuple[Spline, complex]:
        chain = self._chains[edge]
        is_forward = self._depth[chain[0]] < self._depth[chain[-1]]
        vertices = chain if is_forward else chain[::-1]
        first, last = vertices[0], vertices[-1]
        curve = [self._side(first, vertices[1], 1)]
        for a, b in itertools.pairwise(vertices):
            start = self._at(a, self._spans[self._depth[a]][1], self._level(a, b))
            end = self._at(b, self._spans[self._depth[b]][0], self._level(b, a))
            direction, onward = self._rows[self._depth[a]][1], self._rows[self._depth[b]][1]
            reach = abs((end - start).real) / 2 if direction == onward else 16 + abs((end - start).imag) / 4
            curve += [curve[-1], start, start, start + direction * reach, end - onward * reach, end]
        end = self._side(last, vertices[-2], -1)
        curve += [curve[-1], end, end]
        return curve if is_forward else curve[::-1], self.centre(chain[1])

    def _side(self, node: int, waypoint: int, side: int) -> complex:
        middle = sum(self._spans[self._depth[node]]) / 2
        return self._at(node, middle + side * self._sizes[node].real / 2, self._level(node, waypoint))
