"""A function of one passage time as polynomials on intervals, the form in which it can be integrated exactly."""

import bisect
import itertools
import math

import numpy as np
from numpy.polynomial import Polynomial

from tracesim.errors import NoAnswer
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Apply, Constant, Expression

DEGREE = 16
PIECES = 50

# Each polynomial holds from its start until the next one's. The first starts at 0. Single points are not described.
Pieces = list[tuple[float, Polynomial]]


def pieces_of(expression: Expression) -> Pieces:
    if isinstance(expression, Constant):
        return [(0.0, Polynomial([expression.value]))]
    if not isinstance(expression, Apply):
        return [(0.0, Polynomial([0.0, 1.0]))]
    if not isinstance(expression.operator, str):
        raise NoAnswer("it cannot integrate a Python function of a time")
    operands = [pieces_of(operand) for operand in expression.operands]
    breaks = sorted({start for pieces in operands for start, _ in pieces})
    found: Pieces = []
    for low, high in itertools.pairwise([*breaks, math.inf]):
        here = [pieces[bisect.bisect_right(pieces, low, key=lambda piece: piece[0]) - 1][1] for pieces in operands]
        for start, polynomial in _apply(expression.operator, here, low, high):
            if not np.isfinite(polynomial.coef).all():
                raise NoAnswer("the function is not finite for some times")
            if not found or polynomial.trim() != found[-1][1]:
                found.append((start, polynomial.trim()))
    if len(found) > PIECES or max(polynomial.degree() for _, polynomial in found) > DEGREE:
        raise NoAnswer(f"the function passes the limit of {PIECES} pieces or of degree {DEGREE}")
    return found


def _apply(operator: str, operands: list[Polynomial], low: float, high: float) -> Pieces:
    first, last = operands[0], operands[-1]
    if all(operand.degree() == 0 for operand in operands):
        return [(low, _at(operator, operands, 0.0))]
    match operator:
        case "+":
            return [(low, first + last)]
        case "-":
            return [(low, first - last)]
        case "*":
            return [(low, first * last)]
        case "neg":
            return [(low, -first)]
        case "/" if last.degree() == 0:
            return [(low, Polynomial(first.coef / last.coef[0]))]
        case "**" if last.degree() == 0 and last.coef[0] in range(DEGREE + 1):
            return [(low, first ** int(last.coef[0]))]
        case "/" | "**":
            raise NoAnswer(f"it integrates only whole powers of a time, up to {DEGREE}")
    deciding = operands if operator in ("abs", "and", "or", "not") else _differences(operands)
    # Rounding can make a double root complex, and a needless break does no harm.
    roots = {float(root.real) for polynomial in deciding for root in polynomial.trim().roots()}
    edges = [low, *sorted(root for root in roots if low < root < high), high]
    return [(a, _at(operator, operands, min((a + b) / 2, 2 * a + 1))) for a, b in itertools.pairwise(edges)]


def _differences(operands: list[Polynomial]) -> list[Polynomial]:
    return [a - b for a, b in itertools.combinations(operands, 2)]


def _at(operator: str, operands: list[Polynomial], time: float) -> Polynomial:
    """Return the operator's result as a polynomial, on the piece that has `time` in its interior."""
    values = [float(operand(time)) for operand in operands]
    result = float(evaluate(Apply(operator, tuple(map(Constant, values))), lambda _: time))
    if operator in ("min", "max") and result in values:
        return operands[values.index(result)]
    if operator == "abs":
        return -operands[0] if values[0] < 0 else operands[0]
    return Polynomial([result])
