"""A distribution in fixed memory.

Bins are spaced geometrically on both sides of a centre, 64 to each doubling of the distance. Each keeps its least and
greatest value, so a value that has a probability of its own, such as a wait of 0, stays exact.
"""

import math

import numpy as np

from tracesim.jit.compiler import kernel

_STEPS, _DOUBLINGS = 64, 128
_SIDE = _STEPS * 2 * _DOUBLINGS
_WEIGHT, _LEAST, _GREATEST = range(3)


class Histogram:
    def __init__(self, centre: float) -> None:
        self.centre = centre
        self._bins = np.tile([0.0, math.inf, -math.inf], (2 * _SIDE + 1, 1))
        self.finite = True

    def add(self, values: np.ndarray, weights: np.ndarray) -> None:
        self.finite &= _fill(self._bins, self.centre, np.array(values), weights)

    def merge(self, other: "Histogram") -> None:
        for column, combine in ((_WEIGHT, np.add), (_LEAST, np.minimum), (_GREATEST, np.maximum)):
            self._bins[:, column] = combine(self._bins[:, column], other._bins[:, column])
        self.finite &= other.finite

    @property
    def weight(self) -> float:
        return float(self._bins[:, _WEIGHT].sum())

    def share_to_centre(self) -> float:
        """Return the exact share of the weight at or below the centre."""
        return float(self._bins[: _SIDE + 1, _WEIGHT].sum()) / self.weight

    def quantile(self, probability: float) -> float:
        """Return the least value with that share of the weight at or below it, interpolating within its bin."""
        bins = self._bins[self._bins[:, _WEIGHT] > 0]
        running = np.cumsum(bins[:, _WEIGHT])
        wanted = min(max(probability, 0.0), 1.0) * running[-1]
        number = min(int(np.searchsorted(running, wanted)), len(bins) - 1)
        weight, least, greatest = bins[number]
        return float(greatest - (greatest - least) * (running[number] - wanted) / weight)


@kernel
def _fill(bins: np.ndarray, centre: float, values: np.ndarray, weights: np.ndarray) -> bool:
    for n in range(len(values)):
        value, number = values[n], _SIDE
        if not math.isfinite(value):
            return False
        if value != centre:
            fraction, exponent = math.frexp(abs(value - centre))
            distance = min(max((exponent + _DOUBLINGS) * _STEPS + int((2 * fraction - 1) * _STEPS), 1), _SIDE)
            number += distance if value > centre else -distance
        if weights[n] > 0:
            bins[number, _WEIGHT] += weights[n]
            bins[number, _LEAST] = min(bins[number, _LEAST], value)
            bins[number, _GREATEST] = max(bins[number, _GREATEST], value)
    return True
