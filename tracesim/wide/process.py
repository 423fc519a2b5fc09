"""The plain columns of a GSMP's run."""

from collections.abc import Iterator

import numpy as np

from tracesim.jit.compiler import kernel
from tracesim.jit.records import record
from tracesim.model.process import Process
from tracesim.trace.parts import Snapshot
from tracesim.trace.rows import FIRST_NAME, FIRST_TRIGGER, NOTHING, ProcessRows, Rows, labels
from tracesim.wide.replay import EMPTY, Cells, Column

# `law` is the clock's code, or NOTHING. `remaining` is the work that was left at the time `since`.
_CLOCK = record("law", "duration remaining since speed")


class ProcessReplay:
    """A `Replay` for GSMPs. Each event has one clock, so the columns are known from the start."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._values = np.zeros(len(process.variables), np.int64)
        self._clocks = np.zeros(len(process.events), _CLOCK)
        self._event_of_law = np.array([n for n, event in enumerate(process.events) for _ in event.laws], np.int64)

    def restart(self, snapshot: Snapshot) -> None:
        self._values[:] = snapshot["variables"] if snapshot else 0
        self._clocks["law"] = NOTHING
        if snapshot:
            listed, codes = snapshot["clocks"], {label: n for n, label in enumerate(labels(self._process)["clock"])}
            self._clocks["law"] = [codes[label] for label in listed["clock"]]
            self._clocks["since"] = snapshot["time"]
            for field in ("duration", "remaining", "speed"):
                self._clocks[field] = listed[field]

    def begin(self) -> None:
        pass

    def follow(self, rows: Rows, cells: Cells) -> None:
        assert isinstance(rows, ProcessRows)
        _follow_process(self._values, self._clocks, self._event_of_law, rows, cells)

    def settle(self) -> tuple[int, int]:
        return len(self._values) + len(self._clocks), 3 * len(self._clocks)

    def columns(self) -> Iterator[Column]:
        for n, name in enumerate(self._process.variables):
            yield Column(name, n, may_be_empty=False)
        for n, event in enumerate(self._process.events):
            yield Column(f"clock({event.name})", 3 * n, real=True)
            yield Column(f"duration({event.name})", 3 * n + 1, real=True, detail=True)
            yield Column(f"speed({event.name})", 3 * n + 2, real=True, detail=True)
            if len(event.laws) > 1:
                yield Column(f"law({event.name})", len(self._values) + n, labels="clock", detail=True)


@kernel
def _follow_process(
    values: np.ndarray, clocks: np.ndarray, event_of_law: np.ndarray, rows: ProcessRows, cells: Cells
) -> None:
    event, laws, whole, real = 0, len(event_of_law), cells.whole, cells.real
    for row in range(len(rows.time)):
        now, code = rows.time[row], rows.clock[row] - FIRST_NAME
        if rows.trigger[row] >= FIRST_TRIGGER:
            clocks[rows.trigger[row] - FIRST_TRIGGER].law = NOTHING
        if rows.variable[row] != NOTHING:
            values[rows.variable[row] - FIRST_NAME] = rows.value[row]
        if code >= laws + len(clocks):
            clock = clocks[code - laws - len(clocks)]
            clock.remaining -= (now - clock.since) * clock.speed
            clock.since, clock.speed = now, rows.speed[row]
        elif code >= laws:
            clocks[code - laws].law = NOTHING
        elif code >= 0:
            clock = clocks[event_of_law[code]]
            clock.law, clock.since, clock.speed = rows.clock[row], now, rows.speed[row]
            clock.remaining = clock.duration = rows.duration[row]
        if whole.shape[1] and (row + 1 == len(rows.time) or rows.trigger[row + 1] != NOTHING):
            for n in range(len(values)):
                whole[n, event] = values[n]
            for n in range(len(clocks)):
                clock = clocks[n]
                live = clock.law != NOTHING
                whole[len(values) + n, event] = clock.law if live else EMPTY
                real[3 * n, event] = max(0.0, clock.remaining - (now - clock.since) * clock.speed) if live else EMPTY
                real[3 * n + 1, event] = clock.duration if live else EMPTY
                real[3 * n + 2, event] = clock.speed if live else EMPTY
            event += 1
