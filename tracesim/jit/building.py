"""Compiling with numba, down to machine code that can be stored."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba

from tracesim.jit.aliasing import label_accesses
from tracesim.jit.helpers import HelperPipeline
from tracesim.jit.indexing import ForwardIndexing
from tracesim.jit.loading import MachineCode
from tracesim.jit.tuples import pass_tuples_whole

# Without numba's runtime nothing can allocate, and arrays pass between functions with no reference counting.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": ForwardIndexing,
}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperPipeline}
_compiling = threading.RLock()

pass_tuples_whole()
label_accesses()


def helper_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(**_HELPER_OPTIONS | options)(function)
    # numba would compile it again for each constant that it is called with, which LLVM folds in anyway.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
    return dispatcher


def build_kernel(function: Callable[..., Any], arguments: tuple[Any, ...]) -> MachineCode:
    return build(lambda: numba.njit(**_OPTIONS)(function), tuple(map(numba.typeof, arguments)))


def build(new_dispatcher: Callable[[], Any], signature: Any) -> MachineCode:
    """Compile a function. Its entry is the one for Python, or else that for compiled code."""
    with _jit_enabled():
        dispatcher = new_dispatcher()
        dispatcher.compile(signature)
    (result,) = dispatcher.overloads.values()
    # A stored function has neither Python objects nor addresses of this process. It can return only numbers.
    assert not (result.environment.consts or result.library.has_dynamic_globals)
    names, code = result.fndesc, result.library._get_compiled_object()
    if dispatcher.targetoptions.get("no_cpython_wrapper"):
        return MachineCode(names.llvm_func_name, "", code)
    return MachineCode(names.llvm_cpython_wrapper_name, names.env_name, code)


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside, one thread at a time. It is meant for the user's code: ours cannot run as Python."""
    with _compiling:
        # Otherwise numba would notice a changed environment while it compiles, and undo this.
        numba.config.reload_config()
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def jit_is_disabled() -> bool:
    with _compiling:
        return bool(numba.config.DISABLE_JIT)
