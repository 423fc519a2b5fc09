"""Finding stations that wait for each other for ever."""

from tracesim.compiled import inline, routine
from tracesim.engine.network.state import Machine
from tracesim.linked import AFTER


@routine
def deadlocked(m: Machine, start: int) -> int:
    """Return how many stations are stuck with `start`, or 0. Their numbers are then in the second row of `touched`.

    A station is stuck when no service runs there, nobody there will give up, and every station that blocks one of its
    jobs is stuck too.
    """
    found = m.touched[1]
    found[0], size, done = start, 1, 0
    m.stations[start].visited = True
    while done < size and _is_idle(m, found[done]):
        for other in range(len(m.stations)):
            if not m.stations[other].visited and _blocks(m, other, found[done]):
                m.stations[other].visited = True
                found[size] = other
                size += 1
        done += 1
    for n in range(size):
        m.stations[found[n]].visited = False
    return size if done == size else 0


@inline
def _is_idle(m: Machine, number: int) -> bool:
    station = m.stations[number]
    if station.serving or not station.held:
        return False
    for queue in range(station.first_queue, station.end_queue):
        node = m.links[queue, AFTER]
        while node != queue:
            if m.slots[len(m.sources) + node - m.core[0].job_links] >= 0:
                return False
            node = m.links[node, AFTER]
    return True


@inline
def _blocks(m: Machine, blocker: int, holder: int) -> bool:
    ends = m.core[0].blocked_lists + blocker
    node = m.links[ends, AFTER]
    while node != ends and m.places[m.jobs[node - m.core[0].job_links].place].station != holder:
        node = m.links[node, AFTER]
    return node != ends
