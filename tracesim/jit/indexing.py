"""A numba pipeline that turns off wraparound for computed array indices, which therefore must not be negative.

numba tests every signed index for being negative. That took over a quarter of the time of the event loop and of the
scan, so this pass makes each computed index unsigned. A constant index, such as -1, keeps its meaning.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.extending import intrinsic
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import GenericRewrites, InlineClosureLikes

# They serve comprehensions and expressions in whole arrays, which allocate, and took a twentieth of compiling.
_NEEDLESS_PASSES = (InlineClosureLikes, NopythonRewrites)


def _unsigned_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned_type(item) for item in kind])
    return types.uint64 if isinstance(kind, types.Integer) else kind


@intrinsic
def _unsigned(_: Any, container: Any, index: Any) -> Any:
    """Cast an array's index to unsigned. The index of any other container is left alone."""
    result = _unsigned_type(index) if isinstance(container, types.Array) else index

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[1], signature.args[1], result)

    return result(container, index), generate


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """Rewrites `a[i]` as `a[_unsigned(a, i)]`, in reads and in writes."""

    _name = "tracesim_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            body = []
            for statement in block.body:
                access = statement.value if isinstance(statement, ir.Assign) else statement
                reads = isinstance(access, ir.Expr) and access.op == "getitem"
                if reads or isinstance(access, ir.SetItem):
                    where = access.loc
                    function, index = (block.scope.redefine(f"${name}", where) for name in ("unsigned", "index"))
                    call = ir.Expr.call(function, [access.value if reads else access.target, access.index], (), where)
                    for value, target in ((ir.Global("_unsigned", _unsigned, where), function), (call, index)):
                        body.append(ir.Assign(value, target, where))
                        state.func_ir._definitions[target.name] = [value]
                    access.index = index
                body.append(statement)
            block.body = body
        return True


class ForwardIndexing(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [(step, text) for step, text in pipeline.passes if step not in _NEEDLESS_PASSES]
        # By then constant indices have become static ones, which this pass leaves alone.
        pipeline.add_pass_after(_UnsignedIndices, GenericRewrites)
        pipeline.finalize()
        return [pipeline]
