"""The Queue section of a node: its room, what becomes of a job that finds none, and who is blocked."""

from typing import NamedTuple

from tracesim.errors import listing
from tracesim.modelfile.jmt.flow import Flow
from tracesim.modelfile.jmt.parameters import Parameter, Unsupported, quoted
from tracesim.modelfile.jmt.steps import Stop, fork_limit

DROP, BLOCK, WAIT, RETRY = RULES = ("drop", "BAS blocking", "waiting queue", "retrial")
_SLOTS = (
    ("size", "Integer"), ("running", "Integer"), ("drops", "Boolean"), ("rules", "String[]"), ("get", "FCFSstrategy"),
    ("retrials", "ServiceStrategy[]"), ("put", "QueuePutStrategy[]"), ("impatience", "Impatience[]"),
)  # fmt: skip


class Room(NamedTuple):
    """A size that jobs can fill, with the rule for each class that gets there."""

    size: int
    rules: dict[str, str]


class Rooms:
    """`sections` has the parameters of each node's queue. `blocked` gives the nodes that can block each node."""

    def __init__(self, flow: Flow, regions: dict[str, str]) -> None:
        self._flow, self._regions, archive = flow, regions, flow.archive
        self.sections: dict[str, dict[str, Parameter]] = {}
        self.limited: dict[str, Room] = {}
        self.blocked: dict[str, dict[str, None]] = {}
        sized: dict[str, Room] = {}
        for name, node in archive.nodes.items():
            if flow.stops[name] and node.kind not in ("source", "sink", "join", "unknown"):
                self.sections[name] = {}
                with archive.at(name):
                    self.sections[name] = node.sections[0].sort(*_SLOTS)
                    if room := self._room(name):
                        (self.limited if node.kind in ("queue", "delay") else sized)[name] = room
        for name in (name for name in self.limited if self.has(name, BLOCK)):
            senders = [sender for stop in flow.stops[name] for sender in flow.senders[stop] if sender.node != name]
            for sender in senders:
                self.blocked.setdefault(sender.node, {})[name] = None
            for sender in senders:
                with archive.at(sender.node):
                    self._check_sender(sender, name, {each.node for each in senders})
        for name in self.sections:
            with archive.at(name):
                if name in self.limited:
                    self._check_station(name)
                if archive.nodes[name].kind != "queue":
                    self._check_line(name, name in sized)
        for stop, step in flow.steps.items():
            with archive.at(stop.node):
                if step.kind == "shortest_of" and (odd := [t.node for t in step.targets if self.miscounts(t.node)]):
                    raise Unsupported(
                        f"it looks for the shortest queue, but JMT leaves out jobs held at {quoted(odd[0])}"
                    )

    def has(self, node: str, rule: str) -> bool:
        return node in self.limited and rule in self.limited[node].rules.values()

    def miscounts(self, node: str) -> bool:
        """Whether JMT's rules see fewer jobs at a node than ours do."""
        if self._flow.archive.nodes[node].kind == "fork":
            return fork_limit(self._flow.archive, node) is not None
        return node in self.blocked or self.has(node, WAIT)

    def holders(self) -> dict[Stop, str]:
        """Return the stops of nodes without servers at which blocked jobs wait."""
        stops = (stop for node in self.blocked for stop in self._flow.stops[node])
        held = (s for s in stops if self._flow.kind(s) == "router" or s.is_leaving)
        return dict.fromkeys(held, "blocked jobs wait at it")

    def _room(self, node: str) -> Room | None:
        given, flow = self.sections[node], self._flow
        if "rules" in given and "drops" in given and not given["drops"].is_unset:
            raise Unsupported(f"its Queue section sets {given['drops'].label}, for which we have nothing")
        if "size" not in given or not 0 <= (size := given["size"].whole()) < flow.most_jobs(flow.stops[node]):
            return None
        if not size:
            raise Unsupported("its size is 0, which means no room in some versions of JMT, and no limit in others")
        rules = {}
        for job_class in (stop.job_class for stop in flow.stops[node]):
            if "rules" in given:
                rules[job_class] = (given["rules"].of_class(job_class, flow.archive.classes).text or "").strip()
            else:
                rules[job_class] = DROP if "drops" in given and given["drops"].flag() else WAIT
            if rules[job_class] not in RULES:
                raise Unsupported(f"the drop rule {quoted(rules[job_class])} is unknown")
        return Room(size, rules)

    def _is_shared(self, node: str) -> bool:
        return self._flow.archive.nodes[node].sections[1].kind == "PSServer"

    def _check_sender(self, sender: Stop, full: str, senders: set[str]) -> None:
        flow, kind = self._flow, self._flow.kind(sender)
        reason = f"the BAS blocking of {quoted(full)}"
        if kind == "source":
            raise Unsupported(f"{reason} pauses this source, whereas a source of ours would drop the job")
        if kind == "fork" or (kind == "queue" and self._is_shared(sender.node)):
            raise Unsupported(f"{reason} holds up a {'fork' if kind == 'fork' else 'station with processor sharing'}")
        if self._regions.get(sender.node) != self._regions.get(full):
            raise Unsupported(f"{reason} reaches across the border of a region")
        targets = {target.node for stop in flow.stops[sender.node] for target in flow.steps[stop].targets}
        if kind == "delay" and (len(targets) > 1 or len(senders) > 1):
            raise Unsupported(f"{reason} makes the jobs of this delay leave in single file, which affects other routes")

    def _check_line(self, node: str, is_limited: bool) -> None:
        """Check a node that has no queue of its own, but may hold jobs."""
        given, archive = self.sections[node], self._flow.archive
        if odd := [given[key].label for key in ("impatience", "running") if key in given and not given[key].is_unset]:
            raise Unsupported(f"it sets {' and '.join(odd)}, but is no queue")
        if self.miscounts(node):
            classes = {stop.job_class for stop in self._flow.stops[node]}
            orders = {given["put"].of_class(name, archive.classes).kind for name in classes if "put" in given}
            if is_limited or orders - {"TailStrategy"}:
                raise Unsupported(
                    "jobs can wait at this node, which has no servers, in a line that is limited or not FCFS"
                )

    def _check_station(self, name: str) -> None:
        flow, rules = self._flow, set(self.limited[name].rules.values())
        if len(rules) > 1 and rules != {DROP, RETRY}:
            raise Unsupported(f"its classes have different drop rules ({listing(sorted(rules))})")
        if rules & {BLOCK, WAIT} and (flow.archive.nodes[name].kind == "delay" or self._is_shared(name)):
            raise Unsupported(f"it has the drop rule '{min(rules)}', but no queue of its own for jobs to wait in")
        if RETRY in rules and name in self._regions:
            raise Unsupported("its retrial orbit lies in a region")
        feeds_itself = BLOCK in rules and any(s.node == name for stop in flow.stops[name] for s in flow.senders[stop])
        if (name in self.blocked and WAIT not in rules) or feeds_itself:
            flow.archive.note(
                f"At {quoted(name)} a job that {'returns at once' if feeds_itself else 'is blocked'} keeps its room, "
                "as blocking after service is usually defined. JMT gives that room to another, so its results differ."
            )
