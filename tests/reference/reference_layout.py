"""What a model's dict stands for: every copy, pool, fork and region, under the names that the trace gives them."""

import math
from dataclasses import dataclass
from fractions import Fraction


def station_of(place):
    """The station, region or join whose place it is."""
    return place.partition(".")[0]


@dataclass(eq=False)
class Pool:
    """`label` is empty for the one pool of a station that names none. `first` is the number of its first server."""

    station: str
    label: str
    shifts: list
    has_shifts: bool
    speed: float
    serves: list
    first: int

    @property
    def name(self):
        return f"{self.station}.{self.label}" if self.label else self.station

    @property
    def numbers(self):
        return range(self.first, self.first + max(self.shifts))


class Layout:
    def __init__(self, model):
        self.sources, self.joins, self.period = model.get("sources", {}), model.get("joins", {}), model.get("period")
        # `names` gives the places that each name stands for.
        self.stations, self.places, self.pools, self.names = {}, {}, {}, {}
        for name, keys in model["stations"].items():
            for copy in [f"{name}[{n}]" for n in range(keys.get("count", 0))] or [name]:
                self._add_station(name, copy, keys)
        self.forks = {}
        self._add_forks([*self.sources.values(), *self.places.values(), *model.get("regions", {}).values()])
        self.inside = {name: self._members(keys["places"]) for name, keys in model.get("regions", {}).items()}
        self.regions = {name: model["regions"][name] for name in sorted(self.inside, key=lambda r: len(self.inside[r]))}
        lists = [keys["profile"] for keys in self.sources.values() if "profile" in keys]
        lists += [pool.shifts for pools in self.pools.values() for pool in pools]
        self.part_starts = sorted({Fraction(n, len(each)) for each in lists for n in range(len(each))})

    def expand(self, names):
        """The places in a list of targets."""
        return [place for name in names for place in self.names.get(name, [name])]

    def fork_place(self, route):
        wanted = route["join"], self.expand(route["fork"])
        return next(place for place, tasks in self.forks.items() if (station_of(place), tasks) == wanted)

    def targets(self, route):
        """Where a route can lead: places, forks' places, `exit` and `JOIN:joined`."""
        if isinstance(route, dict) and "fork" in route:
            return [self.fork_place(route)]
        if isinstance(route, str):
            names = [route]
        else:
            listed = [value for value in route.values() if isinstance(value, list)]
            names = listed[0] if listed else [name for name, chance in route.items() if chance]
        return self.expand(f"{name}:joined" if name in self.joins else name for name in names)

    def regions_around(self, place):
        """The regions that a job at this place is inside, the outermost first. A line is outside its own."""
        names, owner = list(self.regions), station_of(place)
        if owner in self.regions:
            return [r for r in names[names.index(owner) + 1 :] if self.inside[owner] <= self.inside[r]][::-1]
        return [name for name in names if place in self.inside[name]][::-1]

    def way(self, origin, target):
        """The first place on the way to a target, which is a line if there is a region to enter."""
        entered = [name for name in self.regions_around(target) if name not in self.regions_around(origin)]
        return ".".join([*entered, target])

    def task_places(self, join):
        """Where the tasks of a join, and their own tasks, can be."""
        found, ahead = set(), [task for fork in self.names[join] for task in self.forks[fork]]
        while ahead:
            if (place := ahead.pop()) in found or place == "exit" or place.endswith(":joined"):
                continue
            found.add(place)
            keys = self.joins[station_of(place)] if place in self.forks else self.places[place]
            ahead += self.forks.get(place, [])
            ahead += [target for route in _routes(keys) for target in self.targets(route)]
        return found

    def _add_station(self, name, copy, keys):
        self.stations[copy] = keys
        own = {f".{label}": keys | more for label, more in keys.get("classes", {}).items()} or {"": keys}
        for suffix, merged in own.items():
            self.places[copy + suffix] = merged
            for known_as in {name, copy, name + suffix, copy + suffix}:
                self.names.setdefault(known_as, []).append(copy + suffix)
        self.pools[copy], first = [], 1
        for label, pool in keys.get("pools", {"": {"servers": keys.get("servers", 1)}}).items():
            servers = pool.get("servers", 1)
            has_shifts = isinstance(servers, list)
            shifts = servers if has_shifts else [math.inf if servers == "inf" else servers]
            serves = [copy + suffix for suffix in own if suffix[1:] in pool.get("serves", [suffix[1:]])]
            self.pools[copy].append(Pool(copy, label, shifts, has_shifts, pool.get("speed", 1), serves, first))
            first += max(shifts)

    def _add_forks(self, senders):
        routes = [route for keys in [*senders, *self.joins.values()] for route in _routes(keys)]
        for join in self.joins:
            forks = [route["fork"] for route in routes if isinstance(route, dict) and route.get("join") == join]
            different = list(dict.fromkeys(tuple(self.expand(fork)) for fork in forks))
            self.names[join] = [f"{join}.{n + 1}" for n in range(len(different))] if different[1:] else [join]
            self.forks |= {place: list(tasks) for place, tasks in zip(self.names[join], different, strict=True)}

    def _members(self, names):
        tasks = {place for name in names if name in self.joins for place in self.task_places(name)}
        return set(self.expand(names)) - tasks


def _routes(keys):
    return [keys[key] for key in ("on_drop", "on_abandon", "next") if key in keys]
