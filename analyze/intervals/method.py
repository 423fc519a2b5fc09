"""The interface of an interval method. A method works from the sums of segments, and needs no model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from analyze.estimators.fit import Fit, Interval
from analyze.estimators.registry import find_estimator
from analyze.measures.context import Context
from analyze.scan.estimand import Estimand
from analyze.scan.plan import Segmentation
from analyze.scan.summary import SegmentSums
from tracesim.errors import InputError

FEWEST_CYCLES = 30


@dataclass(frozen=True)
class IntervalOptions:
    level: float = 0.95
    estimator: str = "adjusted"
    min_cycles: int = FEWEST_CYCLES

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(f"--level is {self.level:g}, but must lie between 0 and 1, as 0.95 does.")
        if self.min_cycles < 2:
            raise InputError(f"--min-cycles is {self.min_cycles}, but a variance needs 2 or more.")
        find_estimator(self.estimator)


@dataclass(frozen=True)
class Settling:
    """What is known of how the path reaches its steady state. `series` must all be seen to settle."""

    series: tuple[Estimand, ...] = ()


class Pieces(NamedTuple):
    """The independent pieces of a path. `fit` takes any estimand on the channels that the pieces were formed for."""

    fit: Callable[[Estimand], Fit]
    events_left_out: int


class IntervalMethod(ABC):
    """One way from the sums of segments to an interval. Any step may refuse by raising NoAnswer."""

    name: str
    # The features of a model for which it is valid. It refuses any other.
    features: frozenset[str]
    regenerative = False

    def segmentation(self, events: int, shards: int) -> Segmentation | None:
        """Say how to cut a run of this size, or return None if a scheme chooses the points."""
        return None

    def settling(self, context: Context) -> Settling:
        """Return what the method wants to know from a model. The scan sums its series too."""
        return Settling()

    @abstractmethod
    def pieces(self, sums: SegmentSums, estimand: Estimand, settling: Settling, options: IntervalOptions) -> Pieces:
        """Form the pieces for an estimand."""

    @abstractmethod
    def interval(self, fit: Fit, options: IntervalOptions) -> Interval:
        """Return the interval of a fit whose variance is not 0."""

    def check(self, fit: Fit, sums: SegmentSums) -> None:
        """Refuse a fit that says nothing about the path."""
        return

    @abstractmethod
    def warnings(self, fit: Fit, sums: SegmentSums) -> list[str]:
        """Return what the user should know. A method that is not regenerative says so in the first warning."""
