"""A Hypothesis strategy for small networks that mix the keys of docs/reference/systems.md with the classic ones.

Every network is a valid model. It need not be stable, free of deadlock or irreducible.
"""

from dataclasses import dataclass, field

from hypothesis import assume
from hypothesis import strategies as st

from random_networks import FEATURES, KINDS, TIMINGS, laws, services, waiting_rules
from reference_layout import Layout, station_of
from tracesim.errors import InputError
from tracesim.modelfile.load import load_model

SYSTEM_FEATURES = FEATURES | (
    {"count", "forks", "quorum", "regions", "failures", "pools", "random"}
    | {"choices", "first_free", "retries", "random batch", "profile", "shifts"}
)


@st.composite
def systems(draw, kinds=KINDS, features=SYSTEM_FEATURES, timings=TIMINGS, always=()):
    """Like `networks`, but a closed job can be lost with its tasks."""
    # Each model leaves out some features altogether, or those that exclude others would crowd them out.
    chosen = {feature for feature in sorted(features) if draw(st.integers(0, 2)) != 1}
    model = _Builder(draw, chosen, always, draw(st.sampled_from(timings))).build(draw(st.sampled_from(kinds)))
    try:
        load_model(model)
    except InputError as error:
        # A circle of drops through a fork and its join is the one fault that the builder does not foresee.
        assume("for ever in no time" not in str(error))
        raise
    return model


@dataclass(eq=False)
class _Group:
    """The `steps` of one kind of job or task, which are places and joins, and where the last one leads."""

    end: str | None
    steps: list = field(default_factory=list)


