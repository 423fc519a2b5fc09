"""The compiled scan of a GSMP's trace, and its tables."""

from typing import Any, NamedTuple

import numpy as np

from analyze.scan.accumulators import (
    VALUE,
    Accumulators,
    begin_passage,
    close_batch,
    count_passage,
    drop_passage,
    end_cycle,
    mix,
    sample_levels,
    shift,
)
from analyze.scan.plan import Tally, Track
from analyze.scan.points import is_candidate, is_point
from analyze.scan.splitting import Splitter, note_old
from tracesim.jit.compiler import inline, kernel
from tracesim.jit.records import record
from tracesim.language.nodes import Delay, Spell
from tracesim.model.process import Process
from tracesim.trace.rows import FIRST_NAME, FIRST_TRIGGER, NOTHING, ProcessRows

# The most delays that can be underway at once, over all the pairs of a `fifo` delay.
FIFO_DEPTH = 2**18
# `opaque`: the model's code drew the duration, from a law that may depend on the old state and the trigger.
CODE = record("event aged opaque")
CLOCK = record("code set_in setting", "duration remaining speed updated")
# One pair of events of a delay, or one variable of a spell. Its passages underway are a ring of `depth` from `first`.
LANE = record("track first depth head size")
SHAPE = record("first_fired laws active variables_key overflow")


class ProcessReplay(NamedTuple):
    shape: np.ndarray
    codes: np.ndarray
    clocks: np.ndarray
    values: np.ndarray
    lanes: np.ndarray
    # By track, and by trigger or variable code: the lane that it ends or starts, or -1.
    ending: np.ndarray
    starting: np.ndarray
    spelling: np.ndarray
    began: np.ndarray
    since: np.ndarray


