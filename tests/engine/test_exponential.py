"""The engine's shortcut for exponential durations, against numpy's own."""

import numpy as np

from tracesim.engine.exponential import draw_duration
from tracesim.engine.protocol import generator_state, shard_generator
from tracesim.jit.compiler import kernel
from tracesim.laws import table


def test_the_numbers_and_the_state_are_those_of_numpy():
    @kernel
    def fill(laws, rng, durations):
        for n in range(len(durations)):
            durations[n] = draw_duration(laws, 0, rng)

    ours, theirs, durations = shard_generator(1, 0), shard_generator(1, 0), np.empty(200_000)
    fill(np.array([table.EXPONENTIAL, 1, 2.5, 0, 0]), ours, durations)
    assert np.allclose(durations, theirs.exponential(2.5, len(durations)), rtol=2**-36, atol=0)
    assert generator_state(ours) == generator_state(theirs)
