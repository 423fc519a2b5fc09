"""The decorators for compiled code. In all such code, a computed index must not be negative.

Importing numba takes longer than a short analysis, so only what has to be compiled does that.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from tracesim.jit.cache import cached_address, source_key
from tracesim.jit.loading import MachineCode

F = TypeVar("F", bound=Callable[..., Any])

# numba's entry to a function takes no self, a tuple of arguments, and no keywords.
_Entry = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
_WITH_DTYPE = (np.ndarray, np.void)
_SAME_TYPE: dict[type, type] = {np.int64: int, np.float64: float, np.bool_: bool}


def routine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _Helper(function))


def inline(function: F) -> F:
    """Compile a function that only kernels call, into the body of each caller."""
    return cast(F, _Helper(function, forceinline=True))


def summing(function: F) -> F:
    """Like `inline`, but sums may be reordered, so that they use vector instructions."""
    return cast(F, _Helper(function, forceinline=True, fastmath={"reassoc", "contract"}))


def kernel(function: F) -> F:
    """Compile, on the first call, a function that Python calls. It must not allocate, and it releases the GIL."""
    return cast(F, _Kernel(function))


class _Helper:
    """Is handed to numba only when a caller is compiled."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from tracesim.jit.building import helper_dispatcher

        # The type holds only a weak reference.
        self._dispatcher = helper_dispatcher(self._function, self._options)
        return self._dispatcher._numba_type_


class _Kernel:
    """Has code for each choice of types. So what stands under `if argument is not None` costs nothing without it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._entries: dict[Any, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        types = _types_of(arguments)
        if (entry := self._entries.get(types)) is None:
            name = f"{self._function.__name__}-{source_key(self._function.__module__)}"
            entry = self._entries[types] = _Entry(cached_address(name, repr(types), lambda: self._build(arguments)))
        return entry(None, arguments, None)

    def _build(self, arguments: tuple[Any, ...]) -> MachineCode:
        from tracesim.jit.building import build_kernel

        return build_kernel(self._function, arguments)


def _types_of(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return all that numba's types for these values depend on. Compiled code does not check what it is given."""
    types: list[Any] = []
    for value in values:
        if isinstance(value, _WITH_DTYPE):
            flags = value.flags
            types += value.dtype, value.ndim, flags.writeable, "C" if flags.c_contiguous else flags.f_contiguous
        elif isinstance(value, tuple):
            types += type(value), _types_of(value)
        else:
            types.append(_SAME_TYPE.get(type(value)) or type(value))
    return tuple(types)
