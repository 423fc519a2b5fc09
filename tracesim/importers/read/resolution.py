"""How finely a column of times or durations was written."""

from typing import NamedTuple

import numpy as np

# Floating-point numbers hold this many significant digits for certain.
_ALL_DIGITS = 15
_FLOAT32_DIGITS = 7
_SAMPLE = 2000
# The steps to which clocks are commonly read, in microseconds: up to a second, and a minute.
_CLOCK_STEPS = (6e7, 1e6, 1e5, 1e4, 1e3, 1.0)


class Resolution(NamedTuple):
    """Values were rounded to a multiple of `step`, or to some significant `digits`.

    A time that was computed from several columns has the steps of the others in `inherited`.
    """

    step: float = 0.0
    digits: int = _ALL_DIGITS
    inherited: float = 0.0

    def at(self, values: np.ndarray) -> np.ndarray:
        """Return the width of the range within which each true value lies."""
        return np.maximum(self.step, _last_digit(values, self.digits)) + self.inherited


def of_numbers(values: np.ndarray) -> Resolution:
    """Find the fewest decimals, and the fewest significant digits, that give a sample of the values exactly."""
    sample = np.abs(_sample(values))
    sample = sample[sample > 0]
    step = next((10.0**-n for n in range(_ALL_DIGITS) if _multiples(sample, 10.0**-n)), 0.0)
    digits = next((n for n in range(1, _ALL_DIGITS) if _multiples(sample, _last_digit(sample, n))), _ALL_DIGITS)
    with np.errstate(over="ignore"):
        if step < 1 and (sample == sample.astype(np.float32)).all():
            digits = min(digits, _FLOAT32_DIGITS)
    # Round numbers such as 100 and 200 have few digits, but were not rounded to them.
    return Resolution(step, digits if digits > 3 else _ALL_DIGITS)


def of_clock(microseconds: np.ndarray) -> Resolution:
    sample = _sample(microseconds)
    return Resolution(next((step for step in _CLOCK_STEPS if not (sample % step).any()), 0.0))


def _sample(values: np.ndarray) -> np.ndarray:
    """Include the largest value, which has the most digits if the decimals are fixed."""
    sample = np.append(values[:: 1 + len(values) // _SAMPLE], np.fmax.reduce(values, initial=-np.inf))
    return sample[np.isfinite(sample)]


def _last_digit(values: np.ndarray, digits: int) -> np.ndarray:
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-200))) + 1 - digits)


def _multiples(values: np.ndarray, step: float | np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        counts = values / step
        return bool((np.abs(counts - np.round(counts)) <= 4 * np.spacing(counts)).all())
