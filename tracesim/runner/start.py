"""Choosing the simulator for a model."""

from typing import Any

from tracesim.engine.protocol import Simulator
from tracesim.model.features import require_handled
from tracesim.model.kinds import Model


def _network_engine() -> Any:
    from tracesim.engine.network.simulator import NetworkSimulator

    return NetworkSimulator


def _gsmp_engine() -> Any:
    from tracesim.gsmp.simulator import ProcessSimulator

    return ProcessSimulator


# Each is imported only when it is needed.
_ENGINES = {"network": _network_engine, "gsmp": _gsmp_engine}


def start_simulator(
    model: Model, seed: int, shard: int, snapshot: dict[str, Any] | None = None, paired: bool = False
) -> Simulator:
    """Return a simulator at the start of a shard, or where a snapshot left it."""
    engine = _ENGINES[model.kind]()
    require_handled(model, engine.features, "the simulator")
    return engine(model, seed, shard, snapshot, paired)


def check_resumable(model: Model) -> None:
    """Refuse a stored model that cannot be simulated as it was before, such as one whose Python file has changed."""
    _ENGINES[model.kind]().check_resumable(model)
