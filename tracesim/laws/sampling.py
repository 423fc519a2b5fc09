"""Drawing durations, in compiled code."""

import math

import numpy as np
from numpy.random import Generator

from tracesim.jit.compiler import inline, routine
from tracesim.laws import table

_SPLITTER = 2.0**16 + 1


@inline
def draw(laws: np.ndarray, law: int, rng: Generator) -> float:
    """Draw a duration from the law at that offset of `pack_laws`."""
    if laws[law] == table.EXPONENTIAL:
        return _shorten(laws[law + 2] * rng.standard_exponential())
    if laws[law] == table.DETERMINISTIC:
        return laws[law + 2]
    if laws[law] == table.EMPIRICAL:
        return laws[law + 2 + int(rng.random() * laws[law + 1])]
    return _shorten(_draw_continuous(laws, law, rng))


@inline
def _shorten(value: float) -> float:
    """Round to 37 significant bits (Veltkamp's split).

    After 65,536 events the simulated time cannot resolve the bits that go, and the trace is two bytes an event smaller.
    """
    scaled = value * _SPLITTER
    return scaled - (scaled - value)


@routine
def _draw_continuous(laws: np.ndarray, law: int, rng: Generator) -> float:
    family, size, first = int(laws[law]), int(laws[law + 1]), law + 2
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
    if family == table.TRIANGULAR:
        high = laws[first + 2]
        along = rng.random() * (high - a)
        if along < b - a:
            return a + math.sqrt(along * (b - a))
        return high - math.sqrt((high - a - along) * (high - b))
    phases, phase = (size + 1) // 2, 0
    if family == table.HYPEREXPONENTIAL:
        left = rng.random() - a
        while left >= 0 and phase < phases - 1:
            phase += 1
            left -= laws[first + phase]
        return rng.standard_exponential() / laws[first + phases + phase]
    total = rng.standard_exponential() / a
    while phase < phases - 1 and rng.random() < laws[first + phases + phase]:
        phase += 1
        total += rng.standard_exponential() / laws[first + phase]
    return total
