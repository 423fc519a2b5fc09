"""To the first place with a server that is free for the job, or else to the last."""

import numpy as np

from tracesim.model.routing.rule import RoutingRule


def choose(targets: np.ndarray, stations: np.ndarray, variables: np.ndarray, rng: "np.random.Generator") -> int:
    n = 0
    while n < len(targets) - 1 and not targets[n].free:
        n += 1
    return n


RULE = RoutingRule("first_free", choose, shares="overflow", reads_free=True)
