"""The classical estimate and the matrix K of the joint limit theorem.

For a sum of ratios Σ c·E[Y]/E[N], one cycle's influence on the estimate is D = Σ c·W/E[N], with W = Y - rN. Its
influence on the logarithm of the standard deviation estimator is

    ψ = (D² - E[D²]) / 2E[D²] + (τ - E[τ]) / 2E[τ] - Σ c·(E[DN]·W + E[DW]·(N - E[N])) / (E[N]²·E[D²]).

Then K11 = E[D²]·E[τ] is the TAVC, K22 = K11·E[τ]·E[ψ²] is the AVSDE, and K12 = √K11·E[τ]·E[Dψ]. For a time average
this is Theorem 3.2 of Moka and Juneja (2013).

For a function of ratios, the c are its gradient at the estimates (the delta method). They move with the estimates,
which adds Σ Hⱼₖ·E[D·Iⱼ]·Iₖ / E[D²] to ψ, where H is its Hessian and Iⱼ the influence on ratio j.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analyze.refusals import TooShort
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.moments import Expectations, Moments
from analyze.scan.plan import COUNTS, TIME, Channel, Linear
from tracesim.errors import NoAnswer
from tracesim.language.formula import expand

# Each cycle's own sum of a channel.
CycleSums = Callable[[Channel], np.ndarray]


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float
    std_error: float


@dataclass(frozen=True)
class FittedRatio:
    """One ratio: its final coefficient and value, the mean of N, and the quantities W and N - E[N]."""

    ratio: Ratio
    coefficient: float
    value: float
    size: float
    residual: np.ndarray
    excess: np.ndarray

    @property
    def influence(self) -> np.ndarray:
        return self.coefficient / self.size * self.residual


class Fit:
    """`cycles` is given where every cycle was kept. `tick` is the rounding error of a point in time.

    For an estimand with a formula, `bend` is the error of the second order as a share of the standard error.
    """

    def __init__(
        self, means: Expectations, estimand: Estimand, cycles: CycleSums | None = None, tick: float = 0.0
    ) -> None:
        if not means.finite:
            raise NoAnswer(
                "its value is infinite, undefined or too large somewhere on the path. Check for a division by 0. For "
                "a ratio of two means, write mean(x) / mean(y)."
            )
        self.means, self.cycles, self.count = means, cycles, means.count
        self.cycle_length = means.mean(means.of(TIME))
        if self.cycle_length <= 0:
            raise TooShort("no time passes in the part of the run that is used.", 4)
        self.is_linear, self.bend = estimand.formula is None, 0.0
        weights = _best_weights(means, estimand)
        if not self.is_linear:
            estimand, self._hessian, self._influences = _tangent(means, estimand, weights)
        self.parts = [
            _part(means, ratio, w) for w, ratios in zip(weights, estimand.replicas, strict=True) for ratio in ratios
        ]
        self.estimate = estimand.offset + sum(part.coefficient * part.value for part in self.parts)
        self.influence = np.sum([part.influence for part in self.parts], axis=0)
        self.variance = max(means.mean(self.influence, self.influence), 0.0)
        if math.sqrt(self.variance) <= (rounding := self._rounding(tick)):
            self.variance, self.estimate = 0.0, self.estimate * (abs(self.estimate) > rounding)
            largest = max(abs(estimand.offset), *(abs(part.coefficient * part.value) for part in self.parts))
            self.estimate = round(self.estimate, 14 - math.floor(math.log10(largest))) + 0.0 if largest else 0.0
        # Each weight that was fitted takes a degree of freedom.
        self.std_error = math.sqrt(self.variance / max(self.count - len(weights), 1))
        self.time = self.count * self.cycle_length
        self.k11 = self.variance * self.cycle_length
        self.k12, self.k22 = self._joint() if self.variance else (0.0, 0.0)

    def influence_of(self, sums: CycleSums) -> np.ndarray:
        """Return D for stretches with these sums."""
        return np.sum(
            [
                p.coefficient / p.size * (sums(p.ratio.numerator) - p.value * sums(p.ratio.denominator))
                for p in self.parts
            ],
            axis=0,
        )

    def _rounding(self, tick: float) -> float:
        """Bound the D that rounding alone would give. The error of a time counts only in sums that hold times."""
        bound = 0.0
        for part in self.parts:
            numerator, denominator = part.ratio.numerator, part.ratio.denominator
            timed, size, span = (
                not (_is_count(numerator) and _is_count(denominator)),
                abs(part.value),
                self.cycle_length,
            )
            if not _is_count(denominator):
                # A window is shorter than its cycle, and a difference of levels keeps their errors though it be 0.
                weights = [weight for _, weight in numerator.parts] if isinstance(numerator, Linear) else []
                span = min(span, part.size)
                size = max(size, min(max(weights, default=0.0), -min(weights, default=0.0)))
            bound += abs(part.coefficient) * size * (1e-13 + timed * tick / span)
        return bound

    def _joint(self) -> tuple[float, float]:
        mean, variance = self.means.mean, self.variance
        unit = self.influence / math.sqrt(variance)
        linear = self.means.centred(self.means.of(TIME)) / (2 * self.cycle_length)
        for part in self.parts:
            change = mean(unit, part.excess) * part.residual + mean(unit, part.residual) * part.excess
            linear = linear - part.coefficient * change / (part.size**2 * math.sqrt(variance))
        if not self.is_linear:
            each = self._influences
            linear = linear + np.array([mean(unit, one) for one in each]) @ self._hessian @ each / math.sqrt(variance)
            second = self._hessian @ np.array([[mean(a, b) for a in each] for b in each])
            self.bend = math.sqrt(abs(np.trace(second @ second)) / 2) / self.count / self.std_error
        psi_squared = (mean(unit, unit, unit, unit) - 1) / 4 + mean(unit, unit, linear) + mean(linear, linear)
        with_psi = math.sqrt(variance) * (mean(unit, unit, unit) / 2 + mean(unit, linear))
        return math.sqrt(self.k11) * self.cycle_length * with_psi, self.k11 * self.cycle_length * max(psi_squared, 0.0)

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of a chi-squared variance estimate that is as noisy as this one."""
        return min(self.k11 * self.time / (2 * self.k22), self.count - 1) if self.k22 else self.count - 1


