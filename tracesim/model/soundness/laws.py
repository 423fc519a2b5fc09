"""A stored distribution."""

import math

import numpy as np

from tracesim import limits
from tracesim.laws.law import Law
from tracesim.model.soundness.fields import require

_LISTS = ("weights", "rates", "onward", "values")
_MAY_BE_ZERO = ("value", "values", "low", "mode", "high", "onward")


def check_law(law: Law, where: str, may_be_unknown: bool) -> None:
    require(may_be_unknown or law.dist != "unknown", where, "of a known family")
    for name in law.parameters:
        value = np.asarray(law[name])
        require(value.ndim == (name in _LISTS), f"{where}.{name}", "a list only where the family has one")
        require(name == "values" or not isinstance(law.parameters[name], bytes), f"{where}.{name}", "written out")
        least = value.min() if value.size else 0
        if name != "mu":
            require(least > 0 or (least == 0 and name in _MAY_BE_ZERO), f"{where}.{name}", "positive")
    try:
        is_possible = _is_consistent(law)
    except (KeyError, ValueError):
        is_possible = False
    require(is_possible, where, "of a known family, with parameters that fit it")


def check_shares(shares: tuple[float, ...], size: int, where: str) -> None:
    is_whole = len(shares) == size > 0 and min(shares) >= 0 and abs(sum(shares) - 1) < 1e-5
    require(is_whole, where, "one chance for each choice, with a sum of 1")


def _is_consistent(law: Law) -> bool:
    match law.dist:
        case "unknown":
            return True
        case "deterministic":
            return law["value"] <= limits.LARGEST_DURATION
        case "empirical":
            # A sample may be long, and its mean is not needed to see that it is finite.
            return 0 < np.max(law["values"]) <= limits.LARGEST_DURATION * len(law["values"])
        case "uniform" | "triangular":
            fits = law["low"] <= law["low" if law.dist == "uniform" else "mode"] <= law["high"] != law["low"]
        case "hyperexponential":
            fits = len(law["weights"]) == len(law["rates"]) and math.isclose(sum(law["weights"]), 1, rel_tol=1e-5)
        case "coxian":
            fits = len(law["onward"]) == len(law["rates"]) - 1 and max(law["onward"], default=0) <= 1
        case "normal":
            fits = law["mu"] >= -limits.SIGMAS_BELOW_ZERO * law["sigma"]
        case _:
            fits = True
    return fits and limits.SMALLEST_DURATION <= law.mean <= limits.LARGEST_DURATION
