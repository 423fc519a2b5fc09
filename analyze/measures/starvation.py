"""Jobs that wait for ever. They add to Little's area but never to its count, and have no passage time."""

import numpy as np

from analyze.measures.context import Context
from analyze.scan.paths import Path, first_events
from analyze.scan.pilot import STAGES
from tracesim.trace.rows import START, Rows


def starved_jobs(path: Path, context: Context) -> set[int]:
    """Return the closed jobs that do not move in the later half of the longest pilot scan."""
    if not context.types:
        return set()
    network = context.model
    levels = {(place.station, place.priority) for place in network.places}
    if len(levels) == len(network.stations) and all(station.discipline != "lcfs" for station in network.stations):
        return set()
    jobs = np.array([job for found in context.types for job in found.jobs])
    for events in dict.fromkeys(min(stage, path.events) for stage in STAGES):
        idle, passed = jobs, 0
        for rows in first_events(path.rows(("duration",)), events):
            assert isinstance(rows, Rows)
            numbers = passed + np.cumsum(rows.trigger > START)
            idle, passed = (
                idle[~np.isin(idle, rows.job[numbers > events // 2])],
                numbers[-1] if len(numbers) else passed,
            )
        if not len(idle):
            break
    return set(idle.tolist())