class ProcessTables:
    """A variable's tally is its code; tally 0 is time."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._fired = FIRST_NAME + len(process.variables)
        self.size = self._fired + FIRST_TRIGGER + len(process.events)

    def tallies(self, tally: Tally) -> list[int]:
        assert isinstance(tally.of, int)
        return [tally.of + {"variable": FIRST_NAME, "fired": self._fired + FIRST_TRIGGER}[tally.kind]]

    def replay(self, tracks: list[Track], table: np.ndarray) -> ProcessReplay:
        """Return the replay, and give each row of the ledger's `table` of tracks its lanes."""
        events = self.process.events
        laws = [
            (n, not law.is_exponential, law.dist == "unknown") for n, event in enumerate(events) for law in event.laws
        ]
        changes = [(n, False, False) for n in range(len(events))]
        ending, starting = np.full((2, len(tracks), FIRST_TRIGGER + len(events)), -1, np.int64)
        spelling = np.full((len(tracks), self._fired), -1, np.int64)
        lanes: list[tuple[int, ...]] = []
        room = 0
        for n, track in enumerate(tracks):
            passage = track.passage
            assert isinstance(passage, Delay | Spell)
            numbers = len(lanes) + np.arange(len(passage.starts if isinstance(passage, Delay) else passage.members))
            depth = max(2, FIFO_DEPTH // len(numbers)) if isinstance(passage, Delay) and passage.fifo else 1
            if isinstance(passage, Delay):
                starting[n, FIRST_TRIGGER + np.array(passage.starts)] = numbers
                ending[n, FIRST_TRIGGER + np.array(passage.ends)] = numbers
            else:
                spelling[n, FIRST_NAME + np.array(passage.members)] = numbers
            table[n]["first_lane"], table[n]["end_lane"] = numbers[0], numbers[-1] + 1
            lanes += [(n, room + k * depth, depth, 0, 0) for k in range(len(numbers))]
            room += len(numbers) * depth
        return ProcessReplay(
            shape=np.array([(self._fired, len(laws), 0, 0, False)], SHAPE),
            codes=np.array([(0, False, False), *laws, *changes, *changes], CODE),
            clocks=np.zeros(len(events), CLOCK),
            values=np.zeros(self._fired, np.int64),
            lanes=np.array(lanes, LANE),
            ending=ending,
            starting=starting,
            spelling=spelling,
            began=np.zeros(room, np.int64),
            since=np.zeros(room),
        )


@kernel
def scan_process(acc: Accumulators, gsmp: ProcessReplay, splitter: Splitter, rows: ProcessRows, row: int) -> int:
    """Scan from `row` until the rows end or the ledger is full, and return the row to go on from."""
    core, shape, size = acc.core[0], gsmp.shape[0], len(rows.time)
    slot, now, full = 0, core.base, False
    while row < size and not full:
        now, trigger = rows.time[row], rows.trigger[row]
        core.event += 1
        acc.tallies[shape.first_fired + trigger, VALUE] += 1
        origin = mix(shape.variables_key + trigger)
        fresh = set_now = opaque = 0
        if trigger >= FIRST_TRIGGER:
            _replace_clock(acc, gsmp, gsmp.clocks[trigger - FIRST_TRIGGER], NOTHING)
        for track in range(len(acc.tracks)):
            _step_lanes(acc, gsmp, gsmp.ending[track, trigger], gsmp.starting[track, trigger], slot, now)
        while True:
            if rows.variable[row] != NOTHING:
                _set_variable(acc, gsmp, rows.variable[row], rows.value[row], slot, now)
            code = rows.clock[row]
            if code != NOTHING:
                clock = gsmp.clocks[gsmp.codes[code].event]
                clock.remaining -= (now - clock.updated) * clock.speed
                if code <= shape.laws + len(gsmp.clocks):
                    _replace_clock(acc, gsmp, clock, code if code <= shape.laws else NOTHING)
                    clock.set_in, clock.setting = core.event, core.row + row
                    set_now += code <= shape.laws
                    fresh += gsmp.codes[code].aged
                    opaque |= gsmp.codes[code].opaque
                    clock.duration = clock.remaining = rows.duration[row] if len(rows.duration) else 0.0
                clock.updated, clock.speed = now, rows.speed[row] if len(rows.speed) else 0.0
            row += 1
            if row == size or rows.trigger[row] != NOTHING:
                break

        if core.samples:
            sample_levels(acc, slot, now)
        key = core.key + shape.variables_key
        for n in range(len(acc.segmentations)):
            segmentation = acc.segmentations[n]
            if segmentation.every:
                if (core.event - 1) % segmentation.every or core.event == 1:
                    continue
            else:
                if not is_candidate(acc, segmentation, key, core.aged == fresh, trigger, core.event):
                    continue
                if segmentation.fresh and set_now != shape.active:
                    continue
                signature, old_clocks = _full_state(acc, gsmp, splitter, segmentation, core.aged != fresh, now)
                signature += key + origin * opaque
                if not is_point(acc, splitter, n, key, signature, old_clocks, core.event):
                    continue
            full |= end_cycle(acc, n, slot, now - core.base)
        slot += 1
    core.slot = slot
    close_batch(acc, now)
    return row


@inline
def _replace_clock(acc: Accumulators, gsmp: ProcessReplay, clock: Any, code: int) -> None:
    core = acc.core[0]
    core.key += (mix(-code) if code else 0) - (mix(-clock.code) if clock.code else 0)
    core.aged += gsmp.codes[code].aged - gsmp.codes[clock.code].aged
    gsmp.shape[0].active += (code != NOTHING) - (clock.code != NOTHING)
    clock.code = code


@inline
def _set_variable(acc: Accumulators, gsmp: ProcessReplay, variable: int, value: int, slot: int, now: float) -> None:
    before, name = gsmp.values[variable], mix(variable)
    gsmp.values[variable] = value
    gsmp.shape[0].variables_key += mix(name + value) - mix(name + before)
    shift(acc.tallies, variable, float(value - before), now - acc.core[0].base)
    if (before == 0) != (value == 0):
        for track in range(len(acc.tracks)):
            lane = gsmp.spelling[track, variable]
            _step_lanes(acc, gsmp, -1 if value else lane, lane if value else -1, slot, now)


@inline
def _step_lanes(acc: Accumulators, gsmp: ProcessReplay, ending: int, starting: int, slot: int, now: float) -> None:
    event, elapsed = acc.core[0].event, now - acc.core[0].base
    if ending >= 0 and gsmp.lanes[ending].size:
        lane = gsmp.lanes[ending]
        at = lane.first + lane.head
        drop_passage(acc, acc.tracks[lane.track], gsmp.began[at] == event, elapsed)
        count_passage(acc, lane.track, now - gsmp.since[at], slot)
        lane.size -= 1
        lane.head = (lane.head + 1) % lane.depth
    if starting >= 0:
        lane = gsmp.lanes[starting]
        if lane.size < lane.depth:
            at = lane.first + (lane.head + lane.size) % lane.depth
            gsmp.began[at], gsmp.since[at] = event, now
            lane.size += 1
            begin_passage(acc, acc.tracks[lane.track], event, elapsed)
        elif lane.depth > 1:
            gsmp.shape[0].overflow = True


@inline
def _full_state(
    acc: Accumulators, gsmp: ProcessReplay, splitter: Splitter, segmentation: Any, has_old: bool, now: float
) -> tuple[int, int]:
    """Return the hash of what the key leaves out, and the number of old clocks listed, or -1 if this is no point."""
    signature = old = 0
    for n in range(segmentation.first_constraint, segmentation.end_constraint):
        track = acc.tracks[acc.constraints[n].track]
        segmentation.work += track.end_lane - track.first_lane
        for lane in range(track.first_lane, track.end_lane):
            signature += mix(
                mix(mix(n - segmentation.first_constraint) + lane - track.first_lane) + gsmp.lanes[lane].size
            )
    for owner in range(len(gsmp.clocks) if has_old else 0):
        clock = gsmp.clocks[owner]
        segmentation.work += 1
        if gsmp.codes[clock.code].aged and clock.set_in != acc.core[0].event:
            signature += mix(mix(-clock.code))
            left = clock.remaining - (now - clock.updated) * clock.speed
            old = note_old(splitter, old, owner, clock.code, clock.setting, clock.duration, left)
            if old < 0:
                break
    return signature, old
