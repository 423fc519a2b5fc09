"""A model's functions: which arguments each takes, and what it may refer to."""

import dis
import inspect
import random
import sysconfig
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from tracesim.errors import InputError

# The roles that an event's functions can have, and the arguments that each may take after the state.
_ARGUMENTS_BY_ROLE = {
    "transition": ("i", "rng"),
    "active": ("i",),
    "speed": ("i",),
    "choose": ("i", "old", "trigger", "trigger_i"),
    "duration": ("i", "old", "trigger", "trigger_i", "rng"),
}
ROLES = tuple(_ARGUMENTS_BY_ROLE)
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


@dataclass(frozen=True)
class ModelFunction:
    """A function, and the names of its arguments after the state."""

    function: FunctionType
    arguments: tuple[str, ...]


def check_function(given: Any, role: str, event: str) -> ModelFunction:
    """Raise an InputError unless `given` is a function with arguments that its role allows."""
    function = _unjitted(given)
    subject = f"event '{event}': its {role} function"
    if not isinstance(function, FunctionType) or inspect.isgeneratorfunction(function):
        raise InputError(f"{subject} must be a def or a lambda, without yield, but is {repr(given)[:80]}.")
    parameters = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    # An argument with a default keeps it, as in `lambda s, k=k: ...`.
    asked = [p.name for p in parameters[1:] if p.name in _ARGUMENTS_BY_ROLE[role] and p.default is p.empty]
    needed = [p.name for p in parameters[1:] if p.default is p.empty]
    if not parameters or asked != needed or any(p.kind != p.POSITIONAL_OR_KEYWORD for p in parameters):
        raise InputError(
            f"{subject} takes ({', '.join(map(str, parameters))}). It must take the state, and after it only names "
            f"from: {', '.join(_ARGUMENTS_BY_ROLE[role])}."
        )
    return ModelFunction(function, tuple(asked))


def check_repeatable(function: FunctionType) -> None:
    """Raise an InputError if a function or its helpers assign to outer variables or draw unseeded random numbers.

    This reads the bytecode, and catches only the usual ways of doing so.
    """
    pending, seen = [function], {function}
    while pending:
        caller = pending.pop()
        known = caller.__globals__ | _closure_values(caller)
        value: Any = None
        for op in _instructions(caller.__code__):
            place = f"{caller.__code__.co_filename}, line {op.positions and op.positions.lineno}"
            if op.opname == "STORE_GLOBAL" or (op.opname == "STORE_DEREF" and op.argval in _closure_values(caller)):
                raise InputError(
                    f"{place}: '{op.argval}' is changed outside the state, where the trace cannot see it. Declare "
                    "it with model.variable()."
                )
            if op.opname == "LOAD_GLOBAL" or (op.opname == "LOAD_DEREF" and op.argval in _closure_values(caller)):
                value = _unjitted(known.get(op.argval))
            else:
                value = np.random if value is np and op.argval == "random" else None
            if value is random or value is np.random or isinstance(getattr(value, "__self__", value), _GENERATORS):
                raise InputError(
                    f"{place}: these random numbers ignore --seed. Add the argument `rng` to the event's function "
                    "and draw from it, as in rng.random()."
                )
            if _is_helper(value, caller) and value not in seen:
                seen.add(value)
                pending.append(value)


def wrap_with_helpers(function: FunctionType, wrap: Callable[[Any], Any], done: dict[FunctionType, Any]) -> Any:
    """Return `wrap` of a copy of the function, which calls wrapped copies of its helpers.

    The originals are unchanged. `done` collects the results, so that each function is wrapped once.
    """
    if function in done:
        return done[function]
    names = dict(function.__globals__)
    cells = {name: CellType(value) for name, value in _closure_values(function).items()}
    closure = tuple(cells.get(name, CellType()) for name in function.__code__.co_freevars)
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, closure)
    copy.__kwdefaults__ = function.__kwdefaults__
    done[function] = wrap(copy)
    for name in {op.argval for op in _instructions(function.__code__) if op.opname == "LOAD_GLOBAL"}:
        if _is_helper(helper := _unjitted(names.get(name)), function):
            names[name] = wrap_with_helpers(helper, wrap, done)
    for cell in cells.values():
        if _is_helper(helper := _unjitted(cell.cell_contents), function):
            cell.cell_contents = wrap_with_helpers(helper, wrap, done)
    return done[function]


def _unjitted(value: Any) -> Any:
    """Undo a user's own `numba.njit`, which would not check indices."""
    return value.py_func if type(value).__name__ == "CPUDispatcher" else value


def _is_helper(value: Any, caller: FunctionType) -> bool:
    """Whether a value is a function of the model's own, and not one from Python or an installed package."""
    return isinstance(value, FunctionType) and (
        value.__globals__ is caller.__globals__ or not value.__code__.co_filename.startswith((*_INSTALLED, "<frozen"))
    )


def _closure_values(function: FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    found = {}
    for name, cell in cells:
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
