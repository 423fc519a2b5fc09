"""Drawing durations, in compiled code."""

import math

import numpy as np
from numpy.random import Generator

from tracesim.jit.compiler import inline, routine
from tracesim.laws import table

_DROPPED_BITS = 16
_VELTKAMP_FACTOR = 2.0**_DROPPED_BITS + 1


@inline
def draw(laws: np.ndarray, law: int, rng: Generator) -> float:
    """Draw a duration from the law at that offset of `pack_laws`."""
    first = law + table.FIRST_PARAMETER
    if laws[law] == table.EXPONENTIAL:
        return round_duration(laws[first] * rng.standard_exponential())
    if laws[law] == table.DETERMINISTIC:
        return laws[first]
    if laws[law] == table.EMPIRICAL:
        return laws[first + int(rng.random() * laws[law + table.SIZE])]
    return round_duration(_draw_continuous(laws, law, rng))


@inline
def round_duration(value: float) -> float:
    """Round from 53 to 37 significant bits (Veltkamp's split), which saves the trace two bytes an event.

    The dropped bits would be lost anyway when added to a simulated time that is 65,536 times the duration or more.
    """
    scaled = value * _VELTKAMP_FACTOR
    return scaled - (scaled - value)


@routine
def _draw_continuous(laws: np.ndarray, law: int, rng: Generator) -> float:
    family, size, first = int(laws[law]), int(laws[law + table.SIZE]), law + table.FIRST_PARAMETER
    # The family's first two parameters, in the order of `table`: (low, high), (shape, scale), (mu, sigma) and so on.
    a, b = laws[first], laws[first + 1]
    if family == table.UNIFORM:
        return a + (b - a) * rng.random()
    if family == table.GAMMA:
        return b * rng.standard_gamma(a)
    if family == table.LOGNORMAL:
        return math.exp(a + b * rng.standard_normal())
    if family == table.WEIBULL:
        return b * rng.standard_exponential() ** (1 / a)
    if family == table.LOMAX:
        return b * math.expm1(rng.standard_exponential() / a)
    if family == table.PARETO:
        return b * math.exp(rng.standard_exponential() / a)
    if family == table.HALFNORMAL:
        return a * abs(rng.standard_normal())
    if family == table.NORMAL:
        return b * _normal_excess(-a / b, rng)
    if family == table.TRIANGULAR:
        low, mode, high = a, b, laws[first + 2]
        along = rng.random() * (high - low)
        if along < mode - low:
            return low + math.sqrt(along * (mode - low))
        return high - math.sqrt((high - low - along) * (high - mode))
    # A hyperexponential law has n weights and then n rates. A Coxian law has n rates and then n - 1 probabilities.
    phases, phase = (size + 1) // 2, 0
    if family == table.HYPEREXPONENTIAL:
        left = rng.random() - a
        while left >= 0 and phase < phases - 1:
            phase += 1
            left -= laws[first + phase]
        return rng.standard_exponential() / laws[first + phases + phase]
    # What remains is the Coxian family.
    total = rng.standard_exponential() / a
    while phase < phases - 1 and rng.random() < laws[first + phases + phase]:
        phase += 1
        total += rng.standard_exponential() / laws[first + phase]
    return total


@routine
def _normal_excess(cut: float, rng: Generator) -> float:
    """Draw how far a standard normal is above `cut`, given that it is. At least half of the tries succeed."""
    while cut <= 0:
        excess = rng.standard_normal() - cut
        if excess > 0:
            return excess
    # Few normal draws reach the tail, so there the tries are exponential, at the rate that wastes fewest.
    rate = (cut + math.sqrt(cut * cut + 4)) / 2
    while True:
        excess = rng.standard_exponential() / rate
        miss = cut + excess - rate
        if 2 * rng.standard_exponential() > miss * miss:
            return excess
