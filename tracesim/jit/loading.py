"""Linking machine code into this process, with LLVM and numba's libraries in C, but without numba's Python code."""

import builtins
import contextlib
import ctypes
import functools
import importlib.machinery
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import llvmlite.binding as llvm

# Code lasts as long as its engine.
_engines: list[Any] = []


class MachineCode(NamedTuple):
    """An object file. An `entry` that Python calls refuses to run until the variable `environment` is set."""

    entry: str
    environment: str
    object_file: bytes


def link(code: MachineCode) -> int:
    """Return the entry's address. Each object file gets an engine of its own, so that their names cannot clash."""
    _supply_symbols()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    _engines.append(engine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    if code.environment:
        # It would hold the code's Python objects, of which there are none.
        ctypes.c_void_p.from_address(engine.get_global_value_address(code.environment)).value = id(None)
    return engine.get_function_address(code.entry)


@functools.cache
def processor() -> str:
    features = ""
    # LLVM cannot list them on every system.
    with contextlib.suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


@functools.cache
def numba_folder() -> Path:
    spec = importlib.util.find_spec("numba")
    assert spec and spec.origin
    return Path(spec.origin).parent


@functools.cache
def _supply_symbols() -> None:
    """Tell LLVM what numba would, of all that its code may call."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    runtime = _extension("core.runtime._nrt_python")
    runtime.memsys_use_cpython_allocator()
    symbols = {name if name.startswith("_") else f"NRT_{name}": at for name, at in runtime.c_helpers.items()}
    for name, address in (_extension("_helperlib").c_helpers | _extension("_dynfunc").c_helpers).items():
        symbols[f"numba_{name}"] = address
    for name, value in vars(builtins).items():
        if isinstance(value, type) and issubclass(value, BaseException):
            symbols[f"PyExc_{name}"] = id(value)
    for name, address in (symbols | {"_Py_NoneStruct": id(None)}).items():
        llvm.add_symbol(name, address)


def _extension(name: str) -> ModuleType:
    """Load a module of numba's that is written in C, without the packages above it."""
    full_name, folder = f"numba.{name}", numba_folder().joinpath(*name.split(".")[:-1])
    if full_name in sys.modules:
        return sys.modules[full_name]
    spec = importlib.machinery.PathFinder.find_spec(full_name, [str(folder)])
    assert spec
    module = importlib.util.module_from_spec(spec)
    # If numba is imported later, it must not find its own module there already. It then shares this one's state.
    sys.modules.pop(full_name, None)
    return module