def moments_of(sums: np.ndarray, rows: Mapping[Channel, int], basis: Estimand) -> Moments:
    """Return the moments of pieces whose sums are these columns."""
    moments = Moments(basis)
    moments.add(np.ascontiguousarray(sums), np.array([rows[channel] for channel in basis.channels]), 0, sums.shape[1])
    return moments


def fitter(sums: np.ndarray, rows: Mapping[Channel, int], basis: Estimand, tick: float) -> Callable[[Estimand], Fit]:
    """Return a function that fits estimands on the channels of `basis` to pieces whose sums are these columns."""
    means = moments_of(sums, rows, basis).freeze()
    return lambda estimand: Fit(means, estimand, lambda channel: sums[rows[channel]], tick)


def _is_count(channel: Channel) -> bool:
    if isinstance(channel, Linear):
        return all(tally.kind in COUNTS for tally, _ in channel.parts)
    return getattr(channel.expression, "operator", None) in ("<", "<=", ">", ">=", "==", "!=", "and", "or") and bool(
        channel.tracks
    )


def _part(means: Expectations, ratio: Ratio, weight: float) -> FittedRatio:
    numerator, denominator = means.of(ratio.numerator), means.of(ratio.denominator)
    size = means.mean(denominator)
    if size <= 0:
        raise TooShort(
            "nothing that it counts happens in the part of the run that is used. Check that it can happen.", math.inf
        )
    value = means.mean(numerator) / size
    return FittedRatio(
        ratio,
        weight * ratio.coefficient,
        value,
        size,
        means.centred(numerator - value * denominator),
        means.centred(denominator),
    )


def _tangent(means: Expectations, estimand: Estimand, weights: list[float]) -> tuple[Estimand, np.ndarray, np.ndarray]:
    """Return the sum of ratios that touches a formula at the estimates, the Hessian, and each ratio's influence."""
    assert estimand.formula is not None
    parts = [[_part(means, ratio, w) for ratio in ratios] for w, ratios in zip(weights, estimand.replicas, strict=True)]
    values = np.sum([[part.coefficient * part.value for part in replica] for replica in parts], axis=0)
    found = expand(estimand.formula, values)
    if not found.is_finite:
        raise TooShort(
            "it divides by 0, or has no finite value, in the part of the run that is used. Check that its divisor can "
            "differ from 0.",
            math.inf,
        )
    replicas = tuple(
        tuple(replace(ratio, coefficient=slope) for ratio, slope in zip(ratios, found.gradient.tolist(), strict=True))
        for ratios in estimand.replicas
    )
    influences = np.sum([[part.influence for part in replica] for replica in parts], axis=0)
    return Estimand(replicas, float(found.value - found.gradient @ values)), found.hessian, influences


def _best_weights(means: Expectations, estimand: Estimand) -> list[float]:
    """Return Σ⁻¹e / e'Σ⁻¹e, which minimizes the variance of an average of the replicas."""
    count = len(estimand.replicas)
    if count == 1:
        return [1.0]
    if estimand.formula is not None:
        estimand = _tangent(means, estimand, [1 / count] * count)[0]
    each = [np.sum([_part(means, ratio, 1.0).influence for ratio in ratios], axis=0) for ratios in estimand.replicas]
    covariance = np.array([[means.mean(a, b) for a in each] for b in each])
    # Jobs that never overtake have equal counts, and so a singular matrix. The ridge then gives equal weights.
    weights = np.linalg.solve(covariance + (1e-9 * np.trace(covariance) or 1.0) * np.eye(count), np.ones(count))
    return (weights / weights.sum()).tolist()
