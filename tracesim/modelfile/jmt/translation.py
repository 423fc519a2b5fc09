"""A JMT model as the tables of a model file."""

import copy
from collections import Counter
from typing import Any

from tracesim.errors import listing
from tracesim.modelfile.jmt.archive import Archive
from tracesim.modelfile.jmt.flow import Flow
from tracesim.modelfile.jmt.folding import Folding
from tracesim.modelfile.jmt.joins import check_tasks, quorum
from tracesim.modelfile.jmt.laws import ZERO, Table, read_time
from tracesim.modelfile.jmt.names import Names
from tracesim.modelfile.jmt.parameters import Unsupported, quoted, tidy_chance
from tracesim.modelfile.jmt.regions import Regions
from tracesim.modelfile.jmt.rooms import BLOCK, DROP, RETRY, WAIT, Rooms
from tracesim.modelfile.jmt.servers import Servers
from tracesim.modelfile.jmt.starts import starting_jobs
from tracesim.modelfile.jmt.steps import Step, Stop, fork_limit


class Translation:
    """`places`, `orbits` and `joins` give the names in the `document` of stops, of their retrials and of forks' joins.

    `remarks` has comments for the file, by the path of a table. Raises an InputError that names all that is refused.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, self._names = archive, Names()
        self.flow = flow = Flow(archive)
        self.regions = Regions(flow)
        self.rooms = Rooms(flow, self.regions.of_node)
        self.remarks: dict[tuple[str, ...], str] = {}
        used = [name for name, stops in flow.stops.items() if stops and flow.is_station(stops[0])]
        self._stations = {name: self._names.new(name) for name in used}
        self._servers = {name: Servers(flow, self.rooms, name, self._stations[name]) for name in used}
        self._forks = [stop for stops in flow.stops.values() for stop in stops if flow.steps[stop].kind == "fork"]
        check_tasks(flow, self._forks, self._servers, self._losses())
        self._needs = {fork: quorum(flow, fork) for fork in self._forks}
        self._jobs = starting_jobs(flow, self.rooms.limited, self.regions.constraints)
        starts = {stop: "closed jobs start there" for stop in self._jobs if not flow.is_station(stop)}
        self.folding = Folding(flow, starts | self.regions.borders() | self.rooms.holders())
        self._check_turns()
        archive.check()
        self.places: dict[Stop, str] = {}
        self.orbits: dict[Stop, str] = {}
        self.joins = {fork: self._join_name(fork) for fork in self._forks}
        self._labels: dict[Stop, str] = {}
        self._name_places()
        self.document: Table = {group: {} for group in ("sources", "stations", "joins", "regions")}
        self._add_tables()

    def _losses(self) -> list[Stop]:
        """Return the stops at which jobs can be dropped or give up."""
        stops = [stop for each in self.regions.constraints if each.drops for stop in each.stops]
        for node, servers in self._servers.items():
            rules = self.rooms.limited[node].rules if node in self.rooms.limited else {}
            lost = [name for name, keys in servers.classes.items() if "patience" in keys or rules.get(name) == DROP]
            stops += [stop for stop in self.flow.stops[node] if stop.job_class in lost]
        if closed := [quoted(stop.node) for stop in stops if self._archive.classes[stop.job_class].is_closed]:
            self._archive.note(
                f"Closed jobs that are dropped or give up at {listing(dict.fromkeys(closed))} are lost for good, as in "
                "JMT. The steady state is that of the jobs that are left."
            )
        return stops

    def _check_turns(self) -> None:
        turns = Counter(
            stop._replace(fork=None) for stop, step in self.flow.steps.items() if step.kind == "round_robin"
        )
        for stop in (stop for stop, count in turns.items() if count > 1):
            self._archive.refuse(f"node {quoted(stop.node)}", "tasks share its round robin with other jobs")

    def _join_name(self, fork: Stop) -> str:
        node = self.flow.joined[fork].node if fork in self.flow.joined else f"{fork.node} end"
        is_shared = any(each.job_class != fork.job_class for each in self.flow.stops[fork.node])
        return self._names.new(node, *[fork.job_class] * is_shared)

    def _name_places(self) -> None:
        has_classes = len({stop.job_class for stop in self.flow.steps}) > 1
        for node, stops in self.flow.stops.items():
            places, labels = [stop for stop in stops if self.folding.is_place(stop)], Names()
            if places and node not in self._stations:
                self._stations[node] = self._names.new(node)
                self._archive.note(
                    f"{quoted(node)} takes no time, but stays as the station {self._stations[node]}, because "
                    f"{self.folding.kept[places[0]]}."
                )
            orbit = self._names.new(node, "orbit") if self.rooms.has(node, RETRY) else None
            repeats = Counter(stop.job_class for stop in places)
            for stop in places:
                origin = [stop.fork.node] if stop.fork and repeats[stop.job_class] > 1 else []
                self._labels[stop] = labels.new(stop.job_class, *origin) if has_classes or len(places) > 1 else ""
                self.places[stop] = f"{self._stations[node]}.{self._labels[stop]}".rstrip(".")
                if orbit and self.rooms.limited[node].rules[stop.job_class] == RETRY:
                    self.orbits[stop] = f"{orbit}.{self._labels[stop]}".rstrip(".")

    def _add_tables(self) -> None:
        flow = self.flow
        for stop, law in flow.arrivals.items():
            name = self._names.new(stop.node, *[stop.job_class] * (len(flow.stops[stop.node]) > 1))
            self._add("sources", name, stop.node, {"interarrival": law, "next": self._next(self.folding.routes[stop])})
        for node in (node for node in flow.stops if node in self._stations):
            self._add("stations", self._stations[node], node, self._station(node))
            for stop in (stop for stop in flow.stops[node] if stop in self.places):
                self._add_place(self.places[stop], self._place(stop))
                with self._archive.at(node, stop.job_class):
                    self._add_orbit(stop)
        for fork, name in self.joins.items():
            onward = self._next(self.folding.after_joins[fork]) if fork in flow.joined else "exit"
            keys = {"needs": self._needs[fork], "next": onward}
            self._add("joins", name, flow.joined.get(fork, fork).node, {key: v for key, v in keys.items() if v})
        for node in dict.fromkeys(fork.node for fork in self._forks):
            if limit := fork_limit(self._archive, node):
                keys = {"places": [self.joins[fork] for fork in flow.stops[node]], "capacity": limit}
                self._add("regions", self._names.new(node, "limit"), node, keys)
        for each in self.regions.constraints:
            is_partial = len(each.stops) < len(self.regions.stops(each.region))
            inside = [stop for stop in each.stops if stop in self.places]
            places = dict.fromkeys(self.places[stop] if is_partial else self._stations[stop.node] for stop in inside)
            keys = {"places": list(places), "capacity": each.capacity, "when_full": "drop" if each.drops else "wait"}
            self._add("regions", self._names.new(each.region, *sorted(each.classes) * is_partial), each.region, keys)
        self._archive.check()

    def _add(self, group: str, name: str, original: str, keys: Table) -> None:
        self.document[group][name] = keys
        if name != original.replace(" ", "_"):
            self.remarks[group, name] = f"JMT's {quoted(original)}"

    def _add_place(self, name: str, keys: Table) -> None:
        station, _, label = name.partition(".")
        table = self.document["stations"][station]
        (table.setdefault("classes", {}).setdefault(label, {}) if label else table).update(keys)

    def _station(self, node: str) -> Table:
        if node not in self._servers:
            # A router passes on one job at a time, so that a blocked one holds up the rest.
            is_single = node in self.rooms.blocked and self._archive.nodes[node].kind == "router"
            return {} if is_single else {"servers": "inf"}
        keys, labels = dict(self._servers[node].keys), {stop: self._labels[stop] for stop in self.flow.stops[node]}
        if "pools" in keys:
            names, pools, keys["pools"] = Names(tuple(labels.values())), keys["pools"], {}
            for name, servers, classes, speed in pools:
                serves = [label for stop, label in labels.items() if stop.job_class in classes]
                pool = {"servers": servers} | ({"serves": serves} if len(serves) < len(labels) else {})
                keys["pools"][names.new(name.removeprefix(node))] = pool | ({"speed": speed} if speed != 1 else {})
        # Under FCFS, the overflow line of a "waiting queue" only makes the queue longer.
        if node in self.rooms.limited and not self.rooms.has(node, WAIT):
            keys["capacity"] = self.rooms.limited[node].size
            keys |= {"when_full": "block"} if self.rooms.has(node, BLOCK) else {}
        return keys

    def _place(self, stop: Stop) -> Table:
        keys = self._servers[stop.node].classes[stop.job_class] if stop.node in self._servers else {"service": ZERO}
        more = {
            "on_drop": self.orbits.get(stop),
            "jobs": self._jobs[stop],
            "next": self._next(self.folding.routes[stop]),
        }
        # Places of one class share no table, since a --set would change them all.
        return copy.deepcopy(keys) | {key: value for key, value in more.items() if value}

    def _add_orbit(self, stop: Stop) -> None:
        if stop in self.orbits:
            if "retrials" not in (given := self.rooms.sections[stop.node]):
                raise Unsupported("its drop rule is 'retrial', but it has no retrial distribution")
            law = read_time(given["retrials"].of_class(stop.job_class, self._archive.classes))
            self.document["stations"].setdefault(self.orbits[stop].partition(".")[0], {"servers": "inf"})
            self._add_place(self.orbits[stop], {"service": law, "next": self.places[stop]})

    def _next(self, route: Step) -> Any:
        def end(stop: Stop) -> str:
            return self.joins[stop.fork] if stop.fork else "exit"

        if route.kind == "end":
            return end(route.targets[0])
        names = [self.places.get(target) or end(target) for target in route.targets]
        if route.kind == "fork":
            return {"fork": names, "join": end(route.targets[0])}
        if route.kind != "draw":
            return {route.kind: names} | ({"choices": route.choices} if route.choices else {})
        chances: dict[str, float] = {}
        for name, chance in zip(names, route.chances, strict=True):
            chances[name] = chances.get(name, 0) + chance
        return {name: tidy_chance(chance) for name, chance in chances.items()} if len(chances) > 1 else names[0]
