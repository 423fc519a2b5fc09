"""The coefficients of the controls, which never come from the stretch of path that they correct.

The run is cut into FOLDS equal folds, in a ring, and each gets coefficients from the TRAINING folds before it. So no
two folds correct each other, which would add to the error a part that no variance estimate sees.

Within the training folds, each in turn tests a fit to the others. That decides how many tiers of controls to use, and
how far to shrink their fit.
"""

import functools
from typing import NamedTuple

import numpy as np

from analyze.scan.controls.selection import Control
from tracesim.trace.codebook import NONE

FOLDS, TRAINING = 7, 3
# As a share of the run. A longer stretch could reach round the ring into the folds that its coefficients come from.
LONGEST_STRETCH = (FOLDS - TRAINING - 2) / FOLDS
# Fits are tested on this many blocks of a fold, since it is the variance over long times that counts.
_BLOCKS = 12
# A control that is seldom active would get a wild coefficient. Its jumps are of the order of 1.
_FEWEST_ACTIVE, _LEAST_JUMP = 30, 1e-3
# In standard deviations. A sum that is further from 0 has not yet met the rare events that would bring it back.
_IMPLAUSIBLE = 5
_WINDOWS_FOR_A_CONTROL = 6
# Controls may repeat each other, as the numbers of jobs in a closed network do.
_RIDGE = 1e-7
# A smaller gain in the test comes too readily by chance.
_LEAST_GAIN = 1.3
# The gain is kept below this multiple of the number of independent stretches in the run.
_GAIN_FOR_A_STRETCH = 0.5


class _Factor(NamedTuple):
    """The Cholesky factor of some controls' correlations. Its leading blocks are those of the first tiers."""

    columns: np.ndarray
    scales: np.ndarray
    means: np.ndarray
    lower: np.ndarray


class TrainingWindows:
    """Short stretches of the path, in order: their controls, a row for each, and their `positions` from 0 to 1."""

    def __init__(self, controls: np.ndarray, positions: np.ndarray) -> None:
        self.controls = controls
        blocks = np.searchsorted(positions, np.arange(FOLDS * _BLOCKS + 1) / (FOLDS * _BLOCKS), side="right")
        self._firsts, self._ends = blocks[:-1], blocks[1:]
        self.rows = [slice(blocks[n * _BLOCKS], blocks[(n + 1) * _BLOCKS]) for n in range(FOLDS)]
        self.products = [controls[rows].T @ controls[rows] for rows in self.rows]
        self.active = np.array([(np.abs(controls[rows]) > _LEAST_JUMP).sum(axis=0) for rows in self.rows])
        self.blocks = self.in_blocks(controls)

    def in_blocks(self, values: np.ndarray) -> np.ndarray:
        """Sum values of the windows, by fold and block."""
        sums = [values[first:end].sum(axis=0) for first, end in zip(self._firsts, self._ends, strict=True)]
        return np.reshape(sums, (FOLDS, _BLOCKS, *values.shape[1:]))

    def is_far_from_zero(self, control: int, deviations: float) -> bool:
        """Whether the sum of a control over the whole run is so many standard deviations from 0."""
        column = self.controls[:, control]
        return bool(column.sum() ** 2 > deviations**2 * (column @ column))

    def count(self, folds: tuple[int, ...]) -> int:
        return sum(self.rows[fold].stop - self.rows[fold].start for fold in folds)


