"""Parameters that are given once, or once for each port or hop."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from tracesim import limits
from tracesim.files.document import Entry
from tracesim.laws.law import Law

T = TypeVar("T")

EXAMPLE_LAW = '{ dist = "exponential", mean = 5 }'


def one_or_each(entry: Entry, read: Callable[[Entry], T], count: int, what: str = "port") -> list[T]:
    """Return one value for all, or `count` of them."""
    items = entry.items() if entry.is_list() else [entry]
    if entry.is_list() and len(items) != count:
        raise entry.error(
            f"the list has {len(items):,} items, not {count:,}. Give one for each {what}, or one alone for all."
        )
    return [read(item) for item in items]


def spread(values: Sequence[T], count: int) -> list[T]:
    """Turn what `one_or_each` returned into `count` values."""
    return list(values) * (count // len(values))


def read_delay(entry: Entry) -> float:
    delay = entry.positive()
    if not limits.SMALLEST_DURATION <= delay <= limits.LARGEST_DURATION:
        raise entry.error(
            f"{delay:g} is outside the limits of {limits.SMALLEST_DURATION:g} to {limits.LARGEST_DURATION:g}. Use "
            "another unit of time."
        )
    return delay


def fixed(duration: float) -> Law:
    return Law("deterministic", {"value": duration})
