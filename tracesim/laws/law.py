"""A distribution as plain data, and what follows from its parameters."""

import functools
import math
from typing import Any

import numpy as np
from msgspec import Struct

# A law is hashed often, and an empirical one may have millions of values.
_VALUES_HASHED = 16
# A longer sample is held, and stored, as the bytes of its numbers.
_LONGEST_LIST, _PACKED = 100_000, "<f8"


class Law(Struct, frozen=True, dict=True):
    """A family with its parameters in one canonical form.

    exponential (mean), deterministic (value), uniform (low, high), gamma (shape, scale), lognormal (mu, sigma),
    weibull and lomax (shape, scale), pareto (shape, minimum), halfnormal (scale), triangular (low, mode, high),
    hyperexponential (weights, rates), coxian (rates, onward), empirical (values), normal (mu, sigma, before it is cut
    off at 0). The family "unknown" stands for durations that come from a log or from a user's code.
    """

    dist: str
    parameters: dict[str, float | tuple[float, ...] | bytes] = {}

    def __getitem__(self, name: str) -> Any:
        value = self.parameters[name]
        return np.frombuffer(value, _PACKED, len(value) // 8) if isinstance(value, bytes) else value

    def __hash__(self) -> int:
        return hash((self.dist, *(x[:_VALUES_HASHED] if isinstance(x, tuple) else x for x in self.parameters.values())))

    def __str__(self) -> str:
        shown = (
            f"{name}={value:.4g}" if isinstance(value, float | int) else f"{len(self[name])} {name}"
            for name, value in self.parameters.items()
        )
        return f"{self.dist}({', '.join(shown)})"

    def scaled(self, factor: float) -> "Law":
        """Return the law of `factor` times this duration, for a factor above 0."""
        if self.dist == "lognormal":
            return Law(self.dist, self.parameters | {"mu": self["mu"] + math.log(factor)})
        if factor == 1:
            return self
        if self.dist == "empirical":
            return empirical(factor * np.asarray(self["values"]))
        parameters = dict(self.parameters)
        for name in parameters.keys() - {"shape", "weights", "onward"}:
            by, value = 1 / factor if name == "rates" else factor, self[name]
            parameters[name] = by * value if isinstance(value, float | int) else tuple(by * x for x in value)
        return Law(self.dist, parameters)

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def sample_size(self) -> int:
        """How many values an empirical law has, and 0 for any other."""
        return len(self["values"]) if self.dist == "empirical" else 0

    def moment(self, order: int) -> float:
        """Return the first or second moment: infinite where it does not exist, NaN for an unknown law."""
        if order >= self.tail_index:
            return math.inf
        if order not in self._moments:
            try:
                self._moments[order] = _moment(self, order)
            except ArithmeticError:
                self._moments[order] = math.inf
        return self._moments[order]

    @functools.cached_property
    def _moments(self) -> dict[int, float]:
        return {}

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return self["shape"] if self.dist in ("lomax", "pareto") else math.inf

    @property
    def decay_rate(self) -> float:
        """The exponential rate at which the tail falls: 0 if it is slower than any, infinite if it is faster."""
        if self.is_exponential:
            return 1 / self.mean
        match self.dist:
            case "gamma":
                return 1 / self["scale"]
            case "hyperexponential" | "coxian":
                return min(self["rates"])
            case "weibull":
                return 0.0 if self["shape"] < 1 else math.inf
        return 0.0 if self.dist in ("lognormal", "lomax", "pareto") else math.inf

    @property
    def is_exponential(self) -> bool:
        match self.dist:
            case "gamma" | "weibull":
                return self["shape"] == 1
            case "hyperexponential":
                return len(set(self["rates"])) == 1
            case "coxian":
                return len(self["rates"]) == 1
        return self.dist == "exponential"

    @property
    def has_atoms(self) -> bool:
        """Whether some value may have a probability above 0, so that events can tie."""
        return self.dist in ("deterministic", "empirical", "unknown")

    @property
    def is_bounded(self) -> bool:
        return self.has_atoms or self.dist in ("uniform", "triangular")


UNKNOWN = Law("unknown")


def empirical(values: np.ndarray) -> Law:
    is_long = len(values) > _LONGEST_LIST
    return Law("empirical", {"values": np.asarray(values, _PACKED).tobytes() if is_long else tuple(values.tolist())})


def _moment(law: Law, k: int) -> float:
    match law.dist:
        case "exponential":
            return k * law["mean"] ** k
        case "deterministic":
            return law["value"] ** k
        case "uniform" | "triangular":
            corners = list(map(law.__getitem__, law.parameters))
            mean = sum(corners) / len(corners)
            spread = sum((corner - mean) ** 2 for corner in corners) / (len(corners) * (len(corners) + 1))
            return mean if k == 1 else mean**2 + spread
        case "gamma":
            return law["scale"] ** k * math.prod(law["shape"] + n for n in range(k))
        case "lognormal":
            return math.exp(k * law["mu"] + (k * law["sigma"]) ** 2 / 2)
        case "weibull":
            return law["scale"] ** k * math.gamma(1 + k / law["shape"])
        case "lomax":
            return k * law["scale"] ** k / math.prod(law["shape"] - n for n in range(1, k + 1))
        case "pareto":
            return law["shape"] * law["minimum"] ** k / (law["shape"] - k)
        case "halfnormal":
            return law["scale"] * math.sqrt(2 / math.pi) if k == 1 else law["scale"] ** 2
        case "normal":
            cut = -law["mu"] / law["sigma"]
            hazard = math.sqrt(2 / math.pi) * math.exp(-cut * cut / 2) / math.erfc(cut / math.sqrt(2))
            mean = law["mu"] + law["sigma"] * hazard
            return mean if k == 1 else law["sigma"] ** 2 + law["mu"] * mean
        case "hyperexponential":
            return sum(k * weight / rate**k for weight, rate in zip(law["weights"], law["rates"], strict=True))
        case "coxian":
            first = second = 0.0
            for rate, onward in reversed(list(zip(law["rates"], (*law["onward"], 0.0), strict=True))):
                first, second = 1 / rate + onward * first, 2 / rate**2 + onward * (2 * first / rate + second)
            return first if k == 1 else second
        case "empirical":
            with np.errstate(over="ignore"):
                return float(np.mean(np.asarray(law["values"]) ** k))
    return math.nan
