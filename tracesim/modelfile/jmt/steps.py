"""What one node does with a job: where it sends it, and in which class."""

import math
from typing import Literal, NamedTuple

from tracesim import limits
from tracesim.modelfile.jmt.archive import Archive
from tracesim.modelfile.jmt.parameters import Parameter, Unsupported, known

_RULES = ("RandomStrategy", "RoundRobinStrategy", "ShortestQueueLengthRoutingStrategy", "PowerOfKRoutingStrategy")
# These are read only where a single link leaves them no choice.
_OTHER_RULES = (
    "ShortestResponseTimeRoutingStrategy", "LeastUtilizationRoutingStrategy", "FastestServiceRoutingStrategy",
    "LoadDependentRoutingStrategy", "WeightedRoundRobinStrategy",
)  # fmt: skip
_FORK = (("per_link", "Integer"), ("limit", "Integer"), ("is_plain", "Boolean"), ("strategies", "ForkStrategy[]"))


class Stop(NamedTuple):
    """A job of one class at one node. A task has the `fork` that made it.

    At a class switch or a join a job comes as one stop and leaves as another, which `is_leaving`.
    """

    node: str
    job_class: str
    fork: "Stop | None" = None
    is_leaving: bool = False

    @property
    def depth(self) -> int:
        return self.fork.depth + 1 if self.fork else 0


class Step(NamedTuple):
    """`chances` are the mean numbers of jobs that go to each target. Jobs "end" at a sink, and tasks at a join."""

    kind: Literal["draw", "round_robin", "shortest_of", "fork", "end"]
    targets: tuple[Stop, ...] = ()
    chances: tuple[float, ...] = ()
    choices: int | None = None


class DeadEnd(Unsupported):
    """A job has nowhere to go."""


def read_step(archive: Archive, stop: Stop) -> Step:
    node = archive.nodes[stop.node]
    if node.kind == "sink" or (node.kind == "join" and stop.fork and not stop.is_leaving):
        return Step("end")
    if node.kind == "join" and not stop.is_leaving:
        return drawn([(stop._replace(is_leaving=True), 1)])
    if node.kind == "switch" and not stop.is_leaving:
        row = node.sections[1].arguments(1)[0].of_class(stop.job_class, archive.classes)
        cells = [(name, row.of_class(name, archive.classes).number()) for name in archive.classes]
        return drawn([(stop._replace(job_class=name, is_leaving=True), cell) for name, cell in cells], any_sum=True)
    return _fork(archive, stop) if node.kind == "fork" else _route(archive, stop)


def drawn(weights: list[tuple[Stop, float]], any_sum: bool = False) -> Step:
    total, chances = math.fsum(min(weight, 1e300) for _, weight in weights), dict[Stop, float]()
    if any(weight < 0 for _, weight in weights) or (total and not any_sum and abs(total - 1) > 1.000001e-6):
        raise Unsupported(f"its probabilities are negative or do not sum to 1; the sum is {total:.8g}")
    if not total:
        raise DeadEnd("jobs get here, but have no way on")
    for stop, weight in (each for each in weights if each[1]):
        chances[stop] = chances.get(stop, 0) + weight / total
    return Step("draw", tuple(chances), tuple(chances.values()))


