"""The arrays for forks, regions, pools, failures, retries and periods.

A network that has none of these passes None in their place, and then none of their code is compiled.
"""

from typing import NamedTuple

import numpy as np

from tracesim.jit.records import padded_record, record

# What a place is for.
SERVES, LINE, FORK, JOIN_END = range(4)
# How a station's servers choose. A line or a join has none.
PLAIN, POOLED, NO_SERVERS = range(3)
# What a timer is for.
SOURCE, FAILURE, REPAIR, PERIOD = range(4)
# A random pick lists up to this many waiting jobs.
LISTED_JOBS = 32

# `lined` jobs wait in regions' lines. `trips` and `worn` are the used lengths of those arrays. The present is in that
# `part` of the period numbered `cycle`. The job that is being routed holds a server of `own_pool`. One job's move
# makes at most `tasks` tasks and `rows_per_move` rows. From `task_of` on, the fields are the trace's codes.
SYSTEM = record(
    "sources lined trips worn part cycle own_pool part_variable tasks rows_per_move task_of needs server pool", "period"
)
# `owner` is its source or server, and `rank` its kind of event in a tie. `batches` is a route whose targets are the
# sizes of a source's batches. A timer that `is_set` but has no speed is not on the agenda, and has `remaining` left.
TIMER_STATE = padded_record("kind owner rank speed_code batches profile profile_size is_set", "speed remaining")
# `region` is the smallest that holds the place. A line is that of `line_of`, and leads to `onward`. `on_drop` and
# `on_abandon` are routes, or NONE. `quorum` is 0 where all tasks are needed.
ROLE = padded_record("kind region line_of onward on_drop on_abandon diverted first_task end_task quorum")
# `outer` is the smallest region around it, and `station` its line.
REGION = padded_record("capacity drops outer station inside")
# With `names_servers`, the trace says which server holds each job.
STAFF = padded_record("kind first_pool end_pool is_random names_servers")
# `allowed` servers may be `taken` now, by a job or a repair. Of the `blocked` ones, `held_up` are not down. `skills` is
# where its own begin, one for each of the station's queues.
POOL = padded_record(
    "station servers first_server skills shifts shifts_size down_variable held_up_variable on_duty_variable "
    "allowed taken blocked held_up down"
)
# Only servers that can fail are told apart. Its repair's timer follows `timer`. One that `wears` fails only while it
# serves, and is `worn` if that may have changed in this event.
SERVER = padded_record("pool number timer wears worn job down")
# The `pool` and `server` that hold a job, or NONE. It is a task of `parent`, in a list with its siblings. Of its own
# tasks `alive` can still arrive, and it `needs` so many. It is `forking` until all have been sent.
# There can be a million, so the fields are narrow.
_TIE_FIELDS = record("pool server parent next_task previous_task first_task alive needs forking").names or ()
TIES = np.dtype([(name, np.int32) for name in _TIE_FIELDS])
# A `job`, or a new one that is a task of `parent`, is to go by `route`, or else to `target`. It was `refused` there.
TRIP = padded_record("job parent route target refused")
# A part of the period begins at that fraction of it.
PART = record("numerator denominator")


class Systems(NamedTuple):
    core: np.ndarray
    timers: np.ndarray
    roles: np.ndarray
    tasks: np.ndarray
    regions: np.ndarray
    staff: np.ndarray
    pools: np.ndarray
    servers: np.ndarray
    # For a pool and a queue: how far the pool's laws lie beyond the place's first, or NONE if it cannot serve there.
    skills: np.ndarray
    # By queue.
    priorities: np.ndarray
    parts: np.ndarray
    # All the profiles and shifts.
    timetables: np.ndarray
    # Room to work in: the stack of moves still to make, and so on.
    trips: np.ndarray
    worn: np.ndarray
    listed: np.ndarray
    picked: np.ndarray
    shown: np.ndarray
    # By job.
    ties: np.ndarray
