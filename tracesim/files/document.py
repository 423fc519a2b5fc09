"""Checked access to the tables of a model file. Every error names the file and the key."""

import contextlib
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tracesim import limits
from tracesim.errors import InputError, suggest

# A little over 1e-6, so that rounding does not refuse three times 0.333333.
_SUM_TOLERANCE = 1.000001e-6


@dataclass(frozen=True)
class Entry:
    """A value of a model file. Its methods return it as a given type, or raise an InputError that says where it is.

    `origin` names the file and `path` the key, as in `stations.cpu.service`. File names are relative to `folder`.
    All entries of a file share one `tally`, so that reading can stop as soon as a total passes its limit.
    """

    value: Any
    origin: str = "model"
    path: str = ""
    folder: Path = Path()
    tally: Counter[str] = field(default_factory=Counter, compare=False)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.origin}: {self.path + ': ' if self.path else ''}{message}")

    def mismatch(self, expected: str) -> InputError:
        return self.error(f"expected {expected}, but found {repr(self.value)[:80]}.")

    def count(self, what: str, more: int, limit: int, remedy: str) -> None:
        self.tally[what] += more
        if self.tally[what] > limit:
            raise self.error(f"the model passes the limit of {limit:,} {what}. {remedy}")

    def _part(self, value: Any, path: str) -> "Entry":
        return Entry(value, self.origin, path, self.folder, self.tally)

    def table(self, keys: Iterable[str] | None = None) -> dict[str, "Entry"]:
        """Return the entries of a table, refusing any key outside `keys`."""
        if not isinstance(self.value, Mapping):
            raise self.mismatch("a table")
        if keys is not None:
            known = list(keys)
            for key in self.value:
                if key not in known:
                    raise self.error(f"unknown key '{key}'. {suggest(str(key), known)}")
        prefix = f"{self.path}." if self.path else ""
        return {str(key): self._part(item, f"{prefix}{key}") for key, item in self.value.items()}

    def without(self, key: str) -> "Entry":
        return self._part({k: v for k, v in self.value.items() if k != key}, self.path)

    def is_list(self) -> bool:
        return isinstance(self.value, list | tuple) or getattr(self.value, "ndim", 0) == 1

    def items(self) -> list["Entry"]:
        """Return the entries of a list that is not empty."""
        if not self.is_list() or len(self.value) == 0:
            raise self.mismatch("a list with at least one item")
        return [self._part(item, f"{self.path}[{n}]") for n, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.mismatch("text in quotes")
        return self.value

    def choice(self, choices: Iterable[str]) -> str:
        """Return one of the lower-case `choices`, whatever the letter case of the entry."""
        word, known = self.text().strip().lower(), list(choices)
        if word not in known:
            raise self.error(f"unknown value '{self.value}'. {suggest(word, known)}")
        return word

    def number(self) -> float:
        """Return a finite number. A fraction in quotes, such as "1/3", is one."""
        value = read_fraction(self.value) if isinstance(self.value, str) else self.value
        with contextlib.suppress(OverflowError):
            if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
                return float(value)
        raise self.mismatch('a finite number, such as 0.5 or "1/3"')

    def positive(self) -> float:
        value = self.number()
        if value <= 0:
            raise self.error(f"must be above 0, but is {value:g}.")
        return value

    def nonnegative(self) -> float:
        value = self.number()
        if value < 0:
            raise self.error(f"must not be negative, but is {value:g}.")
        return value

    def nonnegatives(self) -> list[float]:
        """Return a list of such numbers. It may be long, so its items become entries only if one is unusual."""
        plain = self.value.tolist() if hasattr(self.value, "tolist") else self.value
        if self.is_list() and plain and set(map(type, plain)) <= {int, float}:
            with contextlib.suppress(OverflowError):
                if min(plain) >= 0 and math.isfinite(sum(plain)):
                    return list(map(float, plain))
        return [item.nonnegative() for item in self.items()]

    def whole(self, least: int, most: int) -> int:
        value = self.number()
        if not value.is_integer() or not least <= value <= most:
            raise self.mismatch(f"a whole number from {least} to the limit of {most:,}")
        return int(value)

    def check_name(self, name: str) -> str:
        """Return the name, unless it is unprintable, too long, or would make the labels of a trace ambiguous."""
        if not name.strip() or len(name) > limits.NAME_LENGTH or not name.isprintable() or set(name) & set(".:#"):
            raise self.error(f"a name has 1 to {limits.NAME_LENGTH} printable characters, and no '.', ':' or '#'.")
        if name == "exit" or (name.startswith("(") and name.endswith(")")):
            raise self.error(f"the name '{name}' is reserved. Choose another.")
        return name


def shares(entry: Entry, weights: list[float]) -> list[float]:
    """Check that probabilities sum to 1 within 1e-6, and make the sum exact."""
    total = math.fsum(weights)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise entry.error(f'the probabilities sum to {total:.8g}, not 1. Fractions such as "1/3" are exact.')
    return [weight / total for weight in weights]


def read_fraction(text: str) -> float:
    """Return the value of a text such as "0.5" or "1/3", or NaN."""
    numerator, _, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        return math.nan
