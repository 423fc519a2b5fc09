"""A network's servers, in pools. A station that names no pools has one, with the station's own name."""

from typing import NamedTuple

from tracesim.model.elements import EXIT, Pool, Station
from tracesim.model.interface import ModelInterface, StateVariable, once_per_model


class StationPool(NamedTuple):
    """A pool, with the names of the variables that count its servers. A name is None where the trace has no need of it.

    `held_up` counts those that work but hold a blocked job, and `on_duty` includes those on overtime.
    """

    station: int
    pool: Pool
    down: str | None
    held_up: str | None
    on_duty: str | None


def has_plain_servers(station: Station) -> bool:
    """Whether its servers are all alike, always there, and take the job at the head of a queue."""
    return not (station.pools or station.failure or station.shifts or station.discipline == "random")


@once_per_model
def pools_of(model: ModelInterface) -> list[StationPool]:
    members: list[list[int]] = [[] for _ in model.stations]
    for number, place in enumerate(model.places):
        members[place.station].append(number)
    found = []
    for number, station in enumerate(model.stations):
        onward = (target for n in members[number] for target in model.places[n].route.targets if target != EXIT)
        counts_blocked = (station.failure or station.pools) and any(
            model.station_of(target).when_full == "block" for target in onward
        )
        whole = Pool(station.name, station.servers, tuple(members[number]), shifts=station.shifts)
        for pool in (station.pools or (whole,)) if station.serves else ():
            used = {"down": station.failure, "held_up": counts_blocked, "on_duty": pool.shifts}
            names = (f"{name}({pool.name})" if is_used else None for name, is_used in used.items())
            found.append(StationPool(number, pool, *names))
    return found


def pool_variables(model: ModelInterface) -> list[StateVariable]:
    return [
        StateVariable(name, each.station)
        for each in pools_of(model)
        for name in (each.down, each.held_up, each.on_duty)
        if name
    ]
