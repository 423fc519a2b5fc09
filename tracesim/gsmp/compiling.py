"""Compiling a model's step, or saying why that cannot be done."""

import functools
import hashlib
import itertools
import re
import warnings
from typing import Any, NamedTuple

import numba
import numpy as np

from tracesim.gsmp.declarations import Declarations
from tracesim.gsmp.frame import build_frame
from tracesim.gsmp.loop import INTERPRETED
from tracesim.gsmp.state_type import refuse_truncation, state_view
from tracesim.gsmp.step import define_step, step_text
from tracesim.jit.building import build, jit_is_disabled
from tracesim.jit.cache import cached_address, source_key

_step_numbers = itertools.count()
# Patterns in numba's error, with advice for each. The first that matches is used, and the last matches anything.
_ADVICE = (
    (r"stored as a whole number", "Use // to divide, or int()."),
    (r"Unknown attribute '\w+' of type State_", "Check the variable's name."),
    (r"readonly|only an event's transition", "Change the state only in a transition."),
    (r"reflected|<class '(list|dict|set)'>", "Make the list, set or dict a tuple or a numpy array."),
    (r"is an array, so", "Add [:] after its name."),
    (r"NumPyRandomGeneratorType", "Build it from rng.random() or rng.integers(low, high)."),
    (r"yield in a closure", "Write the generator expression as a loop."),
    (r"\(none, ", "Make the function return a value."),
    (r"", "Use only numbers, tuples, numpy arrays, math, rng and functions of your own there."),
)


class CompiledStep(NamedTuple):
    """The address of a step's machine code, which stays valid as long as a reference to `owner` is kept."""

    address: int
    owner: Any = None


def compile_step(declared: Declarations, module: str | None) -> CompiledStep:
    """Compile a step, or warn and return INTERPRETED as its address.

    The code is kept on disk if the functions come from a `module` of this package and use nothing but the state. A
    user's functions may read other files and modules, so nothing could tell when their code is out of date. Under
    NUMBA_DISABLE_JIT they run as plain Python, where a debugger can stop in them.
    """
    signature = numba.int64(numba.typeof(build_frame(declared)), numba.typeof(np.random.default_rng(0)))
    if module is not None:
        sources = source_key(__name__) + source_key(module) + step_text(declared)
        key = hashlib.sha256(sources.encode()).hexdigest()[:16]
        code = functools.partial(build, lambda: _dispatchers(declared, f"step_{key}")[0], signature)
        return CompiledStep(cached_address(f"step-{key}", str(signature), code))
    if jit_is_disabled():
        return CompiledStep(INTERPRETED)
    step, functions = _dispatchers(declared, f"step_{next(_step_numbers)}")
    try:
        with warnings.catch_warnings(action="ignore"):
            step.compile(signature)
        for function in functions:
            refuse_truncation(function)
    # numba's failures on code that it does not support are of many types.
    except Exception as error:
        from tracesim.terminal import tell

        tell(f"warning: {_explain(error, functions)}")
        return CompiledStep(INTERPRETED)
    (compiled,) = step.overloads.values()
    return CompiledStep(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), step)


def _dispatchers(declared: Declarations, name: str) -> tuple[Any, list[Any]]:
    """Return numba's dispatchers for the step and for the model's functions, none of them compiled yet.

    Machine code is looked up by name, so different steps must have different names.
    """
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    # Without `_nrt` they would inherit the step's lack of numba's runtime, and could not allocate.
    checked = numba.njit(boundscheck=True, forceinline=True, _nrt=True, **wrappers)
    views = state_view(declared.variables, writable=True), state_view(declared.variables, writable=False)
    step, functions = define_step(declared, name, checked, *views)
    return numba.njit(_nrt=False, **wrappers)(step), functions


def _explain(error: Exception, functions: list[Any]) -> str:
    """Turn numba's error into a warning that gives the line of the model, the cause and a remedy."""
    report = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    codes = [function.py_func.__code__ for function in functions]
    files = {code.co_filename.replace("\\", "/").rpartition("/")[2]: code.co_filename for code in codes}
    mentions = re.findall(r"([^/\\\"]+\.py)(?:\", line | \()(\d+)", report)
    places = [f"{files[file]}, line {line}" for file, line in mentions if file in files]
    lines = [line.strip() for line in report.splitlines() if line.strip() and not line.startswith("Failed in ")]
    cause = " ".join(lines[:2] if lines and lines[0].endswith(":") else lines[:1]) or type(error).__name__
    advice = next(advice for pattern, advice in _ADVICE if re.search(pattern, cause))
    cause = re.sub(r"State_[0-9a-f]{16}", "State", cause)[:300].rstrip(".")
    return (
        f"{places[0] if places else codes[0].co_filename}: numba cannot compile this ({cause}), so the model runs as "
        f"plain Python, some hundred times slower. {advice}"
    )
