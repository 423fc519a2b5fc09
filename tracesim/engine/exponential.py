"""Exponential durations without a call into numpy, for which the event loop would have to save its registers.

99 draws in 100 end at the first step of numpy's ziggurat. That step is taken here, on the generator's own state, and
the rest are left to numpy. So the numbers are the same. The generator must be the SFC64 of `shard_generator`.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numba.np.random._constants import ke_double, we_double
from numpy.random import Generator

from tracesim.jit.compiler import inline
from tracesim.laws import table
from tracesim.laws.sampling import draw, round_duration

# For each layer of the ziggurat: the scale, and the numbers below which a draw is accepted at once.
_SCALES, _ACCEPTED = we_double, ke_double.astype(np.int64)


@inline
def draw_duration(laws: np.ndarray, law: int, rng: Generator) -> float:
    """Return what `draw` would."""
    if laws[law] == table.EXPONENTIAL:
        state = _state_of(rng)
        a, b, c, counter = state[0], state[1], state[2], state[3]
        bits = a + b + counter
        layer, number = bits >> 3 & 0xFF, np.int64(bits >> 11)
        if number < _ACCEPTED[layer]:
            state[0], state[1], state[2] = b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + bits
            state[3] = counter + np.uint64(1)
            return round_duration(laws[law + table.FIRST_PARAMETER] * (number * _SCALES[layer]))
    return draw(laws, law, rng)


@intrinsic
def _state_of(_: Any, rng: Any) -> Any:
    pointer = types.CPointer(types.uint64)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = context.make_helper(builder, rng, values[0]).bit_generator
        state = context.make_helper(builder, types.NumPyRandomBitGeneratorType("bit_generator"), bits).state
        return builder.inttoptr(state, context.get_value_type(pointer))

    return pointer(rng), generate
