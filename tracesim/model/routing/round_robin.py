"""To each target in turn, from the first."""

import numpy as np

from tracesim.model.routing.rule import RoutingRule


def choose(targets: np.ndarray, stations: np.ndarray, variables: np.ndarray, rng: "np.random.Generator") -> int:
    turn = variables[0]
    variables[0] = (turn + 1) % len(targets)
    return turn


RULE = RoutingRule("round_robin", choose, variables=("turn",), reads_stations=False, shares="equal")
