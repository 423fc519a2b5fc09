"""Following the delays and spells of a GSMP.

Each pair of events of a delay, and each variable of a spell, is a *lane*: a queue of the passages that are underway.
"""

from typing import Any, NamedTuple

import numpy as np

from analyze.scan.accumulators import BEGINNING, Accumulators, begin_passage, count_passage, drop_passage
from analyze.scan.plan import Rule, Track
from tracesim.errors import NoAnswer, listing
from tracesim.jit.compiler import inline
from tracesim.jit.mixing import mix
from tracesim.jit.records import record
from tracesim.language.nodes import Delay, Spell
from tracesim.model.process import Process
from tracesim.replay.state import ReplayState
from tracesim.trace.codebook import NONE, codebook_of
from tracesim.trace.rows import Rows

# The most delays that can be underway at once, over all the pairs of a `fifo` delay.
FIFO_DEPTH = 2**18
# A ring buffer: it has `depth` entries of `Lanes.beginnings` from `first` on, and uses `size` of them from `head` on.
LANE = record("track first depth head size overflowed")


class Lanes(NamedTuple):
    lanes: np.ndarray
    beginnings: np.ndarray
    # By track, and by the code of a trigger or a variable: the lane in which it ends or starts a passage, or NONE.
    ended_by: np.ndarray
    started_by: np.ndarray
    of_variable: np.ndarray
    # By the code of a clock: whether the model's own code draws its duration.
    drawn_by_code: np.ndarray


class GsmpFollower:
    """A `Follower` of delays and spells."""

    jobs = None

    def __init__(self, process: Process, tracks: list[Track], acc: Accumulators) -> None:
        self._process, codebook = process, codebook_of(process)
        triggers = codebook.of_timers["trigger"]
        ended_by, started_by = np.full((2, len(tracks), len(codebook.triggers)), NONE, np.int64)
        of_variable = np.full((len(tracks), len(codebook.labels["variable"])), NONE, np.int64)
        lanes: list[tuple[int, ...]] = []
        room = 0
        for n, track in enumerate(tracks):
            passage = track.passage
            assert isinstance(passage, Delay | Spell)
            numbers = len(lanes) + np.arange(len(passage.starts if isinstance(passage, Delay) else passage.members))
            depth = max(2, FIFO_DEPTH // len(numbers)) if isinstance(passage, Delay) and passage.fifo else 1
            if isinstance(passage, Delay):
                started_by[n, triggers[list(passage.starts)]] = ended_by[n, triggers[list(passage.ends)]] = numbers
            else:
                of_variable[n, codebook.of_variables[list(passage.members)]] = numbers
            acc.tracks[n]["first_lane"], acc.tracks[n]["end_lane"] = numbers[0], numbers[-1] + 1
            lanes += [(n, room + k * depth, depth, 0, 0, False) for k in range(len(numbers))]
            room += len(numbers) * depth
        drawn_by_code = np.zeros(len(codebook.clock_changes), bool)
        drawn_by_code[codebook.of_laws] = [clock.law.dist == "unknown" for clock in process.clock_laws()]
        self.lanes = Lanes(
            np.array(lanes, LANE), np.zeros(room, BEGINNING), ended_by, started_by, of_variable, drawn_by_code
        )

    def prepare(self, state: ReplayState, rows: Rows) -> None:
        """The lanes have all their room from the start."""

    def check(self) -> None:
        if self.lanes.lanes["overflowed"].any():
            raise NoAnswer(
                f"more than the limit of {FIFO_DEPTH:,} delays are underway at once. Check that each start event is "
                "followed by an end event."
            )

    def stuck(self, time: float) -> list[int]:
        lanes = self.lanes.lanes
        oldest = self.lanes.beginnings["time"][lanes["first"] + lanes["head"]]
        return lanes["track"][(lanes["size"] > 0) & (oldest < time)].tolist()

    def describe(self, state: ReplayState, rule: Rule, levels: str, trigger: str, old: list[str]) -> str:
        facts = [levels or "all variables 0", f"entered{'' if rule.trigger else ', for example,'} by {trigger}"]
        laws = self._process.laws()
        for heading, is_exponential in (("old but exponential", True), ("split", False)):
            if names := [label for label in old if laws[label].is_exponential == is_exponential]:
                facts.append(f"{heading}: {listing(names)}")
        return "; ".join(facts if old else [*facts, "no old clock"])


@inline
def follow_trigger(acc: Accumulators, state: ReplayState, lanes: Lanes, trigger: int) -> None:
    for track in range(len(acc.tracks)):
        _end_and_start(acc, state, lanes, lanes.ended_by[track, trigger], lanes.started_by[track, trigger])


@inline
def follow_variable(acc: Accumulators, state: ReplayState, lanes: Lanes, variable: int, value: int) -> None:
    """Call this when a variable leaves 0 or returns to it."""
    for track in range(len(acc.tracks)):
        lane = lanes.of_variable[track, variable]
        _end_and_start(acc, state, lanes, NONE if value else lane, lane if value else NONE)


@inline
def _end_and_start(acc: Accumulators, state: ReplayState, lanes: Lanes, ending: int, starting: int) -> None:
    event, now = state.core[0].event, state.core[0].time
    if ending != NONE and lanes.lanes[ending].size:
        lane = lanes.lanes[ending]
        beginning = lanes.beginnings[lane.first + lane.head]
        drop_passage(acc, acc.tracks[lane.track], beginning.event == event, now)
        count_passage(acc, lane.track, now - beginning.time)
        lane.size -= 1
        lane.head = (lane.head + 1) % lane.depth
    if starting != NONE:
        lane = lanes.lanes[starting]
        if lane.size < lane.depth:
            beginning = lanes.beginnings[lane.first + (lane.head + lane.size) % lane.depth]
            beginning.event, beginning.time = event, now
            lane.size += 1
            begin_passage(acc, acc.tracks[lane.track], event, now)
        elif lane.depth > 1:
            lane.overflowed = True


@inline
def lanes_hash(acc: Accumulators, lanes: Lanes, rule: Any) -> int:
    """Hash how many passages are underway in each lane that the rule constrains."""
    signature = 0
    for n in range(rule.first_constraint, rule.end_constraint):
        track = acc.tracks[acc.constraints[n].track]
        rule.work += track.end_lane - track.first_lane
        for lane in range(track.first_lane, track.end_lane):
            signature += mix(mix(mix(n - rule.first_constraint) + lane - track.first_lane) + lanes.lanes[lane].size)
    return signature
