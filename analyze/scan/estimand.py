"""What is estimated, in terms of the sums of cycles."""

import functools
from dataclasses import dataclass
from typing import Any

from analyze.scan.plan import TIME, Channel
from tracesim.language.nodes import Formula


@dataclass(frozen=True)
class Ratio:
    """`coefficient` times the mean of one cycle sum over the mean of another."""

    coefficient: float
    numerator: Channel
    denominator: Channel


@dataclass(frozen=True)
class Estimand:
    """`offset` plus a sum of ratios. Several `replicas` are different sums with the same value, to be averaged.

    With a `formula` it is instead that function of the ratios, which each replica has in the same order.
    """

    replicas: tuple[tuple[Ratio, ...], ...]
    offset: float = 0.0
    formula: Formula | None = None

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        # The hash of a string differs from one process to the next.
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    @functools.cached_property
    def _hash(self) -> int:
        """It is looked up thousands of times, and a sum over a large network is slow to hash."""
        return hash((self.replicas, self.offset))

    @functools.cached_property
    def channels(self) -> tuple[Channel, ...]:
        """The cycle's length, and then every other sum that is used."""
        used = (
            channel for ratios in self.replicas for ratio in ratios for channel in (ratio.denominator, ratio.numerator)
        )
        return tuple(dict.fromkeys((TIME, *used)))
