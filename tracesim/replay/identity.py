"""Hashing what a part's key leaves out about jobs: their order, blocking and variables, and whose tasks they are.

A state's hash is a sum over its jobs, so it does not depend on their numbers. To form it, call `begin_walk`, and then
for each job `job_hash` and `add_job`.
"""

from tracesim.jit.compiler import inline
from tracesim.jit.mixing import mix
from tracesim.replay.state import ReplayState
from tracesim.trace.codebook import BLOCKED
from tracesim.trace.rows import NO_JOB

_RANK_BITS = 32


@inline
def begin_walk(state: ReplayState) -> None:
    state.core[0].walks += 1


@inline
def job_hash(state: ReplayState, number: int, rank: int) -> int:
    """`rank` is the job's position among those in its list whose order matters, or 0 if its own does not."""
    situation, job = state.situations[state.situation_of[number]], state.jobs[number]
    own = mix(situation.tag + job.move) if situation.status == BLOCKED else situation.tag
    return own + (job.value << _RANK_BITS) + rank


@inline
def add_job(state: ReplayState, number: int, own_hash: int) -> int:
    """Return what a job adds to the state's hash. A task adds to its parent's instead, once its own tasks have."""
    walk, total = state.core[0].walks, mix(own_hash)
    if state.jobs[number].parent == NO_JOB and not state.jobs[number].tasks:
        return total
    while number != NO_JOB:
        job = state.jobs[number]
        # A walk may be given up half way, so what an earlier one left counts for nothing.
        if job.walk != walk:
            job.walk, job.family_hash, job.counted = walk, 0, 0
        job.family_hash += total
        job.counted += 1
        if job.counted <= job.tasks:
            return 0
        number, total = job.parent, mix(job.family_hash)
    return total
