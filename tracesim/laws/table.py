"""Laws packed into one array of numbers, for compiled code.

Each law takes consecutive entries: its family's code, the number of parameter values, and those values in the order of
`_PARAMETERS`, with lists written out. Compiled code refers to a law by the offset of its first entry.
"""

from collections.abc import Iterable

import numpy as np

from tracesim.laws.law import Law

# Positions within a law, after its family's code at 0.
SIZE, FIRST_PARAMETER = 1, 2

_PARAMETERS = {
    "exponential": ("mean",),
    "deterministic": ("value",),
    "uniform": ("low", "high"),
    "gamma": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "weibull": ("shape", "scale"),
    "lomax": ("shape", "scale"),
    "pareto": ("shape", "minimum"),
    "halfnormal": ("scale",),
    "triangular": ("low", "mode", "high"),
    "hyperexponential": ("weights", "rates"),
    "coxian": ("rates", "onward"),
    "empirical": ("values",),
    "normal": ("mu", "sigma"),
    "unknown": (),
}
(
    EXPONENTIAL,
    DETERMINISTIC,
    UNIFORM,
    GAMMA,
    LOGNORMAL,
    WEIBULL,
    LOMAX,
    PARETO,
    HALFNORMAL,
    TRIANGULAR,
    HYPEREXPONENTIAL,
    COXIAN,
    EMPIRICAL,
    NORMAL,
    UNKNOWN_FAMILY,
) = range(len(_PARAMETERS))


def pack_laws(laws: Iterable[Law]) -> tuple[np.ndarray, dict[Law, int]]:
    """Return the array, and the offset of each law in it."""
    pieces: list[np.ndarray] = []
    offsets: dict[Law, int] = {}
    size = 0
    for law in dict.fromkeys(laws):
        values = [np.array(law[name], np.float64, ndmin=1) for name in _PARAMETERS[law.dist]]
        count = sum(map(len, values))
        pieces += [np.array([list(_PARAMETERS).index(law.dist), count], np.float64), *values]
        offsets[law], size = size, size + FIRST_PARAMETER + count
    # Compiled code reads two parameters before it looks at the family, so the array ends in padding.
    return np.concatenate([*pieces, np.zeros(2)]), offsets
