"""The measures that are reported when none is named."""

from analyze.measures.support import lack_for
from tracesim.errors import InputError
from tracesim.language.resolve import Resolver
from tracesim.language.syntax import spell
from tracesim.model.elements import EXIT, Station
from tracesim.model.interface import families
from tracesim.model.kinds import Model
from tracesim.model.topology import can_be_lost, job_types, open_places, successors, with_tasks

STATION_COLUMNS = ("number", "utilization", "throughput", "visit", "wait", "loss", "abandonment")
SERVER_COLUMNS = ("utilization", "down", "blocked", "idle")


def station_measures(network: Model) -> dict[str, dict[str, str]]:
    """Return, for each station in use and for an open network as a whole, the measures that make sense there.

    Copies share a row. Pools, joins and regions have rows too.
    """
    entered, members = open_places(network), network.place_names()
    closed = with_tasks(network, (place for found in job_types(network) for place in found.places))
    lasting, onward = entered | closed or set(range(len(network.places))), successors(network)
    table: dict[str, dict[str, str]] = {}
    for station in network.stations:
        name = station.copy_of or station.name
        if name not in table and (places := members[name]) & lasting:
            columns = _columns(network, station, places)
            table[name] = _row(name, columns)
            for pool in (f"{name}.{pool.name.partition('.')[2]}" for pool in station.pools):
                table[pool] = _row(pool, [column for column in columns if column in SERVER_COLUMNS])
    used = {network.places[place].station for place in lasting}
    if entered and (len(used) > 1 or any(targets != {EXIT} for targets in onward)):
        table[""] = {"number": "number()", "visit": "passage()"}
        if any(place.on_drop or place.on_abandon or place.tasks for place in network.places):
            table[""] |= {c: f"{c}()" for c in ("loss", "abandonment") if any(c in row for row in table.values())}
    if network.log is None:
        return table
    resolve = Resolver(network).measure
    return {
        name: {column: text for column, text in row.items() if not lack_for(resolve(text), network)} or row
        for name, row in table.items()
    }


def _row(name: str, columns: list[str]) -> dict[str, str]:
    return {column: f"{column}({spell(name)})" for column in columns}


def _columns(network: Model, station: Station, places: frozenset[int]) -> list[str]:
    if station.region:
        return ["number", "utilization", "throughput", "visit", "loss" if station.region.drops else "wait"]
    if station.join:
        return ["number", "throughput", "visit", *["loss"] * any(can_be_lost(network, fork) for fork in places)]
    targets = (network.station_of(n) for place in places for n in network.places[place].route.targets if n != EXIT)
    queues = bool(station.servers and station.discipline != "ps")
    is_blocked = queues and any(target.when_full == "block" and target is not station for target in targets)
    applies = {
        "utilization": bool(station.servers or not (network.sources or any(s.join for s in network.stations))),
        "wait": bool(network.log or queues),
        "loss": station.capacity is not None and (station.when_full == "drop" or _is_entry(network, places)),
        "abandonment": any(network.places[place].patience for place in places),
        "down": bool(station.failure),
        "blocked": is_blocked and not network.log,
        "idle": bool(station.failure or (is_blocked and not network.log)),
    }
    return [column for column in dict.fromkeys(STATION_COLUMNS + SERVER_COLUMNS) if applies.get(column, True)]


def _is_entry(network: Model, places: frozenset[int]) -> bool:
    return any(places.intersection(source.route.targets) for source in network.sources)


def default_measures(model: Model) -> list[str]:
    return list(model.measures) or _unnamed_measures(model)


def station_table_measures(model: Model) -> list[str]:
    return [text for row in station_measures(model).values() for text in row.values()] if model.places else []


def _unnamed_measures(model: Model) -> list[str]:
    if model.places:
        return station_table_measures(model)
    events = families([timer.name for timer in model.timers()])
    variables = [spell(name) for name in model.variable_names() if "[" not in name]
    return variables + [f"rate({spell(name)})" for name in events if "[" not in name]


def shared_measures(models: list[Model]) -> list[str]:
    """Return the default measures that all these models have."""
    for measures_of in (default_measures, _unnamed_measures):
        first, *others = map(measures_of, models)
        if shared := [text for text in first if all(text in theirs for theirs in others)]:
            return shared
    if all(map(open_places, models)):
        return ["number()", "passage()"]
    raise InputError("the models have no default measure in common. Name one with -m.")
