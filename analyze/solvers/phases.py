"""A law as a series of exponential phases."""

from typing import NamedTuple

from tracesim import limits
from tracesim.errors import NoAnswer
from tracesim.laws.law import Law


class Phase(NamedTuple):
    """The chance of starting in this phase, and the rates of going on to the next one and of finishing."""

    entry: float
    onward: float
    finish: float


def phases_of(law: Law, place: str) -> list[Phase]:
    if law.is_exponential:
        return [Phase(1.0, 0.0, 1 / law.mean)]
    if law.dist == "hyperexponential":
        return [Phase(weight, 0.0, rate) for weight, rate in zip(law["weights"], law["rates"], strict=True)]
    if law.dist == "coxian":
        rates, onward = law["rates"], law["onward"]
    elif law.dist == "gamma" and law["shape"] in range(1, limits.PHASES + 1):
        rates, onward = [1 / law["scale"]] * int(law["shape"]), [1.0] * (int(law["shape"]) - 1)
    else:
        raise NoAnswer(
            f"the service at {place} is {law}, and not exponential, hyperexponential, Coxian or Erlang with up to "
            f"{limits.PHASES} phases"
        )
    return [
        Phase(float(n == 0), rate * chance, rate * (1 - chance))
        for n, (rate, chance) in enumerate(zip(rates, (*onward, 0.0), strict=True))
    ]
