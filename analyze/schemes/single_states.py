"""Shedler and Southard's single states: all the jobs of a closed network are at one station, and one is in service.

The service is underway when the last job joins, so entering such a state is no fresh start. Leaving it is: the only
clock has run out, and every clock after that is new.
"""

from dataclasses import replace

from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.schemes.options import Scheme
from tracesim.trace.codebook import codebook_of


def ways_out(scheme: Scheme, context: Context) -> list[Scheme]:
    """Where the options name a single state with a clock that ages, return a scheme for each move that leaves it.

    Otherwise return the scheme as it is.
    """
    named = _jobs_by_places(scheme)
    if scheme.split or scheme.trigger is not None or not _is_single(named, context):
        return [scheme]
    model = context.model
    occupied = sorted(place for places, jobs in named.items() if jobs for place in places)
    if all(service.law.is_exponential for place in occupied for service in model.places[place].services):
        return [scheme]
    return [
        replace(
            scheme,
            fresh=True,
            trigger=int(codebook_of(model).of_places["completion"][origin]),
            state=tuple(
                (tally_sum("present", places), jobs - (origin in places) + (target in places))
                for places, jobs in named.items()
            ),
        )
        for origin in occupied
        for target in sorted(context.successors[origin])
    ]


def _jobs_by_places(scheme: Scheme) -> dict[frozenset[int], float]:
    """Return the numbers of jobs that the options name, or nothing if they name a variable too."""
    if any(tally.kind != "present" for level, _ in scheme.state for tally, _ in level.parts):
        return {}
    return {
        frozenset(tally.of for tally, _ in level.parts if isinstance(tally.of, int)): jobs
        for level, jobs in scheme.state
    }


def _is_single(named: dict[frozenset[int], float], context: Context) -> bool:
    model = context.model
    occupied = [place for places, jobs in named.items() if jobs for place in places]
    stations = {model.places[place].station for place in occupied}
    if model.sources or len(stations) != 1 or len(set(occupied)) < len(occupied):
        return False
    station, jobs = model.stations[stations.pop()], sum(len(job_type.jobs) for job_type in context.types)
    # A lone job's clock is new whenever it enters a state.
    return station.servers == 1 and station.discipline != "ps" and sum(named.values()) == jobs > 1
