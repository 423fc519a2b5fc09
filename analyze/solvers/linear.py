"""Linear equations in the generator of a set of states that a Markov chain is sure to leave."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tracesim.errors import NoAnswer


class Transient:
    """Solves −S·x = b, and the same from the left."""

    def __init__(self, generator: sparse.csr_array) -> None:
        try:
            # −S is an M-matrix, so it needs no pivoting, and small probabilities keep their digits without it.
            self._factors = splu(-generator.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            raise NoAnswer("its rates are too far apart for floating point") from None

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self._factors.solve(right, "T" if transposed else "N")
