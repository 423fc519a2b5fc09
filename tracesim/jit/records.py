"""Record types for compiled code."""

import numpy as np


def record(integers: str, floats: str = "") -> np.dtype:
    """Return a record of 64-bit fields with these names, which are separated by spaces."""
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])
