"""A numba pipeline for functions that only compiled code calls.

numba optimizes every function and turns it into machine code, although a kernel takes its own copy of each helper and
does both again. That was half of the time that a first call took, so here a helper stops at LLVM's intermediate code.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary

from tracesim.jit.indexing import ForwardIndexing


class _HelperLibrary(JITCodeLibrary):
    """It can be linked into a kernel, but is never loaded by itself."""

    @property
    def codegen(self) -> Any:
        # numba asks for this only to store the function's environment in the machine code, of which there is none.
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperPipeline(ForwardIndexing):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()
