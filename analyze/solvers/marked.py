"""The passage times of one marked job, from a chain that follows it.

A marked job's passages do not overlap. So with ψ a function of mean 0 and λ their rate, the sum of ψ(T) has the TAVC
λ·E[ψ(T)²] + 2λ·E[ψ(T)·H], where H is the expected sum of ψ over all later passages, given the jump that ends this one.
H solves the Poisson equation whose reward, at each start of a passage, is the expected ψ of that passage.
"""

import numpy as np
from scipy import sparse

from analyze.solvers.chain import Chain, PassageCounts
from analyze.solvers.duration import Duration
from analyze.solvers.markov import SMALLEST_RATE
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Expression

# The relative step of the central difference that gives a density.
_DIFFERENCE_STEP = 1e-4


class MarkedPassages:
    """The passage time of a marked job, pooled over closed classes of states. Each class has one marked job."""

    def __init__(self, classes: list[tuple[Chain, PassageCounts]]) -> None:
        self.classes = classes
        entries, generators, running = [], [], []
        for chain, counts in classes:
            jumps, inside = chain.jumps, counts.underway > 0
            kept = (counts.ended == 0) & (jumps.origins != jumps.targets)
            gone = kept | (counts.ended > 0)
            shape = (jumps.size, jumps.size)
            onward = sparse.csr_array((jumps.rates[kept], (jumps.origins[kept], jumps.targets[kept])), shape=shape)
            leaving = np.bincount(jumps.origins[gone], jumps.rates[gone], jumps.size)
            generators.append((onward - sparse.diags_array(leaving)).tocsr()[inside][:, inside])
            entries.append(chain.share * np.bincount(jumps.targets, jumps.flows * counts.begun, jumps.size)[inside])
            running.append(counts.running[inside] > 0)
        entry = np.concatenate(entries)
        self._rate = float(entry.sum())
        if self._rate < SMALLEST_RATE:
            raise NoAnswer("it happens too rarely for floating point")
        generator = sparse.csr_array(sparse.block_diag(generators))
        self.duration = Duration(entry / self._rate, generator, np.concatenate(running))

    def tavc(self, function: Expression) -> float:
        """Return the TAVC of the average of a function of the passage time. There must be one class."""
        ((chain, counts),) = self.classes
        jumps, inside, duration = chain.jumps, counts.underway > 0, self.duration
        centred = Apply("-", (function, Constant(float(duration.entry @ duration.expect(function)))))
        expected = np.zeros(jumps.size)
        expected[inside] = duration.expect(centred)
        earned = counts.begun * expected[jumps.targets]
        later = earned + jumps.potential(0.0, earned)[jumps.targets]
        ending = np.bincount(jumps.origins, jumps.rates * counts.ended * later, jumps.size)[inside]
        spread = duration.expect(Apply("*", (centred, centred))) + 2 * duration.expect(centred, ending)
        return max(float(duration.entry @ spread), 0.0) / self._rate

    def quantile_tavc(self, passage: Expression, probability: float) -> float:
        """Return the TAVC of a quantile: that of the distribution function there, over the squared density."""
        point = self.duration.quantile(probability)
        if point == 0:
            raise NoAnswer("the quantile lies on an atom")
        step = _DIFFERENCE_STEP * point
        density = (self.duration.survival(point - step) - self.duration.survival(point + step)) / (2 * step)
        return self.tavc(Apply("<=", (passage, Constant(point)))) / density**2
