"""Densities, in compiled code."""

import math

import numpy as np

from tracesim.jit.compiler import routine
from tracesim.laws import table

_JUMPS_IN_A_STEP = 16.0
_TERMS = 64


@routine
def log_density(laws: np.ndarray, law: int, x: float, scratch: np.ndarray) -> float:
    """Return log f(x), up to a constant, for a law that has a density. `scratch` has two rows of `limits.PHASES`."""
    family, size, first = int(laws[law]), int(laws[law + 1]), law + 2
    a, b = laws[first], laws[first + 1]
    if family == table.UNIFORM:
        return 0.0 if a <= x <= b else -math.inf
    if family == table.TRIANGULAR:
        high = laws[first + 2]
        if not a <= x < high:
            return -math.inf
        return math.log((x - a) / (b - a) if x < b else (high - x) / (high - b))
    if family == table.HALFNORMAL:
        return -0.5 * (x / a) * (x / a)
    if family == table.LOMAX:
        return -(a + 1) * math.log1p(x / b)
    if family == table.PARETO:
        return -(a + 1) * math.log(x / b) if x >= b else -math.inf
    phases = (size + 1) // 2
    if family == table.HYPEREXPONENTIAL:
        slowest, total = math.inf, 0.0
        for n in range(phases):
            slowest = min(slowest, laws[first + phases + n])
        for n in range(phases):
            rate = laws[first + phases + n]
            total += laws[first + n] * rate * math.exp((slowest - rate) * x)
        return math.log(total) - slowest * x
    if family == table.COXIAN:
        return _coxian(laws[first : first + phases], laws[first + phases : first + size], x, scratch)
    if x <= 0:
        return -math.inf
    if family == table.GAMMA:
        return (a - 1) * math.log(x / b) - x / b
    if family == table.WEIBULL:
        return (a - 1) * math.log(x / b) - (x / b) ** a
    deviation = (math.log(x) - a) / b
    return -math.log(x) - 0.5 * deviation * deviation


@routine
def _coxian(rates: np.ndarray, onward: np.ndarray, x: float, scratch: np.ndarray) -> float:
    """By uniformization, in steps that are rescaled so that nothing underflows."""
    phases, fastest = len(rates), 0.0
    for n in range(phases):
        fastest = max(fastest, rates[n])
        scratch[0, n] = 1.0 if n == 0 else 0.0
    steps = int(fastest * x / _JUMPS_IN_A_STEP) + 1
    span, scale = x / steps, -fastest * x
    for _ in range(steps):
        for n in range(phases):
            scratch[1, n] = scratch[0, n]
        for order in range(1, _TERMS + phases):
            for n in range(phases - 1, -1, -1):
                arriving = scratch[1, n - 1] * rates[n - 1] * onward[n - 1] if n else 0.0
                scratch[1, n] = (scratch[1, n] * (fastest - rates[n]) + arriving) * span / order
                scratch[0, n] += scratch[1, n]
        total = 0.0
        for n in range(phases):
            total += scratch[0, n]
        for n in range(phases):
            scratch[0, n] /= total
        scale += math.log(total)
    density = 0.0
    for n in range(phases):
        density += scratch[0, n] * rates[n] * (1 - onward[n] if n < phases - 1 else 1.0)
    return math.log(density) + scale
