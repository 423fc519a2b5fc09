"""The passage times of one marked job, from a chain that follows it.

A marked job's passages do not overlap. So with ψ a function of mean 0 and λ their rate, the sum of ψ(T) has the TAVC
λ·E[ψ(T)²] + 2λ·E[ψ(T)·H], where H is the expected sum of ψ over all later passages, given the jump that ends this one.
H comes from the Poisson equation in which each start earns what its passage is expected to.
"""

import numpy as np
from scipy import sparse

from analyze.solvers.chain import Chain, StateReward
from analyze.solvers.duration import Duration
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Expression


class MarkedPassages:
    """The passages of several classes of states, pooled. In each, one job is watched and has a weight of 1."""

    def __init__(self, classes: list[tuple[Chain, StateReward]]) -> None:
        self.classes = classes
        entries, generators, running = [], [], []
        for chain, tally in classes:
            jumps, inside = chain.jumps, tally.underway > 0
            kept = (tally.ended == 0) & (jumps.origins != jumps.targets)
            gone = kept | (tally.ended > 0)
            shape = (jumps.size, jumps.size)
            onward = sparse.csr_array((jumps.rates[kept], (jumps.origins[kept], jumps.targets[kept])), shape=shape)
            leaving = np.bincount(jumps.origins[gone], jumps.rates[gone], jumps.size)
            generators.append((onward - sparse.diags_array(leaving)).tocsr()[inside][:, inside])
            entries.append(chain.share * np.bincount(jumps.targets, jumps.flows * tally.begun, jumps.size)[inside])
            running.append(tally.running[inside] > 0)
        entry = np.concatenate(entries)
        self._rate = float(entry.sum())
        if self._rate < 1e-290:
            raise NoAnswer("it happens too rarely for floating point")
        generator = sparse.csr_array(sparse.block_diag(generators))
        self.duration = Duration(entry / self._rate, generator, np.concatenate(running))

    def tavc(self, function: Expression) -> float:
        """Return the TAVC of the average of a function of the passage time. There must be one class."""
        ((chain, tally),) = self.classes
        jumps, inside, duration = chain.jumps, tally.underway > 0, self.duration
        centred = Apply("-", (function, Constant(float(duration.entry @ duration.expect(function)))))
        expected = np.zeros(jumps.size)
        expected[inside] = duration.expect(centred)
        earned = tally.begun * expected[jumps.targets]
        later = earned + jumps.potential(0.0, earned)[jumps.targets]
        ending = np.bincount(jumps.origins, jumps.rates * tally.ended * later, jumps.size)[inside]
        spread = duration.expect(Apply("*", (centred, centred))) + 2 * duration.expect(centred, ending)
        return max(float(duration.entry @ spread), 0.0) / self._rate

    def quantile_tavc(self, passage: Expression, probability: float) -> float:
        """Return the TAVC of a quantile: that of the distribution function there, over the squared density."""
        point = self.duration.quantile(probability)
        if point == 0:
            raise NoAnswer("the quantile lies on an atom")
        step = 1e-4 * point
        density = (self.duration.survival(point - step) - self.duration.survival(point + step)) / (2 * step)
        return self.tavc(Apply("<=", (passage, Constant(point)))) / density**2
