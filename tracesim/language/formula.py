"""The value and the derivatives of a formula in long-run numbers, for the delta method."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tracesim.language.nodes import Constant, Formula, Operation

# A sum this much smaller than its parts is 0 but for rounding, and must not pass for a divisor.
_CANCELLED = 1e-12


class Expansion(NamedTuple):
    value: float
    gradient: np.ndarray
    hessian: np.ndarray

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in self)


@np.errstate(all="ignore")
def expand(formula: Formula, values: Sequence[float] | np.ndarray) -> Expansion:
    """Expand a formula to the second order around these values of its terms. Callers check that it is finite."""
    size = len(values)
    if isinstance(formula, Constant):
        return Expansion(formula.value, np.zeros(size), np.zeros((size, size)))
    if isinstance(formula, int):
        return Expansion(values[formula], np.eye(size)[formula], np.zeros((size, size)))
    parts = [expand(operand, values) for operand in formula.operands]
    if formula.operator == "+":
        total = Expansion._make(map(sum, zip(*parts, strict=True)))
        return total._replace(value=0.0) if abs(total.value) < _CANCELLED * max(abs(p.value) for p in parts) else total
    left, right = parts
    if formula.operator == "**":
        return _power(left, right.value)
    if formula.operator == "/":
        right = _power(right, -1.0)
    crossed = np.outer(left.gradient, right.gradient)
    return Expansion(
        left.value * right.value,
        left.value * right.gradient + right.value * left.gradient,
        left.value * right.hessian + right.value * left.hessian + crossed + crossed.T,
    )


def _power(base: Expansion, exponent: float) -> Expansion:
    value, slope, bend = np.array([1, exponent, exponent * (exponent - 1)]) * base.value ** (exponent - np.arange(3.0))
    return Expansion(value, slope * base.gradient, slope * base.hessian + bend * np.outer(base.gradient, base.gradient))


def divisors(formula: Formula) -> Iterator[Formula]:
    """Yield the parts by which a formula divides, innermost first."""
    if isinstance(formula, Operation):
        for operand in formula.operands:
            yield from divisors(operand)
        match formula:
            case Operation("/", (_, divisor)):
                yield divisor
            case Operation("**", (base, Constant(exponent))) if exponent < 0:
                yield base
