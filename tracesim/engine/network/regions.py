"""Regions: counting the jobs inside, and letting jobs in."""

from tracesim.engine.network.moves import is_full
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import LINE, Systems
from tracesim.jit.compiler import inline
from tracesim.jit.linked import AFTER
from tracesim.trace.codebook import NONE
from tracesim.trace.rows import NO_JOB


@inline
def count_inside(systems: Systems, place: int, change: int) -> None:
    systems.core[0].lined += change * (systems.roles[place].kind == LINE)
    region = systems.roles[place].region
    while region != NONE:
        systems.regions[region].inside += change
        region = systems.regions[region].outer


@inline
def turns_away(engine: EngineState, systems: Systems, place: int) -> bool:
    """Whether a job that is sent to this place, and cannot be blocked, is dropped."""
    if systems.roles[place].kind != LINE:
        return is_full(engine, place)
    region = systems.regions[systems.roles[place].line_of]
    return region.drops != 0 and region.inside >= region.capacity


@inline
def has_no_wait(engine: EngineState, systems: Systems, line: int) -> bool:
    """Whether a job that comes to this place of a line now passes straight through."""
    return not engine.stations[engine.places[line].station].count and _may_enter(engine, systems, line)


@inline
def _may_enter(engine: EngineState, systems: Systems, line: int) -> bool:
    role = systems.roles[line]
    region, station = systems.regions[role.line_of], engine.stations[engine.places[role.onward].station]
    return region.inside < region.capacity and not (
        station.blocks and not region.drops and is_full(engine, role.onward)
    )


@inline
def first_to_enter(engine: EngineState, systems: Systems) -> int:
    """Return a job at the head of a line that may now go in, or NO_JOB."""
    for number in range(len(systems.regions)):
        line = engine.stations[systems.regions[number].station]
        if line.count:
            job = engine.links[line.first_queue, AFTER] - engine.core[0].job_links
            if _may_enter(engine, systems, engine.jobs[job].place):
                return job
    return NO_JOB
