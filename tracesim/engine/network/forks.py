"""Jobs and their tasks."""

from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import Systems
from tracesim.jit.compiler import inline
from tracesim.jit.linked import unlink
from tracesim.model.elements import EXIT
from tracesim.trace.codebook import NONE
from tracesim.trace.row_writer import write_job_variable
from tracesim.trace.rows import NO_JOB, Rows

# In place of a trip's route: all of the job's tasks have been sent.
FORKED = -2


@inline
def add_trip(systems: Systems, job: int, parent: int, route: int, target: int, refused: int) -> None:
    """The trip that is added last is made first."""
    trip = systems.trips[systems.core[0].trips]
    trip.job, trip.parent, trip.route, trip.target, trip.refused = job, parent, route, target, refused
    systems.core[0].trips += 1


@inline
def fork(systems: Systems, job: int, place: int) -> None:
    role, ties = systems.roles[place], systems.ties[job]
    ties.forking, ties.alive = True, role.end_task - role.first_task
    ties.needs = role.quorum or ties.alive
    add_trip(systems, job, NO_JOB, FORKED, EXIT, NONE)
    for n in range(role.end_task - 1, role.first_task - 1, -1):
        add_trip(systems, NO_JOB, job, NONE, systems.tasks[n], NONE)


@inline
def add_task(engine: EngineState, systems: Systems, rows: Rows, task: int, parent: int) -> None:
    ties, following = systems.ties[task], systems.ties[parent].first_task
    ties.parent, ties.next_task, ties.previous_task = parent, following, NO_JOB
    systems.ties[following].previous_task = systems.ties[parent].first_task = task
    write_job_variable(rows, engine.core[0], systems.core[0].task_of, task, parent)


@inline
def end_task(systems: Systems, task: int, parent: int, joined: bool) -> None:
    """`task` is NO_JOB if it was dropped before it got a number."""
    systems.ties[parent].alive -= 1
    systems.ties[parent].needs -= joined
    if task != NO_JOB:
        ties = systems.ties[task]
        systems.ties[ties.next_task].previous_task = ties.previous_task
        if ties.previous_task == NO_JOB:
            systems.ties[parent].first_task = ties.next_task
        else:
            systems.ties[ties.previous_task].next_task = ties.next_task
        ties.parent = NO_JOB


@inline
def try_join(engine: EngineState, systems: Systems, rows: Rows, job: int) -> None:
    """Send a forked job on if enough tasks have arrived, or out of the network if enough never can."""
    ties, core, place = systems.ties[job], engine.core[0], engine.jobs[job].place
    if ties.forking:
        return
    if 0 < ties.needs <= ties.alive:
        if systems.roles[place].quorum:
            write_job_variable(rows, core, systems.core[0].needs, job, ties.needs)
        return
    while ties.first_task != NO_JOB:
        late = systems.ties[ties.first_task]
        write_job_variable(rows, core, systems.core[0].task_of, ties.first_task, NO_JOB)
        late.parent, ties.first_task = NO_JOB, late.next_task
    unlink(engine.links, core.job_links + job)
    is_lost = ties.needs > 0
    add_trip(systems, job, NO_JOB, NONE if is_lost else engine.places[place].route, EXIT, place if is_lost else NONE)
