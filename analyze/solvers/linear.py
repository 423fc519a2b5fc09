"""Linear equations in the generator S of a Markov chain among its transient states.

The LU factors of a chain with many stations fill in badly, but such a chain mixes fast, so iteration suits it. Long
thin chains are the opposite. So large systems are iterated first, and factored if that does not reach full accuracy.
"""

from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from tracesim.errors import NoAnswer

# Up to this many states, or this many entries in a mean row, a system is factored at once.
DIRECT = 3_000
_THIN = 3
# The largest ratio of two rates. In their sum the slower one then keeps only five digits.
SPREAD = 1e11
# Each equation must hold to this share of its own terms, so that small probabilities keep their digits.
_BACKWARD_ERROR = 2e-14
_REFINEMENTS = 6


class Transient:
    """Solves −S·x = b, or x·(−S) = b if `transposed`. With `many_solves` it factors at once, whatever the size."""

    def __init__(self, generator: sparse.csr_array, many_solves: bool = False) -> None:
        self._matrix = matrix = -generator.tocsc()
        self._factors = None
        if many_solves or matrix.shape[0] <= DIRECT or matrix.nnz <= _THIN * matrix.shape[0]:
            self._factors = _factor(matrix)
        else:
            self._sweeps = [_factor(half(matrix, format="csc"), "NATURAL") for half in (sparse.tril, sparse.triu)]

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        side: Literal["N", "T"] = "T" if transposed else "N"
        if self._factors is None:
            if (solution := self._iterate(right, side)) is not None:
                return solution
            self._factors = _factor(self._matrix)
        return self._factors.solve(right, side)

    def _iterate(self, right: np.ndarray, side: Literal["N", "T"]) -> np.ndarray | None:
        """Solve by iterative refinement, scaling each equation by the size of its terms. Return None if that stalls."""
        matrix, diagonal = self._matrix.T if side == "T" else self._matrix, self._matrix.diagonal()
        first, second = self._sweeps[::-1] if side == "T" else self._sweeps
        solution, residual, scale = np.zeros(len(right)), right, np.full(len(right), np.abs(right).max() or 1.0)

        def sweep(values: np.ndarray) -> np.ndarray:
            """Take a symmetric Gauss-Seidel step."""
            return second.solve(diagonal * first.solve(values * scale, side), side)

        operator = LinearOperator(matrix.shape, lambda values: matrix @ sweep(values) / scale, dtype=float)
        for _ in range(_REFINEMENTS):
            size = np.abs(residual / scale).max() or 1.0
            step, status = bicgstab(operator, residual / scale / size, rtol=1e-8, maxiter=200)
            if status > 0:
                break
            solution += size * sweep(step)
            residual, scale = right - matrix @ solution, abs(matrix) @ np.abs(solution) + np.abs(right) + 1e-250
            if np.abs(residual / scale).max() <= _BACKWARD_ERROR:
                return solution
        return None


def _factor(matrix: sparse.csc_array, ordering: str = "MMD_AT_PLUS_A") -> Any:
    try:
        # −S is an M-matrix, so it needs no pivoting, and small probabilities keep their digits without it.
        return splu(matrix, ordering, 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise NoAnswer("its rates are too far apart for floating point") from None
