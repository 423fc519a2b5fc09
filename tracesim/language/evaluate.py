"""The value of an expression, for many states or passages at once."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from tracesim.language.nodes import Apply, Constant, Expression, Level, Passage

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "neg": np.negative,
    "abs": np.abs,
    "min": lambda *operands: functools.reduce(np.minimum, operands),
    "max": lambda *operands: functools.reduce(np.maximum, operands),
}


def evaluate(expression: Expression, value_of: Callable[[Level | Passage], Any]) -> np.ndarray:
    """Return the expression's values as floats, given those of its levels and passages. True is 1 and false is 0."""
    if isinstance(expression, Constant):
        return np.asarray(expression.value)
    if not isinstance(expression, Apply):
        return np.asarray(value_of(expression), dtype=np.float64)
    operands = [evaluate(operand, value_of) for operand in expression.operands]
    function = _OPERATORS[expression.operator] if isinstance(expression.operator, str) else expression.operator
    # Callers check that the result is finite, and can name the measure.
    with np.errstate(all="ignore"):
        return np.asarray(function(*operands), dtype=np.float64)
