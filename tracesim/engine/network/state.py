"""The arrays that the compiled engine works on."""

from typing import NamedTuple

import numpy as np

from tracesim.jit.records import padded_record, record

UNLIMITED = 2**40
# What preemption does to a class's service.
NEVER, RESUMES, REPEATS, RESTARTS = range(4)
# Why the event loop returned.
BATCH_DONE, NEEDS_ROOM, DEADLOCK, NO_CLOCK, TIME_STOPPED, NEEDS_ROWS = range(6)

# A route for each of the model's `senders`, and then for the sizes of each source's batches. Each has `size` branches
# from `first` on. `rule` is its routing rule's position in the registry, or NONE for a random draw, and the rule's
# variables begin at `first_variable`. `choices` is 0 where the rule sees every branch.
ROUTE = padded_record("first size rule first_variable end_variable choices reads_free")
# `cumulative` is the chance of this branch or an earlier one.
BRANCH = record("target station free", "cumulative")
# A variable's code in the trace, and the value that was last written there.
VARIABLE = record("code written")
# `trigger` and `code` are the trace's codes for its event and for setting it. `batch` is the most jobs that it brings.
TIMER = padded_record("law trigger code batch", "due duration")
# `queue` is the list in which its jobs wait, and `service` its first alternative. From `completion` on, the fields are
# the trace's codes.
PLACE = padded_record(
    "station queue route service patience preemption count completion abandonment enters dropped blocked patience_code"
)
# `condition` is where its program starts, or NONE.
SERVICE = padded_record("law code condition")
# `held` counts the servers that are serving or blocked. Under processor sharing (`shares`), `virtual` is the work that
# each job has had by the time `updated`, and `leader` is the job that will finish first. It `may_serve`
# a job later, after a repair or on another shift.
STATION = padded_record(
    "servers held serving count capacity blocks shares lcfs preempts first_queue end_queue touched leader visited "
    "may_serve",
    "virtual updated",
)
# `code` is the trace's code for its clock, and `order` sorts the jobs of every list. `due` is the time of completion or
# abandonment; under processor sharing it is the virtual time of completion, and while paused the work that remains.
# There can be a million, so most fields are narrow.
JOB = np.dtype(
    [(name, np.int32) for name in ("place", "status", "code", "target", "left", "right")]
    + record("order", "duration due").descr
)
# A running clock. Among those that are due together, the one with the least `tie_break` runs out first.
# `owner` is narrower than its neighbours, or LLVM would load two fields at once, which stalls after they were stored.
PENDING = np.dtype([("tie_break", np.int64), ("owner", np.uint32), ("due", np.float64)], align=True)
# `stamp` counts up to give jobs their `order`. `pending`, `free`, `touched` and `entered` are the used lengths of the
# arrays with those names. `running_lists`, `blocked_lists` and `job_links` are where those nodes begin in `links`.
CORE = record(
    "has_atoms started events stamp pending free next_job row touched entered blocked same_time blocked_lists "
    "running_lists job_links ordered",
    "time",
)


class EngineState(NamedTuple):
    """The tables of a network together with one shard's state."""

    core: np.ndarray
    laws: np.ndarray
    routes: np.ndarray
    branches: np.ndarray
    variables: np.ndarray
    values: np.ndarray
    timers: np.ndarray
    places: np.ndarray
    services: np.ndarray
    stations: np.ndarray
    # The conditions of state-dependent service, and room to evaluate one.
    programs: np.ndarray
    stack: np.ndarray
    # The stations that this event has changed, and those in a deadlock.
    touched: np.ndarray
    deadlocked: np.ndarray
    # These grow with the number of jobs. `free` holds the job numbers that can be used again, and `entered` the
    # impatient jobs that this event has moved.
    jobs: np.ndarray
    free: np.ndarray
    entered: np.ndarray
    links: np.ndarray
    pending: np.ndarray
    slots: np.ndarray
    # None in a network that `needs_extras` finds simple. The loop is then compiled without the code for them.
    extras: bool | None = True
