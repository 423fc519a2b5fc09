"""A network as boxes and arrows. All the copies of a station share a box, and so do its classes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from analyze.report.tables import figure
from analyze.report.usage import Usage, percent, value_of
from tracesim.errors import counted
from tracesim.model.elements import EXIT, Route, Source, Station
from tracesim.model.kinds import Model
from tracesim.model.topology import station_places
from tracesim.theory.symmetry import shares_of
from tracesim.theory.traffic import arrival_rate

Kind = Literal["source", "station", "region", "fork", "join", "exit", "lost"]
# A box's kind, and a name that no other box of that kind has.
Key = tuple[Kind, str]
_MOST_CLASSES = 3


@dataclass(frozen=True)
class Box:
    """`reading` is the load in words. It stands for `count` stations, lies in `regions`, and starts with `jobs`."""

    title: str
    details: tuple[str, ...] = ()
    reading: str = ""
    load: float | None = None
    is_overloaded: bool = False
    count: int = 1
    regions: tuple[str, ...] = ()
    jobs: int = 0


class Arrow(NamedTuple):
    """`share` is the largest that any class sends along it. A `detour` is for jobs that find no room or give up."""

    labels: tuple[str, ...]
    share: float
    is_detour: bool


@dataclass
class Diagram:
    """`notes` say what was left out to keep it legible."""

    boxes: dict[Key, Box] = field(default_factory=dict)
    arrows: dict[tuple[Key, Key], Arrow] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def connect(self, start: Key, end: Key, arrow: Arrow) -> None:
        if known := self.arrows.get((start, end)):
            labels = tuple(dict.fromkeys(known.labels + arrow.labels))
            if known.is_detour != arrow.is_detour and not (arrow if known.is_detour else known).labels:
                # The detour's label alone would seem to be about all the jobs.
                labels = tuple(f"also {label}" for label in labels)
            arrow = Arrow(labels, max(known.share, arrow.share), known.is_detour and arrow.is_detour)
        self.arrows[start, end] = arrow

    def in_flow_order(self) -> tuple[list[Key], list[tuple[Key, Key]]]:
        """Return the boxes, first those at which jobs start, and the arrows, first those that most jobs follow."""
        return (
            sorted(self.boxes, key=lambda key: (key[0] != "source", -self.boxes[key].jobs)),
            sorted(self.arrows, key=lambda pair: (self.arrows[pair].is_detour, -self.arrows[pair].share)),
        )


def diagram_of(model: Model, usages: Sequence[Usage]) -> Diagram:
    diagram, used = Diagram(), {usage.name: usage for usage in usages}
    keys = [_key(model, place) for place in range(len(model.places))]
    for source in model.sources:
        diagram.boxes["source", source.name] = _source_box(model, source)
        for end, arrow in _arrows(keys, {"": source.route}, ("exit", source.name)):
            diagram.connect(("source", source.name), end, arrow)
    members: dict[Key, list[int]] = {}
    for station, places in zip(model.stations, station_places(model), strict=True):
        for place in places:
            if model.places[place].tasks:
                members[keys[place]] = [place]
            members.setdefault(_station_key(station), []).append(place)
    for key, places in members.items():
        diagram.boxes[key] = _box(model, key, places, used.get(key[1]))
        for end, arrow in _onward(model, keys, key, places, used.get(key[1])):
            diagram.connect(key, end, arrow)
    return _with_exits(diagram)


def _station_key(station: Station) -> Key:
    return "region" if station.region else "join" if station.join else "station", station.copy_of or station.name


def _key(model: Model, place: int) -> Key:
    """Return the box at which a job arrives that is sent to this place."""
    return ("fork", model.places[place].name) if model.places[place].tasks else _station_key(model.station_of(place))


def _source_box(model: Model, source: Source) -> Box:
    rate = "" if model.log else f"{'mean ' * bool(source.profile)}rate {figure(arrival_rate(source))}"
    return Box(source.name, tuple(filter(None, (rate, "in batches" * (source.batch != 1)))))


def _box(model: Model, key: Key, places: list[int], usage: Usage | None) -> Box:
    (kind, name), station = key, model.station_of(places[0])
    regions = tuple(s.name for s in model.stations if s.region and not set(places).isdisjoint(s.region.places))
    if kind == "fork":
        return Box("fork", regions=regions)
    if station.join:
        return Box(name, (f"joins {station.join.needs or 'all'}",), regions=regions)
    count, jobs = len({model.places[n].station for n in places}), sum(model.places[n].jobs for n in places)
    if station.region:
        details = [f"admits {station.region.capacity:,}"]
    elif model.log and model.log.between in places:
        details = ["on the way"]
    else:
        has_shifts = bool(station.shifts or any(pool.shifts for pool in station.pools))
        servers = "up to " * has_shifts + counted(station.servers, "server") if station.servers else "no queue"
        details = [f"{count:,} × " * (count > 1) + servers] if station.servers or not model.log else []
        details += [f"room for {station.capacity:,}"] if station.capacity else []
    reading = _reading(usage, count) if usage else "not used"
    is_overloaded = bool(usage and usage.offered)
    return Box(name, tuple(details), reading, usage and usage.load, is_overloaded, count, regions, jobs)


def _reading(usage: Usage, count: int) -> str:
    if usage.offered:
        return f"overloaded: {usage.offered:.0%}" if 1 < usage.offered < math.inf else "overloaded"
    if usage.busy is not None:
        return f"{percent(usage.busy)} {'full' if usage.is_region else 'busy'}"
    return "" if usage.jobs is None else f"{figure(usage.jobs)} jobs{' in all' * (count > 1)}"


def _onward(
    model: Model, keys: list[Key], key: Key, numbers: list[int], usage: Usage | None
) -> Iterator[tuple[Key, Arrow]]:
    (kind, name), places = key, [model.places[n] for n in numbers if not model.ends_tasks(n)]
    if kind == "fork":
        for end, tasks in Counter(keys[task] for task in places[0].tasks).items():
            yield end, Arrow((counted(tasks, "task"),) * (tasks > 1), 1.0, False)
        return
    classes = {place.name.removeprefix(model.stations[place.station].name).lstrip("."): place for place in places}
    if kind == "region":
        # A job's route is chosen before it joins the line.
        yield from ((keys[place.route.targets[0]], Arrow((), 1.0, False)) for place in places)
    else:
        yield from _arrows(keys, {label: place.route for label, place in classes.items()}, ("exit", name))
    loses = usage and value_of(usage.results.get("loss"))
    drops = {label: p.on_drop or Route() for label, p in classes.items() if p.on_drop or loses}
    quits = {label: p.on_abandon or Route() for label, p in classes.items() if p.patience}
    for cause, routes in (("if full", drops), ("gives up", quits)):
        for end, arrow in _arrows(keys, routes, ("lost", name)):
            labels = tuple(f"{cause}: {label}" for label in arrow.labels) or (cause,)
            yield end, Arrow(labels, arrow.share, True)


def _arrows(keys: list[Key], routes: dict[str, Route], outside: Key) -> Iterator[tuple[Key, Arrow]]:
    """Yield an arrow to each box that the classes' routes lead to. It names the classes where they differ."""
    ways: dict[Key, dict[str, Arrow]] = {}
    for label, route in routes.items():
        shares: dict[Key, float] = {}
        for target, share in zip(route.targets, route.probabilities, strict=True):
            end = outside if target == EXIT else keys[target]
            shares[end] = shares.get(end, 0.0) + share
        for position, (end, share) in enumerate(shares.items()):
            ways.setdefault(end, {})[label] = _way(route, share, position, len(shares))
    for end, by_class in ways.items():
        arrows = list(by_class.values())
        labels = arrows[0].labels
        if len(by_class) < len(routes) or len({arrow.labels for arrow in arrows}) > 1:
            labels = tuple(": ".join((label, *arrow.labels)) for label, arrow in by_class.items())
            labels = labels if len(labels) <= _MOST_CLASSES else (f"{len(labels)} classes",)
        yield end, Arrow(labels, max(arrow.share for arrow in arrows), all(arrow.is_detour for arrow in arrows))


def _way(route: Route, share: float, position: int, ends: int) -> Arrow:
    """The probabilities of a route with a rule are not its shares, so the rule is named in their place."""
    if not route.rule:
        return Arrow((percent(share),) * (ends > 1), share, False)
    if shares_of(route) == "overflow" and ends > 1:
        return Arrow((f"overflow{f' {position}' * (ends > 2)}" if position else "if free",), share, position > 0)
    rule = route.rule.removesuffix("_of").replace("_", " ")
    return Arrow((f"{rule} of {route.choices}" if route.choices else rule,), share, False)


def _with_exits(diagram: Diagram) -> Diagram:
    """Boxes that lead only outside share an exit. Each other has its own, which saves long arrows."""
    leading_on = {start for start, end in diagram.arrows if end[0] not in ("exit", "lost") and end != start}
    done = Diagram(diagram.boxes)
    for (start, end), arrow in diagram.arrows.items():
        target: Key = ("exit", "") if end[0] == "exit" and start not in leading_on else end
        if target[0] in ("exit", "lost"):
            done.boxes[target] = Box(target[0])
        done.connect(start, target, arrow)
    return done
