"""numba's cache, without the work that only further compiling needs, which was over a third of a small run's time."""

from typing import Any

import llvmlite.binding as llvm
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import _nrt_python


class _MachineCodeOnly(CompileResultCacheImpl):
    """Cached code is called, but never linked into other code, so LLVM's intermediate code is not stored with it."""

    def reduce(self, result: Any) -> tuple[Any, ...]:
        (name, kind, (machine_code, _)), *description, _annotations, reload_init, _environments = super().reduce(result)
        # numba still learns from the intermediate code which functions there are.
        functions = result.library.get_defined_functions()
        outline = llvm.parse_assembly("\n".join(f'define void @"{f.name}"() {{ ret void }}' for f in functions))
        # Only code that handles Python objects reads a helper's environment, and each would import its module.
        return (name, kind, (machine_code, outline.as_bitcode())), *description, "", reload_init, ()


class QuickCache(FunctionCache):
    """Loads code without first importing all that numba could compile, or compiling numba's runtime."""

    _impl_class = _MachineCodeOnly

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Cached code has its own copy of all of the runtime but these functions in C.
        for name, address in _nrt_python.c_helpers.items():
            llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
