"""Memory for the arrays of compiled code, which cannot allocate any itself."""

import math
import mmap

import numpy as np

_FLOAT = np.dtype(np.float64)


def mapped_zeros(shape: tuple[int, ...], dtype: np.dtype = _FLOAT) -> np.ndarray:
    """Return zeros that take no room until they are written, and go back to the system when they are dropped.

    numpy would keep freed memory, and ask for huge pages, which the system clears whole at the first write.
    """
    memory = mmap.mmap(-1, max(1, math.prod(shape) * dtype.itemsize), access=mmap.ACCESS_COPY)
    return np.ndarray(shape, dtype, memory)
