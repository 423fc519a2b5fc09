"""The measures that are reported when none is named."""

from analyze.measures.support import lack_for
from tracesim.language.resolve import Resolver
from tracesim.language.syntax import spell
from tracesim.model.elements import EXIT
from tracesim.model.interface import families
from tracesim.model.kinds import Model
from tracesim.model.topology import job_types, open_places, successors

STATION_COLUMNS = ("number", "utilization", "throughput", "visit", "wait", "loss", "abandonment")
_MOST_COMPARED = 4


def station_measures(network: Model) -> dict[str, dict[str, str]]:
    """Return, for each station in use and for an open network as a whole, the measures that make sense there."""
    entered = open_places(network)
    lasting = entered.union(*(found.places for found in job_types(network))) or set(range(len(network.places)))
    members = network.place_names()
    table = {}
    for station in network.stations:
        places = members[station.name]
        applies = {
            "utilization": bool(station.servers or not network.sources),
            "wait": bool(network.log or (station.servers and station.discipline != "ps")),
            "loss": station.capacity is not None and (station.when_full == "drop" or _is_entry(network, places)),
            "abandonment": any(network.places[place].patience for place in places),
        }
        if places & lasting:
            table[station.name] = {c: f"{c}({spell(station.name)})" for c in STATION_COLUMNS if applies.get(c, True)}
    if entered and (len(table) > 1 or any(targets != {EXIT} for targets in successors(network))):
        table[""] = {"number": "number()", "visit": "passage()"}
    if network.log is None:
        return table
    resolve = Resolver(network).measure
    return {
        name: {column: text for column, text in row.items() if not lack_for(resolve(text), network)} or row
        for name, row in table.items()
    }


def _is_entry(network: Model, places: frozenset[int]) -> bool:
    return any(places.intersection(source.route.targets) for source in network.sources)


def default_measures(model: Model) -> list[str]:
    if model.measures:
        return list(model.measures)
    if model.places:
        return [text for row in station_measures(model).values() for text in row.values()]
    events = families([timer.name for timer in model.timers()])
    variables = [spell(name) for name in model.variable_names() if "[" not in name]
    return variables + [f"rate({spell(name)})" for name in events if "[" not in name]


def compared_measures(model: Model) -> list[str]:
    """A shorter list, since a comparison has a row for each measure under each scheme."""
    if model.measures or not model.places:
        return default_measures(model)
    table = station_measures(model)
    queueing = [row for row in table.values() if "wait" in row] or list(table.values())
    rows = [table[""]] if "" in table else queueing[:_MOST_COMPARED]
    return [row[column] for row in rows for column in ("number", "visit") if column in row]
