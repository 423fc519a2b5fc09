"""Hashing in compiled code."""

import numpy as np

from tracesim.jit.compiler import inline


@inline
def mix(value: int) -> int:
    """Scramble 64 bits (the finalizer of SplitMix64). Paired runs draw through it, so it is part of their format."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]
