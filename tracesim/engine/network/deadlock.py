"""Finding stations that wait for each other for ever."""

from tracesim.engine.network.state import EngineState
from tracesim.jit.compiler import inline
from tracesim.jit.linked import AFTER


@inline
def deadlocked(engine: EngineState, start: int) -> int:
    """Return how many stations are stuck with `start`, or 0. Their numbers are then in `engine.deadlocked`.

    A station is stuck when no service runs there or can start, nobody there will give up, and every station that
    blocks one of its jobs is stuck too.
    """
    found = engine.deadlocked
    found[0], size, done = start, 1, 0
    engine.stations[start].visited = True
    while done < size and _is_idle(engine, found[done]):
        for other in range(len(engine.stations)):
            if not engine.stations[other].visited and _blocks(engine, other, found[done]):
                engine.stations[other].visited = True
                found[size] = other
                size += 1
        done += 1
    for n in range(size):
        engine.stations[found[n]].visited = False
    return size if done == size else 0


@inline
def _is_idle(engine: EngineState, number: int) -> bool:
    station = engine.stations[number]
    if station.serving or station.may_serve or not station.held:
        return False
    for queue in range(station.first_queue, station.end_queue):
        node = engine.links[queue, AFTER]
        while node != queue:
            if engine.slots[len(engine.timers) + node - engine.core[0].job_links] >= 0:
                return False
            node = engine.links[node, AFTER]
    return True


@inline
def _blocks(engine: EngineState, blocker: int, holder: int) -> bool:
    ends = engine.core[0].blocked_lists + blocker
    node = engine.links[ends, AFTER]
    while node != ends and engine.places[engine.jobs[node - engine.core[0].job_links].place].station != holder:
        node = engine.links[node, AFTER]
    return node != ends
