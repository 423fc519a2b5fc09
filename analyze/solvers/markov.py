"""Long-run means and variances of what accumulates along a Markov chain.

Let a reward accrue at rate f in each state and by g at each jump, and let h solve the Poisson equation
−Q·h = f + Σ rate·g − mean. The total, plus h, is then a martingale with drift, so its TAVC is the stationary
Σ π·rate·(g + h(target) − h(origin))² over the jumps.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from analyze.solvers.averages import never_happens
from analyze.solvers.linear import SPREAD, Transient
from tracesim.errors import NoAnswer

# Dividing by a smaller rate could overflow.
SMALLEST_RATE = 1e-290
# A likely state is guessed by this many steps of the jump chain, damped so that a periodic chain settles too.
_GUESS_STEPS, _DAMPING = 300, 0.9
# The guess is replaced, up to so many times, if another state turns out to be this many times more likely.
_REFERENCE_TRIES, _LARGEST_WEIGHT = 4, 1e3


@dataclass(frozen=True)
class RewardRatio:
    """A long-run reward, divided by the sum of `count` over the jumps, or by time if `count` is None.

    The reward accrues at the rate `level` in each state, and by the amount `gain` at each jump.
    """

    level: np.ndarray | float = 0.0
    gain: np.ndarray | float = 0.0
    count: np.ndarray | None = None


class Jumps:
    """An irreducible chain. Several jumps may join the same two states, and a jump may lead back to its origin."""

    def __init__(
        self, origins: np.ndarray, targets: np.ndarray, rates: np.ndarray, stationary: np.ndarray | None = None
    ) -> None:
        self.origins, self.targets, self.rates = origins, targets, rates
        self.size = int(origins.max()) + 1
        real = origins != targets
        onward = sparse.csr_array((rates[real], (origins[real], targets[real])), shape=(self.size, self.size))
        self._generator = (onward - sparse.diags_array(onward.sum(axis=1))).tocsr()
        self._reduced: tuple[np.ndarray, Transient] | None = None
        self.stationary = self._solve_stationary() if stationary is None else stationary
        self.flows = self.stationary[origins] * rates

    def value(self, ratio: RewardRatio) -> float:
        return float(np.sum(self.stationary * ratio.level) + np.sum(self.flows * ratio.gain)) / self._denominator(ratio)

    def tavc(self, terms: Iterable[tuple[float, RewardRatio]]) -> float:
        """Return the TAVC of a weighted sum of ratios, by the delta method."""
        level, gain = np.zeros(self.size), np.zeros(len(self.rates))
        for factor, ratio in terms:
            scale = factor / self._denominator(ratio)
            level += scale * ratio.level
            gain += scale * (ratio.gain if ratio.count is None else ratio.gain - self.value(ratio) * ratio.count)
        potential = self.potential(level, gain)
        return float(self.flows @ (gain + potential[self.targets] - potential[self.origins]) ** 2)

    def potential(self, level: np.ndarray | float, gain: np.ndarray) -> np.ndarray:
        """Return a solution h of the Poisson equation."""
        potential = np.zeros(self.size)
        if self.size > 1:
            drift = level + np.bincount(self.origins, self.rates * gain, self.size)
            others, transient = self._reduced or self._remove_state(int(self.stationary.argmax()))
            potential[others] = transient.solve((drift - self.stationary @ drift)[others])
        return potential

    def _denominator(self, ratio: RewardRatio) -> float:
        if ratio.count is None:
            return 1.0
        if not ratio.count.any():
            raise never_happens()
        rate = float(self.flows @ ratio.count)
        if rate < SMALLEST_RATE:
            raise NoAnswer("it happens too rarely for floating point")
        return rate

    def _remove_state(self, state: int) -> tuple[np.ndarray, Transient]:
        """Return a mask of the other states and a solver for the generator among them, and keep both for reuse."""
        others = np.arange(self.size) != state
        self._reduced = others, Transient(self._generator[others][:, others])
        return self._reduced

    def _solve_stationary(self) -> np.ndarray:
        """Return the stationary distribution, from the mean time in each state between visits to a reference state.

        An unlikely reference state would lose precision, so a likely one is sought first.
        """
        if self.size == 1:
            return np.ones(1)
        if self.rates.max() > SPREAD * self.rates.min():
            raise NoAnswer("its rates are too far apart for floating point")
        leaving = -self._generator.diagonal()
        backward, visits = self._generator.T.tocsr(), np.ones(self.size)
        for _ in range(_GUESS_STEPS):
            visits += _DAMPING * (backward @ (visits / leaving))
        weights = visits / leaving
        for _ in range(_REFERENCE_TRIES):
            state = int(np.nan_to_num(np.abs(weights)).argmax())
            others, transient = self._remove_state(state)
            weights = np.ones(self.size)
            weights[others] = transient.solve(self._generator[[state]].toarray()[0][others], transposed=True)
            if weights.min() >= -1e-12 and weights.max() < _LARGEST_WEIGHT:
                return np.maximum(weights, 0.0) / weights.sum()
        raise NoAnswer("its rates are too far apart for floating point")
