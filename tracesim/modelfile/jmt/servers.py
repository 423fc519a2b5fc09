"""The service section of a queue or a delay, and its discipline."""

import math

from tracesim.errors import listing
from tracesim.modelfile.jmt.flow import Flow
from tracesim.modelfile.jmt.laws import ZERO, Table, mean_of, read_law, read_service
from tracesim.modelfile.jmt.parameters import Parameter, Unsupported, quoted, tidy
from tracesim.modelfile.jmt.rooms import WAIT, Rooms

_ORDERS = {"Tail": "fcfs", "FCFSPR": "fcfs", "SEPT": "fcfs", "LEPT": "fcfs", "Head": "lcfs", "Rand": "random"}
# JMT reads the visits, and never uses them. Newer versions add the last five even where all servers are alike.
_SLOTS = (
    ("servers", "Integer"), ("running", "Integer"), ("visits", "Integer[]"), ("times", "ServiceStrategy[]"),
    ("sharing", "PSStrategy[]"), ("weights", "Double[]"), ("put", "QueuePutStrategy[]"), ("parallel", "Integer[]"),
    ("names", "String[]"), ("counts", "Integer[]"), ("serves", "Boolean[][]"), ("policy", "String"),
)  # fmt: skip


class Servers:
    """`keys` are those of the station's table, and `classes` has the keys of each class. Names in pools are JMT's."""

    def __init__(self, flow: Flow, rooms: Rooms, node: str, station: str) -> None:
        self._rooms, self._node, self._station, self._archive = rooms, node, station, flow.archive
        self._section, self._most = flow.archive.nodes[node].sections[1], flow.most_jobs(flow.stops[node])
        self._queue, self._given = rooms.sections[node], dict[str, Parameter]()
        self.keys: Table = {}
        self.classes: dict[str, Table] = {stop.job_class: {"service": ZERO} for stop in flow.stops[node]}
        with flow.archive.at(node):
            self._given = self._section.sort(*_SLOTS)
            self._read_servers()
        for name, keys in self.classes.items():
            with flow.archive.at(node, name):
                keys |= {"service": self._service(name, self._types_for(name)[0])} if self._given else {}
            with flow.archive.at(node, name):
                keys |= self._patience(name)
        for read in (self._read_pools, self._read_sharing if self._section.kind == "PSServer" else self._read_order):
            with flow.archive.at(node):
                read()

    def _of(self, array: Parameter, job_class: str) -> Parameter:
        return array.of_class(job_class, self._archive.classes)

    def _read_servers(self) -> None:
        given = self._given
        if "times" not in given or ("servers" in given) == (self._section.kind == "Delay"):
            self._given = {}
            raise Unsupported(f"its {self._section.kind} section lacks its service times or its number of servers")
        if (servers := given["servers"].whole() if "servers" in given else "inf") != 1:
            self.keys["servers"] = servers
        if float(servers) < 1:
            raise Unsupported(f"it has {servers} servers")
        most = self._most if self._section.kind == "PSServer" else min(self._most, float(servers))
        for limit in (section["running"] for section in (self._queue, given) if "running" in section):
            if 0 <= limit.whole() < most:
                raise Unsupported(f"{limit.label} limits the jobs that are served at once")
        if "parallel" in given and any(self._of(given["parallel"], name).whole() != 1 for name in self.classes):
            raise Unsupported(f"by {given['parallel'].label}, a job holds several servers at once")
        if "counts" in given and (total := sum(count.whole() for count in given["counts"].parts)) != servers:
            raise Unsupported(f"it has {servers} servers, but its server types add up to {total}")

    def _types_for(self, job_class: str) -> list[int]:
        """Return the types of server that can serve a class."""
        if "serves" not in self._given:
            return [0]
        if found := [n for n, row in enumerate(self._given["serves"].parts) if self._of(row, job_class).flag()]:
            return found
        raise Unsupported("jobs get here, but no type of server can serve them")

    def _service(self, job_class: str, server_type: int) -> Table | list[Table]:
        times, classes = self._given["times"], list(self._archive.classes)
        if times.by_class or len(times.parts) <= len(classes):
            strategy = self._of(times, job_class)
        else:
            strategy = times.parts[(server_type * len(classes) + classes.index(job_class)) % len(times.parts)]
        if strategy.kind == "DisabledServiceTimeStrategy":
            self._archive.note(
                f"{quoted(job_class)} is disabled at {quoted(self._node)}, but gets there. Its time is 0."
            )
        room = self._rooms.limited.get(self._node)
        service = read_service(strategy, self._station, room.size if room else self._most)
        if isinstance(service, list) and self._rooms.miscounts(self._node):
            raise Unsupported("its service depends on the load, of which JMT leaves out blocked and overflowing jobs")
        return service

    def _patience(self, job_class: str) -> Table:
        if "impatience" not in self._queue or self._queue["impatience"].is_unset:
            return {}
        if (impatience := self._of(self._queue["impatience"], job_class)).is_null:
            return {}
        if impatience.kind != "Reneging":
            raise Unsupported(f"we do not have the impatience {impatience.kind}")
        if self._section.kind == "PSServer":
            raise Unsupported("jobs renege under processor sharing, where ours never wait")
        return {"patience": read_law(*impatience.arguments(2))}

    def _read_pools(self) -> None:
        if "serves" not in self._given or len(self._given["serves"].parts) < 2:
            return
        count = len(self._given["serves"].parts)
        laws = {name: {n: self._service(name, n) for n in self._types_for(name)} for name in self.classes}
        speeds = [{_speed(own[min(own)], own[n]) for own in laws.values() if n in own} for n in range(count)]
        if all(len(own) == count for own in laws.values()) and all(each == {1} for each in speeds):
            return
        policy = (self._given["policy"].text or "") if "policy" in self._given else "ALIS"
        if not policy.startswith("Order") and any(len(own) > 1 for own in laws.values()):
            raise Unsupported(f"its server types are chosen by {quoted(policy)}, whereas our pools go in order")
        if any(len(each) > 1 or None in each for each in speeds) or not {"names", "counts"} <= self._given.keys():
            raise Unsupported("its server types differ by more than a speed")
        if not all(speeds):
            raise Unsupported("one of its server types serves no class that gets here")
        self.keys.pop("servers", None)
        names, counts = (self._given[key].arguments(count) for key in ("names", "counts"))
        self.keys["pools"] = [
            (names[n].text or "", counts[n].whole(), [name for name in laws if n in laws[name]], speeds[n].pop())
            for n in range(count)
        ]

    def _read_sharing(self) -> None:
        given = self._given
        self.keys["discipline"] = "ps"
        rules = {self._of(given["sharing"], name).kind for name in self.classes if "sharing" in given}
        weights = {self._of(given["weights"], name).number() for name in self.classes if "weights" in given}
        is_equal = {
            "EPSStrategy": True,
            "DPSStrategy": len(weights) < 2,
            "GPSStrategy": len(self.classes) == 1 and "servers" not in self.keys,
        }
        is_flat = len({self._archive.classes[name].priority for name in self.classes}) == 1
        if len(rules) > 1 or not all(is_equal.get(r.removesuffix("Priority") if is_flat else r) for r in rules):
            raise Unsupported(f"{listing(sorted(rules))} shares the processor unequally")

    def _read_order(self) -> None:
        if self._section.kind == "Delay" or "put" not in self._queue:
            return
        priorities = {name: self._archive.classes[name].priority for name in self.classes}
        kinds = {self._of(self._queue["put"], name).kind for name in self.classes}
        if len(set(priorities.values())) == 1:
            kinds = {kind.removesuffix("Priority") for kind in kinds}
        if len(kinds) > 1:
            raise Unsupported(f"its classes have different disciplines ({listing(sorted(kinds))})")
        order, _, by_priority = (kind := kinds.pop()).partition("Strategy")
        if order not in _ORDERS or by_priority not in ("", "Priority"):
            raise Unsupported(f"we do not have the discipline {kind}")
        if _ORDERS[order] != "fcfs":
            self.keys["discipline"] = _ORDERS[order]
        urgency = {name: (-priorities[name] * bool(by_priority), self._length(name, order)) for name in self.classes}
        ranks = sorted(set(urgency.values()))
        if self._rooms.has(self._node, WAIT) and (len(ranks) > 1 or "discipline" in self.keys):
            raise Unsupported(f"its drop rule '{WAIT}' keeps a first-come line in front of the discipline {kind}")
        for name, keys in self.classes.items() if len(ranks) > 1 else ():
            keys["priority"] = ranks.index(urgency[name]) + 1
            if order == "FCFSPR" and keys["priority"] > 1:
                keys["preemption"] = "resume"
                if "patience" in keys:
                    raise Unsupported("in JMT a preempted job may renege, whereas ours cannot once it has been served")
        if len(ranks) > 1 and order in ("SEPT", "LEPT"):
            self._archive.note(f"{order} at {quoted(self._node)} became priorities, which stay if you change a mean.")

    def _length(self, job_class: str, order: str) -> float:
        if order not in ("SEPT", "LEPT"):
            return 0
        if isinstance(service := self.classes[job_class]["service"], list) or "pools" in self.keys:
            raise Unsupported(f"{order} needs one mean for each class")
        mean = service["mu"] if service["dist"] == "normal" else mean_of(service)
        return tidy(mean if order == "SEPT" else -mean)


def _speed(usual: Table | list[Table], own: Table | list[Table]) -> float | None:
    """Return how much faster `own` is, or None if it differs otherwise."""
    if own == usual:
        return 1
    if isinstance(own, list) or isinstance(usual, list) or own["dist"] != usual["dist"] or not mean_of(own):
        return None
    is_scaled = own["dist"] in ("exponential", "deterministic") or own.get("shape", math.nan) == usual.get("shape")
    return tidy(float(f"{mean_of(usual) / mean_of(own):.12g}")) if is_scaled else None