def _route(archive: Archive, stop: Stop) -> Step:
    node, is_closed = archive.nodes[stop.node], archive.classes[stop.job_class].is_closed
    strategy = node.sections[2].arguments(1)[0].of_class(stop.job_class, archive.classes)

    def to(name: str | None, job_class: str | None = stop.job_class) -> Stop:
        return Stop(known(name, archive.nodes, "node"), known(job_class, archive.classes, "class"), stop.fork)

    if strategy.kind == "EmpiricalStrategy":
        return drawn([(to(name), chance) for name, chance in _entries(strategy.arguments(1)[0])])
    if strategy.kind == "ClassSwitchRoutingStrategy":
        weights = []
        for target, chance, classes in (entry.arguments(3) for entry in strategy.arguments(1)[0].parts):
            if chance.number():
                switch = drawn([(to(target.text, name), share) for name, share in _entries(classes)])
                weights += [(s, chance.number() * p) for s, p in zip(switch.targets, switch.chances, strict=True)]
        return drawn(weights)
    if strategy.kind == "DisabledRoutingStrategy":
        raise DeadEnd("jobs get here, but their routing is disabled")
    links = [to(link) for link in node.links if not (is_closed and archive.nodes[link].kind == "sink")]
    if strategy.kind not in _RULES and (len(links) > 1 or strategy.kind not in _OTHER_RULES):
        raise Unsupported(f"we do not have the routing rule {strategy.kind}")
    even = drawn([(link, 1) for link in links], any_sum=True)
    if len(links) == 1 or strategy.kind == "RandomStrategy":
        return even
    if strategy.kind == "RoundRobinStrategy":
        return even._replace(kind="round_robin")
    choices = len(links)
    if strategy.kind == "PowerOfKRoutingStrategy":
        given = strategy.sort(("k", "Integer"))
        if "k" not in given or (choices := given["k"].whole()) < 1 or len(links) < len(node.links):
            raise Unsupported("its PowerOfKRoutingStrategy has no k above 0, or may pick a sink for a closed job")
    if choices == 1:
        return even
    return even._replace(kind="shortest_of", choices=choices if choices < len(links) else None)


def _entries(array: Parameter) -> list[tuple[str | None, float]]:
    return [(name.text, chance.number()) for name, chance in (entry.arguments(2) for entry in array.parts)]


def fork_limit(archive: Archive, node: str) -> int | None:
    """Return the most jobs that may be between a fork and its join."""
    given = archive.nodes[node].sections[2].sort(*_FORK)
    return limit if "limit" in given and (limit := given["limit"].whole()) > 0 else None


def _fork(archive: Archive, stop: Stop) -> Step:
    node = archive.nodes[stop.node]
    given = node.sections[2].sort(*_FORK)
    if "strategies" not in given or "is_plain" not in given or given["is_plain"].flag():
        counts = [
            (link, stop.job_class, given["per_link"].whole() if "per_link" in given else 1) for link in node.links
        ]
    else:
        counts = _branches(archive, stop, given["strategies"].of_class(stop.job_class, archive.classes))
    if stop.depth >= limits.NESTING or sum(max(count, 0) for *_, count in counts) > limits.TASKS:
        raise Unsupported(f"it passes the limit of {limits.TASKS:,} tasks, or of {limits.NESTING} nested forks")
    tasks = tuple(Stop(link, job_class, stop) for link, job_class, count in counts for _ in range(count))
    if not tasks:
        raise DeadEnd("jobs get here, but it makes no task of them")
    return Step("fork", tasks, (1.0,) * len(tasks))


def _branches(archive: Archive, stop: Stop, strategy: Parameter) -> list[tuple[str, str, int]]:
    """Return the node, class and number of the tasks on each branch."""
    at_random = Unsupported(f"its {strategy.kind} picks branches or numbers of tasks at random")
    found = []
    if strategy.kind not in ("ProbabilitiesFork", "CombFork", "ClassSwitchFork", "MultiBranchClassSwitchFork"):
        raise Unsupported(f"the fork strategy {strategy.kind} is unknown")

    def certain(array: Parameter) -> int:
        possible = [count for count, chance in (entry.arguments(2) for entry in array.parts) if chance.number()]
        if len(possible) != 1:
            raise at_random
        return possible[0].whole()

    if strategy.kind == "CombFork":
        if certain(strategy.arguments(1)[0]) != len(archive.nodes[stop.node].links):
            raise at_random
        return [(link, stop.job_class, 1) for link in archive.nodes[stop.node].links]
    for branch in strategy.arguments(1)[0].parts:
        if strategy.kind == "ProbabilitiesFork":
            link, chance = branch.arguments(2)[0].arguments(2)
            if chance.number() not in (0, 1):
                raise at_random
            counts = [(stop.job_class, certain(branch.parts[1]))] if chance.number() else []
        else:
            link, classes, numbers = branch.arguments(3)
            pairs = zip(classes.parts, numbers.arguments(len(classes.parts)), strict=True)
            counts = [(known(name.text, archive.classes, "class"), number.whole()) for name, number in pairs]
        found += [(known(link.text, archive.nodes, "node"), job_class, count) for job_class, count in counts]
    return found
