"""The conditions of state-dependent service, as programs for a stack machine."""

import numpy as np

from tracesim.jit.compiler import inline, routine
from tracesim.language.nodes import Apply, Constant, Expression, Number

# The operators that take two values off the stack, in the order of the tuples in `_apply`.
_ARITHMETIC, _LOGIC = ("+", "-", "*", "/", "min", "max"), ("<", "<=", ">", ">=", "==", "!=", "and", "or")
_OPERATORS = (*_ARITHMETIC, *_LOGIC, "**")
_FIRST_LOGICAL, _POWER = len(_ARITHMETIC), _OPERATORS.index("**")
# The instructions. The argument of _APPLY is an operator's position, and that of _ADD_COUNT a place.
_END, _PUSH, _ADD_COUNT, _APPLY = range(4)


def assemble(condition: Expression) -> list[float]:
    """Return the program: pairs of an instruction and its argument."""
    return [*_instructions(condition), _END, 0]


def _instructions(node: Expression) -> list[float]:
    match node:
        case Constant(value):
            return [_PUSH, value]
        case Number(places):
            return [_PUSH, 0, *(item for place in sorted(places) for item in (_ADD_COUNT, place))]
        case Apply("neg", (operand,)):
            return _instructions(Apply("-", (Constant(0), operand)))
        case Apply("not", (operand,)):
            return _instructions(Apply("==", (operand, Constant(0))))
        case Apply("abs", (operand,)):
            squared = Apply("**", (operand, Constant(2)))
            return _instructions(Apply("**", (squared, Constant(0.5))))
        case Apply(str(operator), (first, *rest)):
            step = [_APPLY, _OPERATORS.index(operator)]
            return _instructions(first) + [item for operand in rest for item in _instructions(operand) + step]
    raise TypeError(f"not a condition on numbers of jobs: {node}")


@routine
def holds(programs: np.ndarray, at: int, places: np.ndarray, stack: np.ndarray) -> bool:
    """Run the program that starts at `at` on the places' counts."""
    top = -1
    while programs[at] != _END:
        instruction, argument = int(programs[at]), programs[at + 1]
        if instruction == _PUSH:
            top += 1
            stack[top] = argument
        elif instruction == _ADD_COUNT:
            stack[top] += places[int(argument)].count
        else:
            top -= 1
            stack[top] = _apply(int(argument), stack[top], stack[top + 1])
        at += 2
    return stack[0] != 0


@inline
def _apply(operator: int, a: float, b: float) -> float:
    if operator == _POWER:
        return a**b
    if operator < _FIRST_LOGICAL:
        return (a + b, a - b, a * b, a / b, min(a, b), max(a, b))[operator]
    truths = (a < b, a <= b, a > b, a >= b, a == b, a != b, a != 0 and b != 0, a != 0 or b != 0)
    return 1.0 if truths[operator - _FIRST_LOGICAL] else 0.0
