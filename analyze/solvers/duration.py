"""A time until absorption in a Markov chain, on a clock that may stand still in some states.

With S the generator among the states, D the indicator of those in which the clock runs and M = (−S)⁻¹D,
E[T^k] = k!·M^k·1. So for a polynomial p, E[p(T); T > a] = Σ p⁽ᵏ⁾(a)·M^k·1, taken in the state at clock time a.
"""

import itertools
import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, sparse

from analyze.solvers.linear import SPREAD, Transient
from analyze.solvers.piecewise import pieces_of
from tracesim.errors import NoAnswer
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Expression, Mean, QuantileOf

# Up to this size a dense exponential is cheap, and its cost does not grow with the spread of the rates.
_DENSE = 200
# Limit on steps × entries of the matrix, for one exponential. A step has a fixed cost too, counted in entries, and
# costs several times more if the clock can pause.
_WORK = 500_000_000
_STEP_OVERHEAD, _PAUSE_COST = 5_000, 5
_TOO_LONG = "the time is too long beside the fastest service"


class Duration:
    """`entry` is the distribution of the first state, `generator` is S and `running` is D."""

    def __init__(self, entry: np.ndarray, generator: sparse.csr_array, running: np.ndarray) -> None:
        self.entry = entry
        self._running = running
        self._whole = Transient(generator)
        active, paused = generator[running], generator[~running]
        self._onward, self._pausing, self._resuming = active[:, running], active[:, ~running], paused[:, running]
        self._paused = Transient(paused[:, ~running], many_solves=True) if self._resuming.nnz else None

    def value(self, term: Mean | QuantileOf) -> float:
        if isinstance(term, Mean):
            return float(self.entry @ self.expect(term.of))
        pieces = pieces_of(term.of)
        if len(pieces) > 1 or pieces[0][1].degree() == 0 or min(pieces[0][1].coef[1:]) < 0:
            raise NoAnswer("it gives quantiles only of a time and of its rising polynomials")
        return float(pieces[0][1](self.quantile(term.probability)))

    def expect(self, function: Expression, ending: np.ndarray | None = None) -> np.ndarray:
        """Return E[function(T)·V] from each state.

        V is 1, or a value that depends on how the time ends: `ending` sums rate × value over each state's ways out.
        """
        pieces = pieces_of(function)
        powers = [np.ones(len(self.entry)) if ending is None else self._whole.solve(ending)]
        for _ in range(max(polynomial.degree() for _, polynomial in pieces)):
            powers.append(self._whole.solve(powers[-1] * self._running))
        total, previous = np.zeros(len(self.entry)), Polynomial([0.0])
        for start, polynomial in pieces:
            change, previous = polynomial - previous, polynomial
            beyond = sum(change.deriv(k)(start) * power for k, power in enumerate(powers))
            total += self._after(start, np.asarray(beyond))
        if not self._running.all():
            instant = powers[0] - self._after(0.0, powers[0])
            if np.abs(instant).max() > 1e-14 * np.abs(powers[0]).max():
                total += evaluate(function, lambda _: 0.0) * instant
        return total

    def survival(self, time: float) -> float:
        return float(self.entry @ self._after(time, np.ones(len(self.entry))))

    def quantile(self, probability: float) -> float:
        from scipy.optimize import brentq

        tail = 1 - probability
        if self.survival(0.0) <= tail + 1e-14:
            return 0.0
        low, high = 0.0, float(self.entry @ self._whole.solve(self._running.astype(float)))
        while self.survival(high) > tail:
            low, high = high, 2 * high
        return float(brentq(lambda time: self.survival(time) - tail, low, high, xtol=1e-14 * high, rtol=1e-12))

    def _after(self, time: float, values: np.ndarray) -> np.ndarray:
        """Return, from each state, E[values in the state at this clock time; T > time]."""
        moved = self._propagate(time, values[self._running]) if time > 0 else values[self._running]
        result = np.zeros(len(values))
        result[self._running] = moved
        if self._paused:
            result[~self._running] = self._paused.solve(self._resuming @ moved)
        return result

    def _derivative(self, values: np.ndarray) -> np.ndarray:
        """Multiply by the generator of the chain as seen only while the clock runs."""
        if self._paused:
            return self._onward @ values + self._pausing @ self._paused.solve(self._resuming @ values)
        return self._onward @ values

    def _propagate(self, time: float, values: np.ndarray) -> np.ndarray:
        """Return exp(G·time)·values, where G is the generator that `_derivative` applies."""
        if not values.any():
            return np.zeros(len(values))
        fastest, negligible = -self._onward.diagonal().min(), 1e-40 * np.abs(values).max()
        if len(values) <= _DENSE:
            generator = np.column_stack([self._derivative(unit) for unit in np.eye(len(values))])
            values = linalg.expm(generator * min(time, SPREAD / fastest)) @ values
            if time > SPREAD / fastest and np.abs(values).max() > negligible:
                raise NoAnswer(_TOO_LONG)
            return values
        # Uniformization. Unlike scipy's expm_multiply it can stop once the values are negligible, and its Poisson
        # weights are all positive, so nothing cancels. It ends ten standard deviations beyond their mean.
        mean = fastest * time
        cost = (self._onward.nnz + _STEP_OVERHEAD) * (_PAUSE_COST if self._paused else 1)
        total = np.zeros(len(values))
        for step in itertools.count():
            total += math.exp(step * math.log(mean) - mean - math.lgamma(step + 1)) * values
            if step > mean + 10 * math.sqrt(mean) + 30 or np.abs(values).max() < negligible:
                break
            if step * cost > _WORK:
                raise NoAnswer(_TOO_LONG)
            values = values + self._derivative(values) / fastest
        return total


def duration_of(entry: dict[int, float], rates: dict[tuple[int, int], float], paused: set[int], size: int) -> Duration:
    """Build a duration from rates between states 0 to size − 1. A rate to state `size` ends it."""
    origins, targets = np.array(list(rates)).T
    flows = sparse.csr_array((list(rates.values()), (origins, targets)), shape=(size, size + 1))
    weights = np.bincount(list(entry), list(entry.values()), size)
    generator = flows[:, :size] - sparse.diags_array(flows.sum(axis=1))
    return Duration(weights / weights.sum(), generator.tocsr(), ~np.isin(np.arange(size), list(paused)))
