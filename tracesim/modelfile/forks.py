"""Reading joins, and checking that every task reaches its own."""

from msgspec.structs import replace

from tracesim import limits
from tracesim.errors import listing
from tracesim.files.document import Entry
from tracesim.model.elements import EXIT, Join, Place, Route, Station
from tracesim.model.network import Network
from tracesim.model.topology import leading_to, routed, task_places
from tracesim.modelfile.routes import Fork, RouteReader


def with_joins(network: Network, entries: dict[str, Entry], routes: RouteReader) -> Network:
    """Add a station for each join. Call it after all other routes are read, since any of them may fork."""
    keys = {name: entry.table(["needs", "next"]) for name, entry in entries.items()}
    onward = {name: routes.read(found["next"]) if "next" in found else Route() for name, found in keys.items()}
    numbers = {name: n for n, name in enumerate(entries, len(network.stations))}
    stations: list[Station] = []
    names: dict[Fork, str] = {}
    for name, entry in entries.items():
        forks = [fork for fork in routes.forks if fork.join == name]
        if not forks:
            raise entry.error(
                f'no fork names this join. Add next = {{ fork = ["a", "b"], join = "{name}" }} somewhere.'
            )
        sizes = [len(fork.tasks) for fork in forks]
        needs = keys[name]["needs"].whole(1, limits.TASKS) if "needs" in keys[name] else None
        if needs and needs > min(sizes):
            raise keys[name]["needs"].error(f"is {needs}, but a fork makes only {min(sizes)} tasks.")
        stations.append(Station(name, None, join=Join(None if needs == max(sizes) else needs)))
        names |= {fork: name if len(forks) == 1 else f"{name}.{n}" for n, fork in enumerate(forks, 1)}
    places = [Place(f"{name}:joined", number, ()) for name, number in numbers.items()]
    places += [Place(names[fork], numbers[fork.join], (), onward[fork.join], tasks=fork.tasks) for fork in routes.forks]
    return replace(network, stations=(*network.stations, *stations), places=(*network.places, *places))


def check_tasks(network: Network, end: int, entry: Entry) -> None:
    """Check the tasks of the join that has the place `end` and the table `entry`."""
    join = network.places[end].station
    name, forks = network.stations[join].name, [n for n in network.places_of(join) if n != end]
    inside = routed(network, (target for n in forks for target in network.places[n].tasks)) - {EXIT}
    remedy = f'Every route of its tasks must end with next = "{name}".'
    for place in (network.places[n] for n in sorted(inside) if not network.ends_tasks(n)):
        targets = (target for route in place.routes for target in route.targets if target not in (EXIT, end))
        others = [network.station_of(target).name for target in targets if network.ends_tasks(target)]
        if others or EXIT in place.route.targets:
            fate = f"reach the join '{others[0]}'" if others else "exit"
            raise entry.error(f"a task can miss this join, and {fate} from {place.name}. {remedy}")
    graph = [{target for route in place.routes for target in route.targets} for place in network.places]
    if lost := inside - leading_to([end], graph):
        where = listing(network.places[n].name for n in sorted(lost))
        raise entry.error(f"a task can miss this join, and circle through {where} for ever. {remedy}")
    starts = [target for source in network.sources for target in source.route.targets]
    whole = routed(network, starts + [n for n, place in enumerate(network.places) if place.jobs])
    if shared := whole & inside:
        where = f"reach {network.places[min(shared)].name}, and then" if shared != {end} else "reach"
        raise entry.error(
            f"a job that was not forked can {where} this join. Give such jobs a class and a 'next' of their own."
        )
    depth, joins, levels = 1, task_places(network), {join}
    while levels := {joins[n] for station in levels for n in network.places_of(station) if n in joins} - levels:
        if (depth := depth + 1) > limits.NESTING:
            raise entry.error(f"its forks are nested deeper than the limit of {limits.NESTING} levels.")
