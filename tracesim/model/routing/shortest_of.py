"""To the station with the fewest jobs. A tie is a fair draw."""

import numpy as np

from tracesim.model.routing.rule import RoutingRule


def choose(targets: np.ndarray, stations: np.ndarray, variables: np.ndarray, rng: "np.random.Generator") -> int:
    best, fewest, tied = 0, 0, 0
    for n in range(len(targets)):
        count = stations[targets[n].station].count
        if n == 0 or count < fewest:
            best, fewest, tied = n, count, 1
        elif count == fewest:
            tied += 1
            if rng.random() * tied < 1:
                best = n
    return best


RULE = RoutingRule("shortest_of", choose, shares="balanced", takes_choices=True)
