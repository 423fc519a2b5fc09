"""All the moments of cycle sums up to the fourth, in fixed memory and mergeable across shards.

Raw moments of Y and N would lose the variance of Y - rN where the mean is large. So they are taken of x = Bc, where c
is 1 followed by the sums, and B subtracts from each numerator a first estimate of r times its denominator, and from
every other sum a first estimate of its mean. A quantity of a cycle is a vector of coefficients on x.
"""

import copy

import numpy as np

from analyze.scan.estimand import Estimand
from analyze.scan.plan import TIME, Channel
from analyze.scan.products import add_products, product_numbers, scratch_for

MOST_CHANNELS = 24


def _in_basis(sums: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the sums of the products of four variables, after a linear change of the variables."""
    numbers = product_numbers(len(change))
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
        self._sums = np.zeros(product_numbers(size).max() + 1)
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
            size = len(self._shifts)
            tables = product_numbers(size), self._partners, self._shifts, scratch_for(size)
            add_products(sums, rows, start, stop, *tables, self._sums, self._lagged, self._last)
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
        self._tensor = moments._sums[product_numbers(size)] / self.count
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
