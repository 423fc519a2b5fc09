"""Requirements, and JSON data that is read under them."""

import sys
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

# Far enough below the largest 64-bit number that a counter can go on.
LARGEST_COUNT = 2**62


class Unsound(Exception):
    """Stored data that no tracesim writes. The message names the field; whoever read the file adds its name."""


def require(holds: Any, where: str, expected: str) -> None:
    """`holds` is a truth value, or an array of them."""
    if not (holds.all() if isinstance(holds, np.ndarray) else holds):
        raise Unsound(f"{where} must be {expected}")


def require_range(value: float | None, low: float, high: float, where: str) -> None:
    if value is not None and not low <= value <= high:
        raise Unsound(f"{where} is {value}, but must be from {low:,} to {high:,}")


class Fields:
    """A JSON object. Each method returns one of its values as a given type, and lists as arrays of a given `size`."""

    def __init__(self, values: dict[str, Any], path: str = "") -> None:
        self._values, self._path = values, path

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def require(self, holds: Any, key: str, expected: str) -> None:
        require(holds, self._path + key, expected)

    def get(self, key: str, kind: Any) -> Any:
        self.require(key in self, key, "present")
        try:
            return msgspec.convert(self._values[key], kind)
        except msgspec.ValidationError as error:
            raise Unsound(f"{self._path}{key} has the wrong type ({error})") from None

    def table(self, key: str) -> "Fields":
        return Fields(self.get(key, dict), f"{self._path}{key}.")

    def number(self, key: str, kind: type, low: float = 0, high: float = LARGEST_COUNT) -> Any:
        require_range(value := self.get(key, kind), low, high, self._path + key)
        return value

    def wholes(self, key: str, size: int | None, low: int = -(2**63), high: int = 2**63 - 1) -> np.ndarray:
        values = self._list(key, int, size)
        for extreme in (min(values), max(values)) if values else ():
            require_range(extreme, low, high, f"one of {self._path}{key}")
        return np.array(values, np.int64)

    def reals(self, key: str, size: int, low: float = -sys.float_info.max, may_be_unknown: bool = False) -> np.ndarray:
        values = np.array(self._list(key, float | None if may_be_unknown else float, size), float)
        self.require(~(values < low), key, f"at least {low:g}")
        return values

    def codes(self, key: str, size: int, names: Sequence[str]) -> np.ndarray:
        """Return the position of each name in `names`."""
        known = {name: code for code, name in enumerate(names)}
        try:
            return np.array([known[name] for name in self._list(key, str, size)], np.int64)
        except KeyError as error:
            raise Unsound(f"{self._path}{key} has {str(error)[:120]}, which the model does not") from None

    def _list(self, key: str, kind: Any, size: int | None) -> list[Any]:
        values = self.get(key, list[kind])
        self.require(size in (None, len(values)), key, f"a list of {size}, and not of {len(values)}")
        return values
