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

    - `targets[n].station` is the number of the n-th target's station. With `reads_free`, `targets[n].free` says
      whether a server there could start on the job at once, allowing for skills, shifts, failures and regions.
    - `stations[number]` has `count`, its jobs, and `held`, those of them that are in service or blocked. A server is
      free if `held < servers`. Unlimited `servers` or `capacity` is stored as a very large number. The job that is
      being routed is not counted, so its own server looks free. A rule must not change any of these.
    - `variables` has a whole number for each name in the rule's `variables`, which it may change. Each source or class
      that uses the rule has its own. They start at 0, and the trace calls them `NAME(SOURCE)` or `NAME(PLACE)`.

    Set `reads_stations` to false only if `choose` never looks at `stations`. Each target can then regenerate by itself.

    `shares` tells `tracesim check` how the jobs divide among the targets in the long run. "equal": always equally.
    "balanced": equally if the targets have the same servers, laws and routes. "overflow": to the first that has a
    free server, or else to the last. "unknown": in any way.

    If it `takes_choices`, a model may add `choices = d`, and `targets` is then d of them, picked at random.
    """

    key: str
    # The quotes spare an analysis the import of `np.random`.
    choose: Callable[[np.ndarray, np.ndarray, np.ndarray, "np.random.Generator"], int]
    variables: tuple[str, ...] = ()
    reads_stations: bool = True
    shares: Literal["equal", "balanced", "overflow", "unknown"] = "unknown"
    reads_free: bool = False
    takes_choices: bool = False
