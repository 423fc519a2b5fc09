"""What the rest of the package needs from a simulator."""

from typing import Any, ClassVar, Protocol

import numpy as np

from tracesim.errors import TracesimError
from tracesim.trace.rows import Rows

BATCH_ROWS = 2**16


class Simulator(Protocol):
    """`halted` is set when the path cannot go on. The events up to that point are still handed over."""

    # Those of `model/features.py` that it can simulate.
    features: ClassVar[frozenset[str]]
    halted: TracesimError | None

    @staticmethod
    def check_resumable(model: Any) -> None:
        """Raise InputError if something outside the run that the model depends on has changed."""

    @property
    def events(self) -> int: ...

    @property
    def time(self) -> float: ...

    def advance(self, events: int, time: float) -> Rows:
        """Simulate about BATCH_ROWS rows of whole events, but not past that many events in all, or past that time.

        The first batch begins with the rows of the initial state. An empty batch means that a limit is reached. The
        arrays are reused by the next call. The path must not depend on where the calls cut it.
        """

    def snapshot(self) -> dict[str, Any]:
        """Return, as data for `json_pieces`, all that a new simulator needs to go on with the same path."""


def shard_generator(seed: int, shard: int, state: list[int] | None = None) -> np.random.Generator:
    """Return a shard's random numbers, from their start or from a state that `generator_state` gave."""
    # The same stream as the shard's child from `SeedSequence(seed).spawn`.
    bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(shard,)))
    if state is not None:
        *words, has_half, half = state
        bits.state = {
            "bit_generator": "SFC64",
            "state": {"state": np.array(words, np.uint64)},
            "has_uint32": has_half,
            "uinteger": half,
        }
    return np.random.Generator(bits)


def generator_state(rng: np.random.Generator) -> list[int]:
    state = rng.bit_generator.state
    return [*state["state"]["state"].tolist(), state["has_uint32"], state["uinteger"]]
