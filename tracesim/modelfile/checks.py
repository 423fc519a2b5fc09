"""Checks on a network as a whole."""

import graphlib

from tracesim import limits
from tracesim.errors import listing
from tracesim.files.document import Entry
from tracesim.model.elements import EXIT
from tracesim.model.instant import instant_bounds
from tracesim.model.network import Network
from tracesim.model.period import part_starts, timetables
from tracesim.model.topology import timeless_loop


def check_network(network: Network, root: Entry) -> None:
    _check_sizes(network, root)
    _check_speeds(network, root)
    _check_jobs(network, root)
    _check_blocking(network, root)
    try:
        tasks = instant_bounds(network).tasks
    except graphlib.CycleError as error:
        raise root.error(
            f"on_drop could send a job round {listing(network.places[n].name for n in error.args[1][1:])} for ever in "
            "no time. Send it to a station where it waits before it tries again, or use first_free."
        ) from None
    if tasks > limits.TASKS:
        raise root.error(f"a job can fork into {tasks:,} tasks at once; the limit is {limits.TASKS:,}.")
    if loop := timeless_loop(network):
        raise root.error(
            f"jobs would circle through {listing(network.places[n].name for n in loop)} with service times of 0, so "
            "time could never advance. Give one of these a positive service time."
        )


def check_places(count: int, root: Entry) -> None:
    if count > limits.PLACES:
        raise root.error(f"the model has more than the limit of {limits.PLACES:,} places and sources.")


def check_branches(network: Network, root: Entry) -> None:
    targets = sum(len(source.route.targets) for source in network.sources)
    targets += sum(len(place.tasks) + sum(len(route.targets) for route in place.routes) for place in network.places)
    if targets > limits.BRANCHES:
        raise root.error(f"with every copy, the routes have more than the limit of {limits.BRANCHES:,} targets.")


def _stored_durations(network: Network) -> int:
    """The manifest lists a law for each copy that has it, and the engine scales it for each pool."""
    laws = [source.interarrival for source in network.sources]
    laws += [law for station in network.stations if (f := station.failure) for law in (f.up, f.down)]
    laws += [place.patience for place in network.places if place.patience]
    return sum(law.sample_size for law in laws) + sum(
        service.law.sample_size * (1 + sum(pool.speed != 1 for pool in network.stations[place.station].pools))
        for place in network.places
        for service in place.services
    )


def _check_sizes(network: Network, root: Entry) -> None:
    check_places(len(network.places) + len(network.sources), root)
    check_branches(network, root)
    if (durations := _stored_durations(network)) > limits.LAW_NUMBERS:
        raise root.error(
            f"with every copy and pool, its distributions hold {durations:,} durations; the limit is "
            f"{limits.LAW_NUMBERS:,}. Keep a random sample of them."
        )
    if (failing := sum(s.servers or 0 for s in network.stations if s.failure)) > limits.FAILING_SERVERS:
        raise root.error(f"{failing:,} servers can fail; the limit is {limits.FAILING_SERVERS:,}.")
    lengths = set(map(len, timetables(network)))
    if sum(lengths) > 10 * limits.PARTS_OF_PERIOD or len(part_starts(network)) > limits.PARTS_OF_PERIOD:
        raise root.error(
            f"its profiles and shifts change at more than the limit of {limits.PARTS_OF_PERIOD:,} moments of the "
            "period. Give the lists the same length."
        )


def _check_speeds(network: Network, root: Entry) -> None:
    """A profile or a pool's speed must not carry a mean past its limits."""
    means = [(f"sources.{s.name}.profile", s.interarrival.mean / max(s.profile)) for s in network.sources if s.profile]
    means += [
        (f"the speed of {pool.name}", service.law.mean / pool.speed)
        for station in network.stations
        for pool in station.pools
        if pool.speed != 1
        for place in pool.serves
        for service in network.places[place].services
        if service.law.mean
    ]
    for cause, mean in means:
        if not limits.SMALLEST_DURATION <= mean <= limits.LARGEST_DURATION:
            raise root.error(
                f"{cause} makes a mean of {mean:.3g}, outside the limits of {limits.SMALLEST_DURATION:g} to "
                f"{limits.LARGEST_DURATION:g}. Use a value nearer to 1, or another unit of time."
            )


def _check_jobs(network: Network, root: Entry) -> None:
    held = [0] * len(network.stations)
    for place in network.places:
        held[place.station] += place.jobs
    if sum(held) > limits.JOBS:
        raise root.error(f"the model starts with {sum(held):,} jobs; the limit is {limits.JOBS:,}.")
    if not sum(held) and not network.sources:
        raise root.error("there are no jobs and no source, so nothing can happen. Add 'jobs = N' or a [sources] table.")
    for station, jobs in zip(network.stations, held, strict=True):
        if station.capacity is not None and jobs > station.capacity:
            raise root.error(
                f"stations.{station.name}: starts with {jobs} jobs, above its capacity of {station.capacity}. "
                "Start some of them elsewhere."
            )


def _check_blocking(network: Network, root: Entry) -> None:
    """A blocked job waits on its server. One that has none could only be dropped, which nobody would expect."""
    sent: list[tuple[str, tuple[int, ...]]] = []
    for place in network.places:
        if place.tasks:
            sent.append(
                (f"the fork or join '{network.stations[place.station].name}'", place.tasks + place.route.targets)
            )
        sent += [(f"on_drop or on_abandon at {place.name}", route.targets) for route in place.routes[1:]]
    from_inside = {target for place in network.places for route in place.routes for target in route.targets}
    for number in sorted(from_inside.union(*(place.tasks for place in network.places)) - {EXIT}):
        if (region := network.station_of(number).region) and region.drops:
            sent.append((f"the region '{network.station_of(number).name}'", network.places[number].route.targets))
    for sender, targets in sent:
        for station in (network.station_of(target) for target in targets if target != EXIT):
            if station.when_full == "block":
                raise root.error(
                    f'{sender} leads straight to {station.name}, which has when_full = "block". That is not supported, '
                    f"since the job holds no server on which to wait. Put {station.name} in a region where jobs wait, "
                    "or let it drop."
                )
