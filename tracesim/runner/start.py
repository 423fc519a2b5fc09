"""Choosing the simulator for a model."""

from typing import Any

from tracesim.engine.protocol import Simulator
from tracesim.model.kinds import Model
from tracesim.model.network import Network


def start_simulator(model: Model, seed: int, shard: int, snapshot: dict[str, Any] | None = None) -> Simulator:
    """Return a simulator at the start of a shard, or where a snapshot left it."""
    if isinstance(model, Network):
        from tracesim.engine.network.simulator import NetworkSimulator

        return NetworkSimulator(model, seed, shard, snapshot)
    from tracesim.gsmp.simulator import ProcessSimulator

    return ProcessSimulator(model, seed, shard, snapshot)
