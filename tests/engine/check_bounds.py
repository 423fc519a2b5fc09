"""Shows that `make test-bounds` checks indices. It needs NUMBA_BOUNDSCHECK=1, so only that target collects it."""

import numpy as np
import pytest

from tracesim.jit.compiler import inline, kernel, routine, summing


def read(values, index):
    return values[index]


inlined, called, summed = inline(read), routine(read), summing(read)


@kernel
def read_four_ways(values, indices):
    return values[indices[0]] + inlined(values, indices[1]) + called(values, indices[2]) + summed(values, indices[3])


@pytest.mark.parametrize("index", [3, -1])
@pytest.mark.parametrize("way", range(4), ids=["kernel", "inline", "routine", "summing"])
def test_an_index_out_of_range_raises(way, index):
    # A slice, so that an unchecked read stays inside the array.
    values, indices = np.arange(5.0)[1:4], np.full(4, 2)
    assert read_four_ways(values, indices) == 12
    indices[way] = index
    with pytest.raises(IndexError, match="out of bounds"):
        read_four_ways(values, indices)
