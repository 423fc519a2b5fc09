"""All the moments of cycle sums up to the fourth, in fixed memory and mergeable across shards.

Raw moments of Y and N would lose the variance of Y - rN where the mean is large. So they are taken of x = Bc, where c
is 1 followed by the sums, and B subtracts from each numerator a first estimate of r times its denominator, and from
every other sum a first estimate of its mean. A quantity of a cycle is a vector of coefficients on x.
"""

import copy
import functools
import itertools

import numpy as np

from analyze.scan.estimand import Estimand
from analyze.scan.plan import TIME, Channel
from tracesim.jit.compiler import kernel, summing

MOST_CHANNELS = 24
_TILE = 256


@functools.cache
def _monomials(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the products of two variables, those of four as pairs of these, and each ordered four's number."""
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    fours = np.array(list(itertools.combinations_with_replacement(range(size), 4)))
    pair_number = np.zeros((size, size), np.int64)
    pair_number[tuple(np.transpose(pairs))] = np.arange(len(pairs))
    four_number = np.zeros((size,) * 4, np.int64)
    for order in itertools.permutations(range(4)):
        four_number[tuple(fours[:, order].T)] = np.arange(len(fours))
    halves = np.stack([pair_number[fours[:, 0], fours[:, 1]], pair_number[fours[:, 2], fours[:, 3]]], axis=1)
    return np.array(pairs), halves, four_number


def _in_basis(sums: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the sums of the products of four variables, after a linear change of the variables."""
    numbers = _monomials(len(change))[2]
    tensor = sums[numbers]
    for _ in range(4):
        tensor = tensor.reshape(len(change), -1).T @ change.T
    converted = np.empty_like(sums)
    converted[numbers] = tensor.reshape(numbers.shape)
    return converted


class Moments:
    """The moments that one estimand needs."""

    def __init__(self, estimand: Estimand) -> None:
        self._position = {channel: n for n, channel in enumerate(estimand.channels, 1)}
        size = len(self._position) + 1
        ratios = [ratio for replica in estimand.replicas for ratio in replica]
        denominators = {TIME, *(ratio.denominator for ratio in ratios)}
        self._partners = np.zeros(size, np.int64)
        for ratio in ratios:
            if ratio.numerator not in denominators:
                self._partners[self._position[ratio.numerator]] = self._position[ratio.denominator]
        self._shifts = np.zeros(size)
        self.count = 0
        self._sums = np.zeros(len(_monomials(size)[1]))
        # Products of each cycle with the next, and the last cycle.
        self._lagged, self._last = np.zeros((size, size)), np.zeros(size)
        # The share of `_sums` that each section of the run has, if the run is in sections.
        self._sections: dict[int, np.ndarray] = {}

    def add_to_section(self, section: int, sums: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
        before = self._sums.copy()
        self.add(sums, rows, start, stop)
        with np.errstate(all="ignore"):
            self._sections[section] = self._sections.get(section, 0.0) + (self._sums - before)

    def without(self, section: int) -> "Moments":
        """Return the moments of the cycles outside a section. The products of neighbours stay those of all."""
        rest = copy.copy(self)
        rest._sums = self._sums - self._sections.get(section, 0.0)
        rest.count = round(rest._sums[0])
        return rest

    @property
    def is_in_sections(self) -> bool:
        return bool(self._sections)

    def add(self, sums: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
        """Add the cycles in those columns of `sums`. `rows` gives the row of each of the estimand's channels."""
        if stop > start:
            if not self.count:
                with np.errstate(all="ignore"):
                    totals = np.concatenate([[stop - start], sums[rows, start:stop].sum(axis=1)])
                    denominator = totals[self._partners]
                    self._shifts[1:] = np.divide(
                        totals, denominator, where=denominator != 0, out=np.zeros_like(totals)
                    )[1:]
            pairs, halves, _ = _monomials(len(self._shifts))
            scratch = np.empty((len(self._shifts) + len(pairs), _TILE + 8))
            tables = pairs, halves, self._partners, self._shifts
            _accumulate(sums, rows, start, stop, *tables, scratch, self._sums, self._lagged, self._last)
            self.count += stop - start

    def merge(self, other: "Moments") -> None:
        """Add the cycles of another shard."""
        if not self.count:
            self._shifts = other._shifts.copy()
        with np.errstate(all="ignore"):
            change = self._basis() @ other._inverse()
            self._sums += _in_basis(other._sums, change)
            for section, sums in other._sections.items():
                self._sections[section] = self._sections.get(section, 0.0) + _in_basis(sums, change)
            self._lagged += change @ other._lagged @ change.T
        self.count += other.count

    def _basis(self) -> np.ndarray:
        basis = np.eye(len(self._shifts))
        basis[np.arange(len(basis)), self._partners] -= self._shifts
        return basis

    def _inverse(self) -> np.ndarray:
        # No partner has a partner of its own but the constant, so the series ends.
        step = np.eye(len(self._shifts)) - self._basis()
        return np.eye(len(step)) + step + step @ step

    def freeze(self) -> "Expectations":
        return Expectations(self)


class Expectations:
    """Means over the cycles so far."""

    def __init__(self, moments: Moments) -> None:
        self.count = moments.count
        size = len(moments._shifts)
        self._tensor = moments._sums[_monomials(size)[2]] / self.count
        self._lagged = moments._lagged / self.count
        self.finite = bool(np.isfinite(self._tensor).all())
        self._vectors = dict(zip(moments._position, moments._inverse()[1:], strict=True)) if self.finite else {}

    def of(self, channel: Channel) -> np.ndarray:
        return self._vectors[channel]

    def mean(self, *factors: np.ndarray) -> float:
        """Return the mean product of one to four quantities."""
        result = self._tensor[(0,) * (4 - len(factors))]
        for factor in factors:
            result = result @ factor
        return float(result)

    def centred(self, quantity: np.ndarray) -> np.ndarray:
        result = quantity.copy()
        result[0] = -self._tensor[0, 0, 0, 1:] @ quantity[1:]
        return result

    def with_next(self, quantity: np.ndarray) -> float:
        """Return the mean product of a quantity with its value in the next cycle."""
        return float(quantity @ self._lagged @ quantity)


@kernel
def _accumulate(
    sums: np.ndarray,
    rows: np.ndarray,
    start: int,
    stop: int,
    pairs: np.ndarray,
    halves: np.ndarray,
    partners: np.ndarray,
    shifts: np.ndarray,
    scratch: np.ndarray,
    totals: np.ndarray,
    lagged: np.ndarray,
    last: np.ndarray,
) -> None:
    size = len(shifts)
    for first in range(start, stop, _TILE):
        count = min(_TILE, stop - first)
        for n in range(count):
            scratch[0, n] = 1.0
        for i in range(1, size):
            own, shift, target = sums[rows[i - 1], first:], shifts[i], scratch[i]
            partner = sums[rows[partners[i] - 1], first:] if partners[i] else scratch[0]
            for n in range(count):
                target[n] = own[n] - shift * partner[n]
        for i in range(size):
            for j in range(size):
                lagged[i, j] += last[i] * scratch[j, 0] + _dot(scratch[i], scratch[j, 1:], count - 1)
        for i in range(size):
            last[i] = scratch[i, count - 1]
        for pair in range(len(pairs)):
            left, right, target = scratch[pairs[pair, 0]], scratch[pairs[pair, 1]], scratch[size + pair]
            for n in range(count):
                target[n] = left[n] * right[n]
        for four in range(len(halves)):
            totals[four] += _dot(scratch[size + halves[four, 0]], scratch[size + halves[four, 1]], count)


@summing
def _dot(left: np.ndarray, right: np.ndarray, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += left[n] * right[n]
    return total
