"""The conditions of state-dependent service, as programs for a stack machine."""

import numpy as np

from tracesim.jit.compiler import routine
from tracesim.language.nodes import Apply, Constant, Expression, Number

_BINARY = ("+", "-", "*", "/", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or", "min", "max")
_END, _PUSH, _ADD_COUNT, _FIRST_BINARY = range(4)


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
            step = [_FIRST_BINARY + _BINARY.index(operator), 0]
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
            a, b = stack[top], stack[top + 1]
            operator = instruction - _FIRST_BINARY
            if operator == 4:
                stack[top] = a**b
            elif operator < 4:
                stack[top] = (a + b, a - b, a * b, a / b)[operator]
            elif operator < 13:
                stack[top] = (a < b, a <= b, a > b, a >= b, a == b, a != b, a != 0 and b != 0, a != 0 or b != 0)[
                    operator - 5
                ]
            else:
                stack[top] = min(a, b) if operator == 13 else max(a, b)
        at += 2
    return stack[0] != 0
