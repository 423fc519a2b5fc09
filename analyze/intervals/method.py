"""The interface of an interval method. A method works from the sums of segments, and needs no model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from analyze.estimators.fit import Fit, Interval
from analyze.estimators.registry import find_estimator
from analyze.intervals.settling import Settling
from analyze.scan.estimand import Estimand
from analyze.scan.plan import Segmentation
from analyze.scan.summary import SegmentSums
from tracesim.errors import InputError, NoAnswer

FEWEST_CYCLES = 30


@dataclass(frozen=True)
class IntervalOptions:
    level: float = 0.95
    estimator: str = "adjusted"
    min_cycles: int = FEWEST_CYCLES
    controls: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(f"--level is {self.level:g}, but must lie between 0 and 1, as 0.95 does.")
        if self.min_cycles < 2:
            raise InputError(f"--min-cycles is {self.min_cycles}, but a variance needs 2 or more.")
        find_estimator(self.estimator)


class RunSize(NamedTuple):
    events: int
    shards: int
    is_log: bool = False
    is_periodic: bool = False


class Pieces(NamedTuple):
    """The independent pieces of a path. `fit` takes any estimand on the channels that the pieces were formed for.

    `interval` takes such a fit, if its variance is not 0. `trials` is the number of independent chances that a rare
    event had, which may exceed the number of pieces.
    """

    fit: Callable[[Estimand], Fit]
    interval: Callable[[Fit], Interval]
    events_left_out: int
    trials: float


class Side(NamedTuple):
    """One of two paired runs, whose segments correspond one to one."""

    sums: SegmentSums
    estimand: Estimand
    settling: Settling


class IntervalMethod(ABC):
    """One way from the sums of segments to an interval. Any step may refuse by raising NoAnswer."""

    name: str
    # What tables and messages call its pieces.
    pieces_are: str
    # The features of a model for which it is valid. It refuses any other.
    features: frozenset[str]
    regenerative = False
    # Whether it estimates the long-run value, and not that of runs as long as the shards.
    steady_state = True
    # Whether the scan must sum the series of a `Settling` for it.
    watches_series = False

    def suits(self, size: RunSize) -> bool:
        """Whether `auto` may fall back on it."""
        return True

    def comes_first(self, size: RunSize) -> bool:
        """Whether `auto` takes it without looking for regeneration points."""
        return False

    def segmentation(self, size: RunSize) -> Segmentation | None:
        """Say how to cut a run, or return None if a scheme chooses the points."""
        return None

    @abstractmethod
    def pieces(self, sums: SegmentSums, estimand: Estimand, settling: Settling, options: IntervalOptions) -> Pieces:
        """Form the pieces for an estimand."""

    def paired_pieces(self, sides: list[Side], options: IntervalOptions, most: float) -> list[Pieces]:
        """Form pieces of each side that correspond one to one: about `most` at most, or one in each shard."""
        raise NoAnswer(f"{self.pieces_are} of two runs cannot be paired.")

    @abstractmethod
    def warnings(self, fit: Fit, sums: SegmentSums, settling: Settling) -> list[str]:
        """Check the fit against the path. A method that is not regenerative says so in its first warning."""
