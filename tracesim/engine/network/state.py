"""The arrays that the compiled engine works on."""

from typing import NamedTuple

import numpy as np

from tracesim.jit.records import record

NONE = -1
UNLIMITED = 2**40

# A job's status.
ABSENT, WAITING, SERVING, PAUSED, BLOCKED = range(5)
STATUS_NAMES = ("absent", "waiting", "serving", "paused", "blocked")
# What preemption does to a class's service.
NEVER, RESUMES, REPEATS, RESTARTS = range(4)
# Why the event loop returned.
PAUSED_LOOP, NEEDS_ROOM, DEADLOCK, NO_CLOCK, TIME_STOPPED = range(5)

# `first`, `size`: its stretch of the branches. Sources come first, then places.
ROUTE = record("first size shortest")
BRANCH = record("target", "cumulative")
SOURCE = record("law code batch", "due duration")
# `queue`: the list in which it waits. `service`: its first alternative.
PLACE = record("station queue service patience patience_code preemption count")
# `condition`: where its program starts, or NONE.
SERVICE = record("law code condition")
# `held`: servers that are serving or blocked. Under processor sharing `virtual` is the work that each job has had by
# the time `updated`, and `leader` is the job that will finish first.
STATION = record(
    "servers held serving count capacity blocks shares lcfs preempts first_queue end_queue touched leader visited",
    "virtual updated",
)
# `order` sorts the jobs of every list. `due` is the time of completion or abandonment; under processor sharing, the
# virtual time of completion; while paused, the work that remains.
JOB = record("place status code target order left right", "duration due")
PENDING = record("tie owner", "due")
CORE = record(
    "has_atoms started events stamp pending free next_job row touched entered blocked same_time blocked_lists "
    "running_lists job_links",
    "time",
)


class EngineState(NamedTuple):
    """The tables of a network together with one shard's state."""

    core: np.ndarray
    laws: np.ndarray
    routes: np.ndarray
    branches: np.ndarray
    sources: np.ndarray
    places: np.ndarray
    services: np.ndarray
    stations: np.ndarray
    programs: np.ndarray
    stack: np.ndarray
    touched: np.ndarray
    entered: np.ndarray
    # These grow with the number of jobs.
    jobs: np.ndarray
    free: np.ndarray
    links: np.ndarray
    pending: np.ndarray
    slots: np.ndarray
