"""JMT's finite capacity regions. Each limit that can bind becomes a region of ours."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from tracesim.errors import listing
from tracesim.modelfile.jmt.flow import Flow
from tracesim.modelfile.jmt.parameters import Unsupported, known, quoted, read_flag, read_number
from tracesim.modelfile.jmt.steps import Stop

# The attribute that has each limit, and the element that says how much of it a job takes.
_LIMITS = {
    "globalConstraint": ("maxJobs", "classWeight"),
    "globalMemoryConstraint": ("maxMemory", "classSize"),
    "classConstraint": ("maxJobsPerClass", "classWeight"),
    "classMemoryConstraint": ("maxMemoryPerClass", "classSize"),
    "groupConstraint": ("maxJobsPerGroup", "classWeight"),
    "groupMemoryConstraint": ("maxMemoryPerGroup", "classSize"),
}
_AMOUNTS = {"classWeight": "weight", "classSize": "size"}
_OTHERS = ("regionNode", "dropRules", "groupClassList", "classSoftDeadline", "classDueDate")


class Constraint(NamedTuple):
    """At most `capacity` jobs at the `stops` of these `classes`."""

    region: str
    classes: frozenset[str]
    stops: list[Stop]
    capacity: int
    drops: bool


class Regions:
    """`of_node` gives the region that a node is in. Among a region's `constraints`, inner ones come first."""

    def __init__(self, flow: Flow) -> None:
        self._flow, archive = flow, flow.archive
        self.of_node: dict[str, str] = {}
        self.constraints: list[Constraint] = []
        for name, element in archive.regions.items():
            with archive.reading(f"region {quoted(name)}"):
                for member in element.findall("regionNode"):
                    node = known(member.get("nodeName"), archive.nodes, "node")
                    if self.of_node.setdefault(node, name) != name:
                        raise Unsupported(f"{quoted(node)} is also in the region {quoted(self.of_node[node])}")
                self.constraints += self._read(name, element)

    def stops(self, region: str) -> list[Stop]:
        return [stop for node, own in self.of_node.items() if own == region for stop in self._flow.stops[node]]

    def amounts(self, region: str, tag: str) -> dict[str, float]:
        """Return the weight or the size of each class that has one."""
        elements = self._flow.archive.regions[region].findall(tag)
        return {each.get("jobClass", ""): read_number(each.get(_AMOUNTS[tag]), f"<{tag}>") for each in elements}

    def borders(self) -> dict[Stop, str]:
        """Return the stops that take no time, and yet decide when a job enters or leaves a region."""
        flow, found = self._flow, []
        for stop in (stop for stop in flow.steps if self.of_node and not flow.is_station(stop)):
            own = self.of_node.get(stop.node)
            before = {self.of_node.get(sender.node) for sender in flow.senders[stop]} - {own}
            passed = flow.landings(stop) if before else []
            after = {self.of_node.get(each.node) for each in passed} - {own}
            chooses = any(flow.steps[each].kind != "draw" for each in passed if not flow.is_station(each))
            if before & after or (own is not None and (after or chooses)):
                found.append(stop)
        return dict.fromkeys(found, "it is on the border of a region")

    def _read(self, name: str, element: Element) -> list[Constraint]:
        flow, stops = self._flow, self.stops(name)
        if odd := [quoted(child.tag) for child in element if child.tag not in (*_LIMITS, *_AMOUNTS, *_OTHERS)]:
            raise Unsupported(f"it holds the unknown element {listing(dict.fromkeys(odd))}")
        if odd := [quoted(stop.node) for stop in stops if flow.kind(stop) in ("source", "sink", "fork", "join")]:
            raise Unsupported(f"it holds a fork, join, source or sink: {listing(dict.fromkeys(odd))}")
        everyone, capacities = frozenset(stop.job_class for stop in stops), dict[frozenset[str], int]()
        for limit in (child for child in element if child.tag in _LIMITS):
            key, tag = _LIMITS[limit.tag]
            if (most := read_number(limit.get(key), quoted(key))) < 0:
                continue
            if not (classes := everyone & self._classes(element, limit)):
                continue
            amounts = self.amounts(name, tag)
            amount, *others = {amounts.get(job_class, 1) for job_class in classes}
            if others or not 0 < amount <= most:
                raise Unsupported(f"under {quoted(key)} its classes differ in {_AMOUNTS[tag]}, or no job fits")
            capacity = math.floor(min(most / amount, 1e15) + 1e-9)
            if capacity < flow.most_jobs(stop for stop in stops if stop.job_class in classes):
                capacities[classes] = min(capacity, capacities.get(classes, capacity))
        dropped = {
            r.get("jobClass") for r in element.findall("dropRules") if read_flag(r.get("dropThisClass"), "a rule")
        }
        found = [
            Constraint(name, classes, [s for s in stops if s.job_class in classes], capacity, classes <= dropped)
            for classes, capacity in _binding(capacities).items()
        ]
        for each in found:
            self._check(each, found, not each.drops and bool(each.classes & dropped))
        return found

    def _classes(self, element: Element, limit: Element) -> set[str]:
        classes = self._flow.archive.classes
        if limit.tag.startswith("class"):
            return {known(limit.get("jobClass"), classes, "class")}
        if limit.tag.startswith("global"):
            return set(classes)
        members = (each for each in element.iter("groupClass") if each.get("jobGroup") == limit.get("jobGroup"))
        return {known(member.get("jobClass"), classes, "class") for member in members}

    def _check(self, constraint: Constraint, others: list[Constraint], is_mixed: bool) -> None:
        flow, classes = self._flow, constraint.classes
        if is_mixed:
            raise Unsupported("under one limit, some of its classes are dropped and others wait")
        if not constraint.drops and any(other.classes < classes for other in others):
            raise Unsupported("jobs wait under two limits at once, and JMT lets one pass another that is held back")
        if not constraint.drops and len({flow.archive.classes[name].priority for name in classes}) > 1:
            raise Unsupported("jobs wait for it by priority, whereas our line is first come, first served")
        if len({bool(stop.fork) for stop in constraint.stops}) > 1:
            raise Unsupported("one limit holds tasks together with whole jobs")
        inside = dict.fromkeys(self.stops(constraint.region))
        for stop in inside:
            if any((t.job_class in classes) != (stop.job_class in classes) for t in flow.onward(stop) if t in inside):
                raise Unsupported("jobs switch class inside it, past a limit on that class")


def _binding(capacities: dict[frozenset[str], int]) -> dict[frozenset[str], int]:
    """Leave out a limit that one around it implies, or that those within it do."""
    found: dict[frozenset[str], int] = {}
    for classes, capacity in sorted(capacities.items(), key=lambda item: len(item[0])):
        inner = [own for own in found if own < classes and not any(own < other < classes for other in found)]
        is_implied = frozenset().union(*inner) == classes and sum(found[own] for own in inner) <= capacity
        if not is_implied and not any(classes < outer and most <= capacity for outer, most in capacities.items()):
            found[classes] = capacity
    return found
