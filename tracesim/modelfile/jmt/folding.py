"""Folding the nodes that take no time into the routes around them."""

import graphlib
from collections import Counter

from tracesim import limits
from tracesim.errors import InputError
from tracesim.modelfile.jmt.flow import Flow
from tracesim.modelfile.jmt.steps import Step, Stop


class Folding:
    """`routes` leads from each source and place to places and ends alone, and `after_joins` from each fork's join.

    A route holds probabilities, or one rule, or one fork. Where that cannot say what a node does, its stop is `kept`
    as a place with no service time, for the reason given.
    """

    def __init__(self, flow: Flow, kept: dict[Stop, str]) -> None:
        self._flow, self.kept = flow, dict(kept)
        for _ in range(10 * limits.JMT_STOPS // (len(flow.steps) + 1)):
            if not (needed := self._fold()):
                return
            self.kept |= needed
        raise InputError(f"{flow.archive.path}: too many of its nodes that take no time lie in loops or behind rules.")

    def is_place(self, stop: Stop) -> bool:
        return stop in self.kept or self._flow.is_station(stop)

    def _fold(self) -> dict[Stop, str]:
        """Find the routes, and return the stops that must be kept as well."""
        flow, steps = self._flow, self._flow.steps
        self._needed: dict[Stop, str] = {}
        self._users: Counter[Stop] = Counter()
        self._ends: dict[Stop, dict[Stop, float]] = {}
        passed = {stop: steps[stop].kind == "draw" and not self.is_place(stop) for stop in steps}
        order = graphlib.TopologicalSorter({stop: steps[stop].targets if passed[stop] else () for stop in steps})
        size = 0
        try:
            for stop in order.static_order():
                self._ends[stop] = self._mixture(stop) if passed[stop] else {stop: 1.0}
                if (size := size + len(self._ends[stop])) > limits.BRANCHES:
                    raise InputError(f"{flow.archive.path}: its routes pass the limit of {limits.BRANCHES:,} targets.")
        except graphlib.CycleError as error:
            return {error.args[1][0]: "jobs can come back to it in no time"}
        senders = [stop for stop in steps if self.is_place(stop) or stop in flow.arrivals]
        self.routes = {s: self._route(self._mixture(s)) if steps[s].kind == "draw" else self._own(s) for s in senders}
        self.after_joins = {fork: self._route(self._ends[stop]) for fork, stop in flow.joined.items()}
        for stop, users in self._users.items():
            if users > 1 and steps[stop].kind == "round_robin":
                self._needed[stop] = "several places share its turn"
        return self._needed

    def _mixture(self, stop: Stop) -> dict[Stop, float]:
        found: dict[Stop, float] = {}
        for target, chance in self._flow.onward(stop).items():
            for end, share in self._ends[target].items():
                found[end] = found.get(end, 0) + chance * share
        return found

    def _route(self, ends: dict[Stop, float]) -> Step:
        choosers = [end for end in ends if not self.is_place(end) and self._flow.steps[end].kind != "end"]
        if choosers and len(ends) == 1:
            self._users[choosers[0]] += 1
            return self._own(choosers[0])
        self._needed |= dict.fromkeys(choosers, "only some of a place's jobs go to it")
        return Step("draw", tuple(ends), tuple(ends.values()))

    def _own(self, stop: Stop) -> Step:
        """Return a stop's own rule or fork, whose list can name only places."""
        step = self._flow.steps[stop]
        if step.kind == "end":
            return Step("end", (stop,))
        places = []
        for target in step.targets:
            end, *others = self._ends[target] or [target]
            # The shortest queue is that of the very next node, and not of the station behind it.
            if others or not self.is_place(end) or (step.kind == "shortest_of" and end != target):
                self._needed[end := target] = "a fork or a routing rule leads to it"
            places.append(end)
        counts = Counter(places if step.kind != "fork" else ())
        for target, place in zip(step.targets, places, strict=True):
            if counts[place] > 1 and target != place:
                self._needed[target] = "a routing rule leads to it"
        return step._replace(targets=tuple(places))
