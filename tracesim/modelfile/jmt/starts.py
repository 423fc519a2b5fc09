"""Where closed jobs start. JMT lets them start at any node, and in any number."""

import math
from collections import Counter

from tracesim.modelfile.jmt.flow import Flow, spread
from tracesim.modelfile.jmt.regions import Constraint
from tracesim.modelfile.jmt.rooms import Room
from tracesim.modelfile.jmt.steps import Stop


def starting_jobs(flow: Flow, rooms: dict[str, Room], constraints: list[Constraint]) -> Counter[Stop]:
    """Move jobs on to the nearest stations that have room. Those that find none stay.

    They move only to where they are bound to get, or can come back from, so the steady state is the same.
    """
    limits = [(set(flow.stops[node]), room.size) for node, room in rooms.items()]
    limits += [(set(constraint.stops), constraint.capacity) for constraint in constraints]
    jobs = Counter[Stop]()

    def room_at(stop: Stop) -> float:
        return min((most - sum(jobs[s] for s in stops) for stops, most in limits if stop in stops), default=math.inf)

    for start, count in flow.jobs.items():
        for stop in [start] if flow.is_station(start) and room_at(start) >= count else _equivalent(flow, start):
            if flow.is_station(stop) and (moved := int(min(count, room_at(stop)))) > 0:
                jobs[stop], count = jobs[stop] + moved, count - moved
        jobs[start] += count
    return +jobs


def _equivalent(flow: Flow, start: Stop) -> list[Stop]:
    certain = spread([start], lambda stop: onward if len(onward := flow.onward(stop)) == 1 else ())
    leading_back = set(spread([certain[-1]], flow.senders.__getitem__))
    return spread(certain, lambda stop: (target for target in flow.onward(stop) if target in leading_back))
