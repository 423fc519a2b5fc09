"""A path that is simulated as it is read, and never written down."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tracesim.engine.protocol import Simulator
from tracesim.model.kinds import Model
from tracesim.parallel.workers import check_wanted
from tracesim.runner.start import start_simulator
from tracesim.trace.rows import Rows, read_only


@dataclass(frozen=True)
class LivePath:
    model: Model
    seed: int
    shard: int
    events: int
    paired: bool = False

    def rows(self, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
        return rows_until(start_simulator(self.model, self.seed, self.shard, paired=self.paired), self.events)


def rows_until(simulator: Simulator, events: int) -> Iterator[Rows]:
    while simulator.events < events:
        check_wanted()
        rows = simulator.advance(events, math.inf)
        if simulator.halted:
            raise type(simulator.halted)(f"a path ended, so the model has no steady state: {simulator.halted}")
        yield read_only(rows)
