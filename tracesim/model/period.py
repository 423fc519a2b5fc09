"""The parts of a model's period, within each of which no profile or shift changes."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeVar

from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.pools import pools_of

T = TypeVar("T")


def timetables(model: Model) -> Iterator[Sequence[float]]:
    """Yield every profile and every list of shifts."""
    yield from (source.profile for source in model.sources if source.profile)
    yield from (each.pool.shifts for each in pools_of(model) if each.pool.shifts)


@once_per_model
def part_starts(model: Model) -> list[Fraction]:
    """Return where each part begins, as a share of the period. The first begins at 0."""
    lengths = {1, *map(len, timetables(model))}
    return sorted({Fraction(n, length) for length in lengths for n in range(length)})


def value_at(timetable: Sequence[T], share: Fraction) -> T:
    return timetable[int(share * len(timetable))]
