"""Record types for compiled code."""

import numpy as np


def record(integers: str, floats: str = "") -> np.dtype:
    """Return a structured dtype of int64 and then float64 fields. Each argument lists names, separated by spaces."""
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])
