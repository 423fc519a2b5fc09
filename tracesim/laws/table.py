"""Laws packed into one array of numbers, for compiled code.

A law is a stretch of the array: its family's code, the number of parameters, and the parameters in the order that
`Law` lists them. Compiled code names a law by the stretch's offset.
"""

from collections.abc import Iterable

import numpy as np

from tracesim.laws.law import Law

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
    UNKNOWN_FAMILY,
) = range(len(_PARAMETERS))


def pack_laws(laws: Iterable[Law]) -> tuple[np.ndarray, dict[Law, int]]:
    """Return the array, and the offset of each law in it."""
    # Samplers read two parameters before they look at the family, so the array ends in padding.
    numbers: list[float] = []
    offsets: dict[Law, int] = {}
    for law in dict.fromkeys(laws):
        offsets[law] = len(numbers)
        values = [float(x) for name in _PARAMETERS[law.dist] for x in np.atleast_1d(law[name])]
        numbers += [list(_PARAMETERS).index(law.dist), len(values), *values]
    return np.array([*numbers, 0.0, 0.0]), offsets
