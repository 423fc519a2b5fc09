"""Adding short rows with vector instructions. The compiler's own loops take longer to set up than such a row to add."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
_BYTES = 8 * LANES


def aligned_zeros(rows: int, width: int) -> np.ndarray:
    """Return rows that are padded to whole vectors, each of which lies in one cache line."""
    width = -(-width // LANES) * LANES
    room = np.zeros(rows * width + LANES)
    first = -room.ctypes.data % _BYTES // room.itemsize
    return room[first : first + rows * width].reshape(rows, width)


@intrinsic
def add_scaled(_: Any, target: Any, factor: Any, source: Any) -> Any:
    """Add `factor` times `source` to the start of `target`. Both are rows from `aligned_zeros`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        into, out_of = (context.make_array(signature.args[n])(context, builder, values[n]) for n in (0, 2))
        factors = ir.Constant(vector, None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, values[1], ir.IntType(32)(lane))
        with cgutils.for_range(builder, builder.udiv(out_of.nitems, out_of.nitems.type(LANES))) as loop:
            to, of = (builder.gep(builder.bitcast(a.data, vector.as_pointer()), [loop.index]) for a in (into, out_of))
            builder.store(builder.fadd(builder.load(to), builder.fmul(factors, builder.load(of))), to)

    return types.void(target, types.float64, source), generate