class _Builder:
    def __init__(self, draw, features, always, timing):
        self.draw, self.features, self.always, self.timing = draw, features, always, timing
        self.stations, self.places, self.joins, self.regions, self.sources = {}, {}, {}, {}, {}
        self.groups, self.tasks = [], {}
        self.model = {key: getattr(self, key) for key in ("sources", "stations", "joins", "regions")}

    def uses(self, feature):
        return feature in self.always or (feature in self.features and self.draw(st.booleans()))

    def one_of(self, *choices):
        return self.draw(st.sampled_from(choices))

    def some_of(self, names, most=3, unique=True):
        return self.draw(st.lists(st.sampled_from(names), min_size=1, max_size=most, unique=unique))

    def build(self, kind):
        whole = [self.group(end, 0) for end in {"open": ["exit"], "closed": [None], "mixed": [None, "exit"]}[kind]]
        for station in self.stations.values():
            self.equip(station)
        for group in self.groups:
            self.connect(group, group in whole)
        for n in range(self.one_of(1, 2) if kind != "closed" else 0):
            self.sources[f"source{n}"] = self.source(whole[-1])
        for groups in (whole, *([group] for group in self.tasks.values())):
            self.limit(groups)
        self.fill()
        self.block()
        for name, station in self.stations.items():
            if name in self.places:
                station |= self.places[name]
        return self.model

    def group(self, end, depth):
        group = _Group(end)
        self.groups.append(group)
        group.steps = [self.place() for _ in range(self.one_of(2, 1, 3) if not depth else self.one_of(1, 2))]
        for _ in range(2 if not depth and self.one_of(False, False, True) else 1):
            if depth < 2 and len(self.joins) < 3 and self.uses("forks"):
                self.joins[join := f"join{len(self.joins)}"] = {}
                group.steps.insert(self.draw(st.integers(int(end != "exit"), len(group.steps))), join)
                self.tasks[join] = self.group(join, depth + 1)
        return group

    def place(self):
        shared = [name for name, station in self.stations.items() if 0 < len(station.get("classes", ())) < 3]
        if shared and self.uses("classes"):
            name = self.one_of(*shared)
        else:
            name = f"s{len(self.stations)}"
            self.stations[name] = {"classes": {}} if self.uses("classes") else {}
        keys = {}
        if (classes := self.stations[name].get("classes")) is not None:
            classes[label := "xyz"[len(classes)]] = keys
            name = f"{name}.{label}"
        self.places[name] = keys
        return name

    def equip(self, station):
        if self.uses("count"):
            station["count"] = self.one_of(2, 3, 1)
        if self.uses("pools"):
            station["pools"] = {f"pool{n}": self.pool(station) for n in range(self.one_of(2, 3, 1))}
            for label in station.get("classes", ()):
                if not any(label in pool.get("serves", [label]) for pool in station["pools"].values()):
                    self.one_of(*station["pools"].values())["serves"].append(label)
        else:
            station["servers"] = self.servers()
        has_shifts = any(isinstance(keys.get("servers"), list) for keys in station.get("pools", {"": station}).values())
        if self.uses("failures"):
            up, down = self.draw(laws(self.timing, (1.0, 2.0, 4.0))), self.draw(laws(self.timing))
            station["failure"] = {
                "up": up,
                "down": down,
                "clock": "busy" if has_shifts else self.one_of("busy", "time"),
            }
        is_plain = not (has_shifts or "pools" in station or "failure" in station)
        if is_plain and self.uses("servers") and self.one_of(False, True):
            station["servers"] = "inf"
        for discipline in ("random", "lcfs", *["ps"] * is_plain):
            if "discipline" not in station and self.uses(discipline):
                station["discipline"] = discipline
        if self.uses("drop") or self.uses("block"):
            station["capacity"] = self.one_of(2, 1, 3, 4)

    def pool(self, station):
        pool = {"servers": self.servers(), "speed": self.one_of(1, 2, 0.5)}
        return pool | ({"serves": self.some_of(list(station["classes"]), 2)} if "classes" in station else {})

    def servers(self):
        if self.uses("shifts"):
            return self.timetable([1, 0, 2, 3])
        return self.one_of(2, 3) if self.uses("servers") else 1

    def timetable(self, values):
        # Lists of up to four parts then change at multiples of 1/4, where lattice durations tie with them.
        self.model.setdefault("period", self.one_of(3, 6))
        timetable = [self.one_of(*values) for _ in range(self.one_of(2, 3, 4, 1))]
        return timetable if any(timetable) else [*timetable[1:], 1]

    def connect(self, group, is_whole):
        for n, step in enumerate(group.steps):
            onward = [*group.steps, group.end or group.steps[0]][n + 1]
            if step in self.joins:
                self.joins[step]["next"] = self.route(onward, group)
                continue
            keys, station = self.places[step], self.stations[station_of(step)]
            names = [*self.places, *self.joins]
            keys |= {"service": services(self.draw, self.uses, self.timing, names), "next": self.route(onward, group)}
            keys["jobs"] = self.draw(st.integers(int(not group.end and not n), 2)) if is_whole else 0
            if station.get("discipline") == "ps":
                continue
            retries = self.uses("retries")
            keys |= waiting_rules(self.draw, self.uses, self.timing, may_leave=bool(group.end) or retries)
            if "pools" in station:
                keys.pop("preemption", None)
            if "patience" in keys and retries:
                keys["on_abandon"] = self.retry(group.steps, group)

    def route(self, onward, group, among=None):
        """A route that can lead to `onward`, so that the steps of a group are connected."""
        if onward in group.steps and onward in self.joins:
            tasks = [step for step in self.tasks[onward].steps if step in self.places]
            fork = [tasks[0], *self.some_of(tasks, 2, unique=False)][: 1 if self.copies(tasks[0]) > 2 else 3]
            if self.uses("quorum") or "needs" in self.joins[onward]:
                size = sum(map(self.copies, fork))
                self.joins[onward]["needs"] = min(
                    self.joins[onward].get("needs", size), self.draw(st.integers(1, size))
                )
            return {"fork": fork, "join": onward}
        others = [step for step in (among or group.steps) if step in self.places and step != onward]
        targets = [onward, *(self.some_of(others, 2) if others and self.draw(st.booleans()) else [])]
        rules = [rule for rule in ("first_free", "choices", "shortest", "turns") if self.uses(rule)]
        if onward not in self.places or not rules:
            return {onward: 0.5} | dict.fromkeys(targets[1:], 0.5 / len(targets[1:])) if targets[1:] else onward
        targets = list(self.draw(st.permutations(targets)))
        if (rule := self.one_of(*rules)) == "choices":
            return {"shortest_of": targets, "choices": min(2, sum(map(self.copies, targets)))}
        return {{"shortest": "shortest_of", "turns": "round_robin"}.get(rule, rule): targets}

    def retry(self, steps, group):
        """A route among some steps of a group, by which a job that is not closed may also leave or join."""
        ends = list(dict.fromkeys([group.end, "exit"])) if group.end else []
        onward = self.one_of(*steps, *ends)
        return self.route(onward, group, among=steps or [onward])

    def copies(self, place):
        return self.stations[station_of(place)].get("count", 1)

    def source(self, group):
        source = {
            "interarrival": self.draw(laws(self.timing, (1.0, 2.0, 4.0))),
            "next": self.route(group.steps[0], group),
        }
        if self.uses("random batch"):
            source["batch"] = {"values": [1, 2, 4], "weights": self.one_of([0.5, 0.25, 0.25], [0.5, 0, 0.5])}
        elif self.uses("batch"):
            source["batch"] = self.one_of(2, 3)
        return source | ({"profile": self.timetable([1, 0, 2, 0.5])} if self.uses("profile") else {})

    def limit(self, groups):
        """Add regions over the steps of groups that are all whole jobs, or all tasks of one join."""
        if not self.uses("regions"):
            return
        steps = list(self.draw(st.permutations([step for group in groups for step in group.steps])))
        cut = self.draw(st.integers(1, len(steps)))
        for places in self.some_of([tuple(steps[:cut]), tuple(steps[cut:] or steps[:1]), tuple(steps)], unique=False):
            region = self.regions[f"region{len(self.regions)}"] = {"places": list(places)}
            region["capacity"] = self.one_of(2, 1, 3, 5)
            owners = [group for group in groups if set(group.steps) & set(places)]
            if all(group.end for group in owners) and self.one_of(False, False, True):
                region["when_full"] = "drop"
                if self.uses("retries"):
                    last = max(map(owners[0].steps.index, places))
                    region["on_drop"] = self.retry(owners[0].steps[last + 1 :], owners[0])

    def fill(self):
        """Make room for the initial jobs, and say where jobs go that find a station full."""
        jobs = {place: keys["jobs"] for place, keys in self.places.items()}
        for region in self.regions.values():
            held = sum(jobs[place] * self.copies(place) for place in region["places"] if place in jobs)
            region["capacity"] = max(region["capacity"], held)
        for name, station in self.stations.items():
            if "capacity" in station:
                station["capacity"] = max(station["capacity"], sum(jobs[p] for p in jobs if station_of(p) == name))
        for group in self.groups:
            roomy = [p for p in group.steps if p in jobs and "capacity" not in self.stations[station_of(p)]]
            for n, step in enumerate(group.steps):
                later = list(dict.fromkeys(roomy + (group.steps[n + 1 :] if group.end else [])))
                if step in jobs and step not in roomy and (later or group.end) and self.uses("retries"):
                    self.places[step]["on_drop"] = self.retry(later, group)

    def block(self):
        """Let stations block where no job without a server is sent straight to them."""
        tables = {name: keys | self.places.get(name, {}) for name, keys in self.stations.items()}
        layout = Layout(self.model | {"stations": tables})
        unsupported, waits = set(), {name for name, keys in self.regions.items() if "when_full" not in keys}
        senders = [(fork, "fork", tasks) for fork, tasks in layout.forks.items()]
        senders += [(f, "join", layout.targets(self.joins[station_of(f)]["next"])) for f in layout.forks]
        for place, keys in [*layout.places.items(), *self.regions.items()]:
            senders += [
                (place, key, layout.targets(keys[key])) for key in ("next", "on_drop", "on_abandon") if key in keys
            ]
        senders += [("", "source", layout.targets(keys["next"])) for keys in self.sources.values()]
        for origin, kind, targets in senders:
            for target in targets:
                lines = layout.way(origin, target).removesuffix(target).split(".")[:-1]
                if not (lines[-1] in waits if lines else kind in ("next", "source")):
                    unsupported.add(station_of(target).partition("[")[0])
        closed = [step for group in self.groups if not group.end for step in group.steps if step in self.places]
        for name, station in self.stations.items():
            own = [place for place in self.places if station_of(place) == name]
            if "capacity" in station and name not in unsupported and self.uses("block"):
                station["when_full"] = "block"
            elif any(place in closed and "on_drop" not in self.places[place] for place in own):
                station.pop("capacity", None)
                for place in own:
                    self.places[place].pop("on_drop", None)
