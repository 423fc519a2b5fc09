"""Densities, in compiled code."""

import math

import numpy as np

from tracesim.jit.compiler import routine
from tracesim.laws import table

# A Coxian density is summed in steps of up to this many expected jumps, each with this many terms beyond the phases.
_JUMPS_IN_A_STEP = 16.0
_TERMS = 64
# The rows of `scratch`: the probability of each phase, and the current term of the series for it.
_SUM, _TERM = 0, 1


@routine
def log_density(laws: np.ndarray, law: int, x: float, scratch: np.ndarray) -> float:
    """Return log f(x), up to a constant, for a law that has a density. `scratch` has two rows of `limits.PHASES`."""
    family, size, first = int(laws[law]), int(laws[law + table.SIZE]), law + table.FIRST_PARAMETER
    # The family's first two parameters, in the order of `table`: (low, high), (shape, scale), (mu, sigma) and so on.
    a, b = laws[first], laws[first + 1]
    if family == table.UNIFORM:
        return 0.0 if a <= x <= b else -math.inf
    if family == table.TRIANGULAR:
        low, mode, high = a, b, laws[first + 2]
        if not low <= x < high:
            return -math.inf
        return math.log((x - low) / (mode - low) if x < mode else (high - x) / (high - mode))
    if family == table.HALFNORMAL:
        return -0.5 * (x / a) * (x / a)
    if family == table.NORMAL:
        return -0.5 * ((x - a) / b) * ((x - a) / b)
    if family == table.LOMAX:
        return -(a + 1) * math.log1p(x / b)
    if family == table.PARETO:
        return -(a + 1) * math.log(x / b) if x >= b else -math.inf
    # A hyperexponential law has n weights and then n rates. A Coxian law has n rates and then n - 1 probabilities.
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
    # What remains is the lognormal family.
    deviation = (math.log(x) - a) / b
    return -math.log(x) - 0.5 * deviation * deviation


@routine
def _coxian(rates: np.ndarray, onward: np.ndarray, x: float, scratch: np.ndarray) -> float:
    """Return the log density of a Coxian law by uniformization, rescaling after each step to avoid underflow."""
    phases, fastest = len(rates), 0.0
    for n in range(phases):
        fastest = max(fastest, rates[n])
        scratch[_SUM, n] = 1.0 if n == 0 else 0.0
    steps = int(fastest * x / _JUMPS_IN_A_STEP) + 1
    span, scale = x / steps, -fastest * x
    for _ in range(steps):
        for n in range(phases):
            scratch[_TERM, n] = scratch[_SUM, n]
        for order in range(1, _TERMS + phases):
            for n in range(phases - 1, -1, -1):
                arriving = scratch[_TERM, n - 1] * rates[n - 1] * onward[n - 1] if n else 0.0
                scratch[_TERM, n] = (scratch[_TERM, n] * (fastest - rates[n]) + arriving) * span / order
                scratch[_SUM, n] += scratch[_TERM, n]
        total = 0.0
        for n in range(phases):
            total += scratch[_SUM, n]
        for n in range(phases):
            scratch[_SUM, n] /= total
        scale += math.log(total)
    density = 0.0
    for n in range(phases):
        density += scratch[_SUM, n] * rates[n] * (1 - onward[n] if n < phases - 1 else 1.0)
    return math.log(density) + scale
