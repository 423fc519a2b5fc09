"""From each entity's events, in order of time, to its visits."""

from typing import NamedTuple

import numpy as np

from tracesim.importers.layouts.visits import RENEGED, SERVED
from tracesim.importers.read.records import MISSING
from tracesim.jit.compiler import kernel, routine

# Events of one entity at one instant are sorted in this order.
ARRIVAL, END, QUEUE, USE, DEPART = range(5)


class Events(NamedTuple):
    """`follows` marks all but each entity's first. `used` and `ended` mark the stations with USE and END events."""

    follows: np.ndarray
    step: np.ndarray
    station: np.ndarray
    time: np.ndarray
    used: np.ndarray
    ended: np.ndarray


class Stays(NamedTuple):
    """Room for a visit for each event. `event` is the one that opened it, and `open` is working space."""

    event: np.ndarray
    station: np.ndarray
    kind: np.ndarray
    arrival: np.ndarray
    start: np.ndarray
    departure: np.ndarray
    open: np.ndarray


@kernel
def pair_events(events: Events, stays: Stays, departs: bool) -> tuple[int, int]:
    """Fill in the visits. Return their number, and that of the END events that end nothing.

    Time before an entity's first visit and after its last becomes a visit to the station MISSING. Unless the log
    `departs`, an entity leaves with the end of its last visit.
    """
    count = unmatched = first = 0
    while first < len(events.step):
        stop = first + 1
        while stop < len(events.step) and events.follows[stop]:
            stop += 1
        count, lost = _pair_entity(events, stays, first, stop, count, departs)
        unmatched += lost
        first = stop
    return count, unmatched


@routine
def _pair_entity(events: Events, stays: Stays, first: int, stop: int, count: int, departs: bool) -> tuple[int, int]:
    """Pair one entity's events. `begun` is its first visit, and `held` counts those that are open."""
    begun, held, unmatched, last_unmatched = count, 0, 0, -1
    # The event since which the entity has been at no station.
    idle = first
    for n in range(first, stop):
        step, station, time = events.step[n], events.station[n], events.time[n]
        if step == END:
            at = _find(stays, held, station, True)
            if at >= 0:
                held, idle = _close(stays, held, at, time), n
            else:
                # A service of no length sorts its end before its beginning.
                unmatched, last_unmatched = unmatched + 1, n
        elif step == DEPART:
            if not held and (count == begun or events.time[idle] < time):
                count = _add(stays, count, idle, MISSING, events.time[idle], time)
            held = _close_implied(events, stays, held, n, -1)
        elif step != ARRIVAL:
            if count == begun and events.time[first] < time:
                count = _add(stays, count, first, MISSING, events.time[first], time)
            at = _find(stays, held, station, False)
            if at < 0 and step == USE:
                at = _shared_queue(events, stays, held)
            visit = stays.open[at] if at >= 0 else count
            held = _close_implied(events, stays, held, n, visit)
            if visit == count:
                count = _add(stays, count, n, station, time, np.nan)
                stays.open[held] = visit
                held += 1
            if step == USE:
                stays.station[visit], stays.start[visit] = station, time
                if last_unmatched >= 0 and _ends_at_once(events, last_unmatched, first, n):
                    held, idle = _close(stays, held, _find(stays, held, station, True), time), n
                    unmatched -= 1
    if events.step[stop - 1] != DEPART and not held and (departs or count == begun):
        count = _add(stays, count, idle, MISSING, events.time[idle], np.nan)
    return count, unmatched


@routine
def _ends_at_once(events: Events, end: int, first: int, use: int) -> bool:
    while end >= first and events.step[end] == END and events.time[end] == events.time[use]:
        if events.station[end] == events.station[use]:
            return True
        end -= 1
    return False


@routine
def _served_at_once(events: Events, event: int, station: int) -> bool:
    later = event + 1
    while later < len(events.step) and events.follows[later] and events.time[later] == events.time[event]:
        if events.step[later] == USE and events.station[later] == station:
            return True
        later += 1
    return False


@routine
def _add(stays: Stays, count: int, event: int, station: int, arrival: float, departure: float) -> int:
    stays.event[count], stays.station[count], stays.kind[count] = event, station, SERVED
    stays.arrival[count], stays.departure[count] = arrival, departure
    stays.start[count] = arrival if station == MISSING else np.nan
    return count + 1


@routine
def _find(stays: Stays, held: int, station: int, serving: bool) -> int:
    """Return the position in `stays.open` of a visit that is in service, or else waiting, at the station; or -1."""
    for at in range(held):
        visit = stays.open[at]
        if stays.station[visit] == station and np.isnan(stays.start[visit]) != serving:
            return at
    return -1


@routine
def _shared_queue(events: Events, stays: Stays, held: int) -> int:
    """Find a wait that was taken to be for another station, as where one queue feeds several."""
    for at in range(held):
        visit = stays.open[at]
        if np.isnan(stays.start[visit]) and events.used[stays.station[visit]]:
            return at
    return -1


@routine
def _close(stays: Stays, held: int, at: int, time: float) -> int:
    stays.departure[stays.open[at]] = time
    stays.open[at] = stays.open[held - 1]
    return held - 1


@routine
def _close_implied(events: Events, stays: Stays, held: int, event: int, spared: int) -> int:
    """Close what an event ends without saying so: other waits, and services whose end is never logged."""
    time, leaving = events.time[event], events.step[event] == DEPART
    for at in range(held - 1, -1, -1):
        visit = stays.open[at]
        station, waiting = stays.station[visit], np.isnan(stays.start[visit])
        if visit == spared or not (leaving or waiting or not events.ended[station]):
            continue
        if waiting and events.used[station]:
            # The order of one instant's events is unknown, so a wait that begins or is met in it goes on.
            if not leaving and (stays.arrival[visit] == time or _served_at_once(events, event, station)):
                continue
            stays.kind[visit] = RENEGED
        elif waiting:
            stays.start[visit] = time
        held = _close(stays, held, at, time)
    return held
