"""The arrays in which a replay holds the state."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tracesim.jit.records import record
from tracesim.model.interface import WHOLE_MODEL
from tracesim.model.kinds import Model
from tracesim.replay.situations import situations_of
from tracesim.trace.codebook import ENTERS, NONE, SETS, codebook_of

# The first of the `parts`.
WHOLE = 0
_UNLIMITED = 2**40

# `event` counts the initial state too, and `first_row` counts the shard's rows before the present batch. Unless the
# replay is `detailed`, it knows each job's situation and nothing else about it.
CORE = record("event first_row detailed first_job_node variables_key walks", "time")
# The codebook's decoders, with the situation that a move or a setting leads to.
# A trigger `ends` its timer's clock, unless that is constant. In some, a job `gives_up` at that place.
TRIGGER = record("timer ends gives_up")
MOVE = record("action place station situation")
CLOCK_CHANGE = record("action timer situation")
VARIABLE = record("value node of_tasks of_jobs")
# A clock was set in the event `set_in`, by the row `setting`. A timer had the work `remaining` at the time `updated`.
# One that `is_constant` always runs, under one exponential law.
TIMER = record("node is_constant situation set_in setting", "duration remaining speed updated")
# `move` is the code of its last move, and so says which place blocks it. It is a task of `parent`, and has `tasks` of
# its own. `value` is that of its variable.
# `due` is when its clock ends, on the scale of `steps.clock_reading`. The other whole numbers are for
# `identity.add_job`.
JOB = record("set_in setting move parent tasks value walk family_hash counted", "duration due")
# Under processor sharing, `virtual` is the work that each job has had by the time `updated`.
STATION = record("servers serving blocked_queue", "virtual updated")
# `key` hashes the part's situations and variables. It has `aged` clocks that remember their age, and `new` of those
# were set in the event `changed_in`, the last that concerned it. From WHOLE, `next_changed` leads through the other
# parts that this event has concerned, and back.
PART = record("key aged new changed_in next_changed")


class ReplayState(NamedTuple):
    core: np.ndarray
    triggers: np.ndarray
    moves: np.ndarray
    clock_changes: np.ndarray
    situations: np.ndarray
    stations: np.ndarray
    # By the code of a variable.
    variables: np.ndarray
    timers: np.ndarray
    parts: np.ndarray
    # Rows that end at the first NONE: the parts other than WHOLE that hold each node, with a last row for what belongs
    # to the whole model; and each part's lists and timers.
    node_parts: np.ndarray
    part_queues: np.ndarray
    part_timers: np.ndarray
    # These grow with the number of jobs. `links` has a node for each list, and from `first_job_node` one for each job.
    situation_of: np.ndarray
    jobs: np.ndarray
    links: np.ndarray


def start_replay(model: Model, detailed: bool, parts: Sequence[frozenset[int]] = ()) -> ReplayState:
    """Return the state before a shard's first row. It hashes the whole model, and each set of nodes in `parts`."""
    codebook, situations = codebook_of(model), situations_of(model)
    nodes, queues, timers = len(model.node_names()), int(situations.first_queue[-1]), model.timers()
    core = np.zeros(1, CORE)
    core["detailed"], core["first_job_node"] = detailed, queues

    moves, clock_changes = np.zeros(len(codebook.moves), MOVE), np.zeros(len(codebook.clock_changes), CLOCK_CHANGE)
    moves["action"], moves["place"] = codebook.moves["action"], codebook.moves["place"]
    moves["station"] = np.array([*(place.station for place in model.places), NONE])[codebook.moves["place"]]
    clock_changes["action"], clock_changes["timer"] = codebook.clock_changes["action"], codebook.clock_changes["timer"]
    enters = moves["action"] == ENTERS
    moves["situation"][enters] = situations.waiting[codebook.moves["place"][enters]]
    clock_changes["situation"][clock_changes["action"] == SETS] = situations.running
    timer_states = np.zeros(len(timers), TIMER)
    timer_states["node"] = [nodes if timer.owner == WHOLE_MODEL else timer.owner for timer in timers]
    timer_states["is_constant"] = [t.renews and not t.adjustable and t.laws[0].is_exponential for t in timers]
    triggers = np.zeros(len(codebook.triggers), TRIGGER)
    triggers["timer"] = triggers["ends"] = codebook.triggers["timer"]
    triggers["ends"][codebook.of_timers["trigger"][timer_states["is_constant"] != 0]] = NONE
    triggers["gives_up"] = NONE
    triggers["gives_up"][codebook.of_places["abandonment"]] = np.arange(len(model.places))
    stations = np.zeros(len(model.stations), STATION)
    stations["servers"] = [station.servers or _UNLIMITED for station in model.stations]
    stations["blocked_queue"] = situations.blocked_queue
    variables = np.zeros(len(codebook.labels["variable"]), VARIABLE)
    variables[codebook.of_variables] = [
        (0, nodes if variable.owner == WHOLE_MODEL else variable.owner, variable.of_tasks, variable.of_jobs)
        for variable in model.state_variables()
    ]

    members = [{*part, WHOLE_MODEL} for part in (range(nodes), *parts)]
    holders = [
        [n for n, part in enumerate(members) if n != WHOLE and node in part] for node in (*range(nodes), WHOLE_MODEL)
    ]
    owners = np.repeat(np.arange(len(stations)), np.diff(situations.first_queue)).tolist()
    return with_room(
        ReplayState(
            core=core,
            triggers=triggers,
            moves=moves,
            clock_changes=clock_changes,
            situations=situations.table,
            stations=stations,
            variables=variables,
            timers=timer_states,
            parts=np.zeros(len(members), PART),
            node_parts=_ragged(holders),
            part_queues=_ragged([n for n, owner in enumerate(owners) if owner in part] for part in members),
            part_timers=_ragged([n for n, timer in enumerate(timers) if timer.owner in part] for part in members),
            situation_of=np.zeros(0, np.int64),
            jobs=np.zeros(0, JOB),
            links=np.repeat(np.arange(queues, dtype=np.int32), 2).reshape(queues, 2),
        ),
        0,
    )


def with_room(state: ReplayState, job: int) -> ReplayState:
    """Return the state with room for the jobs up to that number."""
    if job < len(state.situation_of):
        return state
    extra = 2 * job + 1 - len(state.situation_of)
    names = ("situation_of", "jobs", "links") if state.core[0]["detailed"] else ("situation_of",)
    return state._replace(**{name: grown(getattr(state, name), extra) for name in names})


def grown(array: np.ndarray, extra: int) -> np.ndarray:
    """Return the array with that many more rows of zeros."""
    return np.concatenate([array, np.zeros((extra, *array.shape[1:]), array.dtype)])


def _ragged(rows: Iterable[list[int]]) -> np.ndarray:
    listed = list(rows)
    table = np.full((len(listed), max(map(len, listed)) + 1), NONE, np.int64)
    for line, row in zip(table, listed, strict=True):
        line[: len(row)] = row
    return table
