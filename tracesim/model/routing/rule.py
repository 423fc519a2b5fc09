"""What the rest of the package needs to know about a routing rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class RoutingRule:
    """A way to choose among several places, which a model file writes as `next = { KEY = ["a", "b"] }`.

    `choose(targets, stations, variables, rng)` returns a position in `targets`. It is compiled with numba, so it may
    use only numbers, loops, `rng` and these arrays:

    - `targets[n].station` is the number of the n-th target's station.
    - `stations[number]` has `count` (its jobs), `held` (its servers that hold a job), `servers` and `capacity`. The job
      that is being routed is not counted, and no limit is a very large number. A rule must not change these.
    - `variables` has a whole number for each name in the rule's `variables`, which it may change. Each source or class
      that uses the rule has its own, and they start at 0.

    `reads_stations` says whether `choose` looks at the targets' stations, which then affect each other.

    `shares` is what the loads may assume. "equal": in the long run every target gets the same share of the jobs.
    "balanced": targets that are alike do. "unknown": any target may get any share.
    """

    key: str
    choose: Callable[[np.ndarray, np.ndarray, np.ndarray, np.random.Generator], int]
    variables: tuple[str, ...] = ()
    reads_stations: bool = True
    shares: Literal["equal", "balanced", "unknown"] = "unknown"