class CrossFit:
    """Fits any ratio to the `allowed` controls. The run `is_short` if it has too few windows to try them all."""

    def __init__(self, windows: TrainingWindows, controls: list[Control], allowed: np.ndarray) -> None:
        self._windows, self._allowed = windows, allowed
        self._tiers = np.array([control.tier for control in controls])
        self._are_draws = np.array([control.chance != NONE for control in controls])
        self.is_short = bool(len(windows.controls) * TRAINING / FOLDS < _WINDOWS_FOR_A_CONTROL * allowed.sum())
        self._factors: dict[tuple[int, ...], _Factor] = {}

    def coefficients(self, numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
        """Take the windows' sums, and return a row of coefficients for each fold."""
        windows, values = self._windows, np.stack([numerator, denominator], axis=1)
        products = np.array([windows.controls[rows].T @ values[rows] for rows in windows.rows])
        blocks = windows.in_blocks(values)
        fits = functools.cache(lambda folds: self._fits(folds, products, blocks))
        found = np.zeros((FOLDS, len(self._tiers)))
        for fold in range(FOLDS):
            training = tuple(sorted((fold - back) % FOLDS for back in range(1, TRAINING + 1)))
            tested = np.vstack([windows.blocks[n] @ fits(tuple(m for m in training if m != n)) for n in training])
            own = blocks[list(training)].reshape(-1, 2)
            if own[:, 1].sum() > 0 and np.isfinite(own).all():
                tier, share = _best(own, tested)
                fit = fits(training)[:, tier]
                found[fold] = min(share, self._most_share(training, values, fit)) * fit if share else 0.0
        return found

    def _factor(self, folds: tuple[int, ...]) -> _Factor:
        windows, count = self._windows, self._windows.count(folds)
        products = functools.reduce(np.add, (windows.products[fold] for fold in folds))
        sums = windows.blocks[list(folds)].sum(axis=(0, 1))
        squares = np.diagonal(products)
        is_usable = (windows.active[list(folds)].sum(axis=0) >= _FEWEST_ACTIVE) & (sums**2 < _IMPLAUSIBLE**2 * squares)
        columns = np.flatnonzero(self._allowed & is_usable)[: count // _WINDOWS_FOR_A_CONTROL]
        means, scales = sums[columns] / max(count, 1), np.sqrt(squares[columns])
        scaled = (products[np.ix_(columns, columns)] - count * np.outer(means, means)) / np.outer(scales, scales)
        return _Factor(columns, scales, means, np.linalg.cholesky(scaled + _RIDGE * np.eye(len(columns))))

    def _fits(self, folds: tuple[int, ...], products: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Return a column of coefficients for the first tier, one for the first two, and so on."""
        from scipy.linalg import solve_triangular

        if folds not in self._factors:
            self._factors[folds] = self._factor(folds)
        columns, scales, means, lower = self._factors[folds]
        fits, totals = np.zeros((len(self._tiers), self._tiers[-1] + 1)), blocks[list(folds)].sum(axis=(0, 1))
        if not len(columns) or totals[1] <= 0:
            return fits
        centred = (products[list(folds)].sum(axis=0)[columns] - np.outer(means, totals)) / scales[:, None]
        halfway = solve_triangular(lower, centred, lower=True, check_finite=False)
        shifts = solve_triangular(lower, means / scales * self._windows.count(folds), lower=True, check_finite=False)
        included = self._tiers[columns, None] <= np.arange(fits.shape[1])
        # Y - rN is fitted with each tier's own controlled r, since the error of the plain r would pass for luck.
        above, below = totals[:, None] - (halfway.T * shifts) @ included
        ratios = np.divide(above, below, out=np.full(len(above), totals[0] / totals[1]), where=below > 0)
        deviations = included * (halfway[:, :1] - ratios * halfway[:, 1:])
        fits[columns] = solve_triangular(lower, deviations, lower=True, trans=1, check_finite=False) / scales[:, None]
        return fits

    def _most_share(self, folds: tuple[int, ...], values: np.ndarray, fit: np.ndarray) -> float:
        """Leave enough of the plain error in to hide what the run has not seen.

        Controls can fit all that was seen almost exactly, and say nothing of a buffer that never filled. What a run of
        n independent stretches misses is of the order 1/n, and its plain error of 1/√n.
        """
        rows = [self._windows.rows[fold] for fold in folds]
        own = np.vstack([values[each] for each in rows])
        deviations = own[:, 0] - own[:, 0].sum() / own[:, 1].sum() * own[:, 1]
        # The draws' terms are uncorrelated, so their squares give the variance however short the windows are.
        of_draws = fit * self._are_draws
        variance = sum(of_draws @ self._windows.products[fold] @ of_draws for fold in folds)
        stretches = np.abs(deviations).sum() ** 2 / max(variance, deviations @ deviations) * FOLDS / TRAINING
        return max(0.0, 1 - (_GAIN_FOR_A_STRETCH * stretches) ** -0.5)


def _best(blocks: np.ndarray, tested: np.ndarray) -> tuple[int, float]:
    """Return the tier whose corrections, which are the columns of `tested`, do best, and the share of them to use."""
    sums = np.column_stack([blocks[:, 0], tested])
    sums -= np.outer(blocks[:, 1], sums.sum(axis=0) / blocks[:, 1].sum())
    plain, corrections = sums[:, 0], sums[:, 1:]
    squares = (corrections**2).sum(axis=0)
    shares = np.divide(plain @ corrections, squares, out=np.zeros(len(squares)), where=squares > 0).clip(0, 1)
    left = ((plain[:, None] - shares * corrections) ** 2).sum(axis=0)
    tier = int(np.argmin(left))
    return tier, float(shares[tier]) if _LEAST_GAIN * left[tier] < plain @ plain else 0.0
