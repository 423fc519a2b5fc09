"""Record types for compiled code."""

import numpy as np


def record(integers: str, floats: str = "") -> np.dtype:
    """Return a structured dtype of int64 and then float64 fields. Each argument lists names, separated by spaces."""
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])


def padded_record(integers: str, floats: str = "") -> np.dtype:
    """Return a `record` whose size is a power of 2, so that finding one takes a shift and no multiplication."""
    plain = record(integers, floats)
    names = list(plain.names or ())
    size = 1 << (plain.itemsize - 1).bit_length()
    return np.dtype({"names": names, "formats": [plain[name] for name in names], "itemsize": size})
