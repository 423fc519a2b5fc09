"""What LLVM cannot find out about the event loop by itself.

numba lets any store change any value in memory, so after each one the loop would look up its job, place and station
again. In the engine's code each access is therefore labelled with its record's field or its array's type, and LLVM
takes different labels for different memory. So that code must never get two views of one array with different types.
"""

from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import ir
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_LABELLED_MODULES = ("tracesim.engine.", "tracesim.trace.row_writer", "tracesim.jit.linked")


class _LabellingLower(Lower):
    def lower_expr(self, result: Any, expression: Any) -> Any:
        value = super().lower_expr(result, expression)
        if expression.op in ("getattr", "getitem", "static_getitem") and isinstance(result, types.Number):
            self._label(llvm.LoadInstr, expression.value, expression.attr if expression.op == "getattr" else None)
        return value

    def lower_inst(self, statement: Any) -> None:
        super().lower_inst(statement)
        if isinstance(statement, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
            self._label(llvm.StoreInstr, statement.target, getattr(statement, "attr", None))

    def _label(self, kind: type, container: Any, field: str | None) -> None:
        """Label the last instruction of that kind, which is the access that has just been lowered."""
        holder = self.typeof(container.name)
        if isinstance(holder, types.Record) and field:
            name = f"{field} of {holder.dtype.names}"
        elif isinstance(holder, types.Array | types.CPointer) and isinstance(holder.dtype, types.Number) and not field:
            # Signed and unsigned views count as one, since the generator's state is reached as both.
            name = str(holder.dtype).removeprefix("u")
        else:
            return
        node, offset = self.module.add_metadata, llvm.IntType(64)(0)
        label = node([name, node(["tracesim"]), offset])
        access: Any = next(each for each in reversed(self.builder.block.instructions) if isinstance(each, kind))
        access.set_metadata("tbaa", node([label, label, offset]))


def _lower(context: Any, library: Any, function: Any, *arguments: Any, **options: Any) -> Lower:
    chosen = _LabellingLower if (function.modname or "").startswith(_LABELLED_MODULES) else Lower
    return chosen(context, library, function, *arguments, **options)


def label_accesses() -> None:
    NativeLowering.lowering_class = staticmethod(_lower)
