"""Reading a station's own keys: its servers, pools, shifts, failures and room."""

from typing import Any, cast

from tracesim import limits
from tracesim.errors import suggest
from tracesim.files.document import Entry
from tracesim.laws.parse import parse_law
from tracesim.model.elements import Failure, Pool, Station

STATION_KEYS = ("servers", "discipline", "capacity", "when_full", "classes", "count", "pools", "failure")
# The trace puts these after a place's name, where it also puts the names of pools.
_RESERVED_FOR_POOLS = ("patience", "failure", "repair")


def parse_station(name: str, keys: dict[str, Entry], classes: list[str], has_period: bool) -> Station:
    """A pool's `serves` is returned as positions in `classes`, and its name without the station's."""
    fields: dict[str, Any] = {}
    if "pools" in keys:
        if "servers" in keys:
            raise keys["servers"].error("cannot stand beside 'pools'. Give each pool its own servers.")
        fields["pools"] = pools = _pools(keys["pools"], classes, has_period)
        fields["servers"] = sum(pool.servers or 0 for pool in pools)
    elif "servers" in keys and str(keys["servers"].value).lower() == "inf":
        fields["servers"] = None
    elif "servers" in keys:
        fields["servers"], fields["shifts"] = _servers(keys["servers"], has_period)
    if "discipline" in keys:
        fields["discipline"] = keys["discipline"].choice(["fcfs", "lcfs", "ps", "random"])
    if "capacity" in keys and str(keys["capacity"].value).lower() != "inf":
        fields["capacity"] = keys["capacity"].whole(1, limits.JOBS)
    if "when_full" in keys:
        if "capacity" not in keys:
            raise keys["when_full"].error("has no effect without a capacity. Add one, or remove when_full.")
        when_full = keys["when_full"].choice(["drop", "block"])
        fields |= {"when_full": when_full} if "capacity" in fields else {}
    if "failure" in keys:
        fields["failure"] = _failure(keys["failure"])
    station = Station(name, **fields)
    _check_combination(station, keys)
    return station


def timetable(entry: Entry, has_period: bool) -> list[Entry]:
    """Return the items of a list that has one for each equal part of the period."""
    items = entry.items()
    if not has_period:
        raise entry.error("a list for the parts of a period needs one. Add period = 24, say, at the top of the file.")
    if len(items) > limits.PARTS_OF_PERIOD:
        raise entry.error(f"has {len(items):,} parts; the limit is {limits.PARTS_OF_PERIOD:,}.")
    if not sum(item.nonnegative() for item in items):
        raise entry.error("is 0 all through the period. Make some part of it positive.")
    return items


def _servers(entry: Entry, has_period: bool) -> tuple[int, tuple[int, ...]]:
    if not entry.is_list():
        return entry.whole(1, limits.SERVERS), ()
    shifts = tuple(item.whole(0, limits.SERVERS) for item in timetable(entry, has_period))
    return max(shifts), shifts


def _pools(entry: Entry, classes: list[str], has_period: bool) -> tuple[Pool, ...]:
    if not 0 < len(entry.table()) <= limits.POOLS:
        raise entry.error(f"a station has from 1 to the limit of {limits.POOLS} pools.")
    pools = []
    for name, found in entry.table().items():
        keys = found.table(["servers", "serves", "speed"])
        if found.check_name(name) in classes:
            raise found.error(f"a class is also named '{name}'. Rename one of them.")
        if name.partition("[")[0] in _RESERVED_FOR_POOLS:
            raise found.error(f"the name '{name}' is reserved. Choose another.")
        served = {_class_number(item, classes) for item in keys["serves"].items()} if "serves" in keys else None
        servers, shifts = _servers(keys["servers"], has_period) if "servers" in keys else (1, ())
        speed = keys["speed"].positive() if "speed" in keys else 1.0
        if not 1e-12 <= speed <= 1e12:
            raise keys["speed"].mismatch("a speed from 1e-12 to 1e12")
        pools.append(Pool(name, servers, tuple(sorted(served or range(len(classes) or 1))), speed, shifts))
    for number, name in enumerate(classes):
        if not any(number in pool.serves for pool in pools):
            raise entry.error(f"no pool serves the class '{name}'. Add it to some pool's 'serves'.")
    return tuple(pools)


def _class_number(entry: Entry, classes: list[str]) -> int:
    if (name := entry.text()) not in classes:
        advice = suggest(name, classes) if classes else "It has no classes, so remove 'serves'."
        raise entry.error(f"the station has no class '{name}'. {advice}")
    return classes.index(name)


def _failure(entry: Entry) -> Failure:
    keys = entry.table(["up", "down", "clock"])
    for key in ("up", "down"):
        if key not in keys:
            raise entry.error(
                f"the key '{key}' is missing. Add one, such as {key} = {{ dist = \"exponential\", mean = 1 }}."
            )
    if (up := parse_law(keys["up"])).mean == 0:
        raise keys["up"].error("is always 0, so the server would never work.")
    clock = keys["clock"].choice(["busy", "time"]) if "clock" in keys else "busy"
    return Failure(up, parse_law(keys["down"]), cast(Any, clock))


def _check_combination(station: Station, keys: dict[str, Entry]) -> None:
    if station.discipline == "ps":
        for what, used in (("pools", station.pools), ("failure", station.failure), ("shifts", station.shifts)):
            if used:
                raise keys["discipline"].error(f"processor sharing with {what} is not supported. Remove one of them.")
    if station.failure and station.servers is None:
        raise keys["failure"].error("failure with unlimited servers is not supported. Give their number.")
    has_shifts = station.shifts or any(pool.shifts for pool in station.pools)
    if station.failure and station.failure.clock == "time" and has_shifts:
        raise keys["failure"].error(
            'clock = "time" with shifts is not supported, since servers off duty would fail too. Use clock = "busy".'
        )
