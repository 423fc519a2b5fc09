"""Whether the jobs of a type all have the same long-run behaviour, so that a marked one can stand for the rest."""

from analyze.measures.context import Context
from analyze.scan.pilot import Pilot
from analyze.scan.plan import Point, Rule
from tracesim.errors import NoAnswer
from tracesim.model.features import CLASSIC_NETWORKS, unhandled
from tracesim.model.topology import JobType
from tracesim.theory.influence import part_affecting

_MOST_JOBS_TRIED = 500


def check_interchangeable(job_type: JobType, split: bool, context: Context, pilot: Pilot) -> None:
    """Refuse, unless the model shows it, or on the trace every job takes the marked role at one regeneration state."""
    if len(job_type.jobs) == 1 or _all_can_gather(job_type, context):
        return
    first, *others = job_type.jobs
    part = part_affecting(context.model, context.stations_of(job_type))
    [[candidate]] = pilot.best([[Rule(part, marks=(first,), split=split)]])
    if candidate and len(others) < _MOST_JOBS_TRIED:
        key, signature = candidate.point.key, candidate.point.signature
        if all(pilot.visited([Point(Rule(part, marks=(job,), split=split), key, signature) for job in others])):
            return
    raise NoAnswer(
        f"the jobs that visit {context.names(job_type.places)} were not seen to take turns in the marked role. Where "
        "jobs cannot overtake, each keeps its neighbours and has a mean of its own, so one cannot stand for all."
    )


def _all_can_gather(job_type: JobType, context: Context) -> bool:
    """Shedler and Southard's Proposition 2: all jobs can meet at a one-class station, in any rotation."""
    network = context.model
    if network.sources or len(context.types) > 1 or any(station.capacity for station in network.stations):
        return False
    if unhandled(network, CLASSIC_NETWORKS):
        return False
    return any(
        len(network.places_of(place.station)) == 1 and not any(service.law.is_bounded for service in place.services)
        for place in (network.places[number] for number in job_type.places)
    )
