"""What a join waits for, and the forks whose tasks would not behave as JMT's do."""

from tracesim.modelfile.jmt.flow import Flow
from tracesim.modelfile.jmt.parameters import Unsupported, quoted
from tracesim.modelfile.jmt.servers import Servers
from tracesim.modelfile.jmt.steps import Stop, fork_limit


def quorum(flow: Flow, fork: Stop) -> int | None:
    """Return the number of tasks after which the job goes on, or None for all."""
    if fork not in flow.joined:
        return None
    archive, join, tasks = flow.archive, flow.joined[fork].node, len(flow.steps[fork].targets)
    with archive.at(join, fork.job_class):
        if not (given := archive.nodes[join].sections[0].sort(("strategies", "JoinStrategy[]"))):
            return None
        strategy = given["strategies"].of_class(fork.job_class, archive.classes)
        if strategy.kind not in ("NormalJoin", "PartialJoin"):
            raise Unsupported(f"we do not have the join strategy {strategy.kind}")
        needs = strategy.arguments(1)[0].whole() if strategy.parts else -1
        if needs == tasks or (strategy.kind == "NormalJoin" and needs <= 0):
            return None
        if strategy.kind == "NormalJoin" or not 0 < needs < tasks:
            raise Unsupported(f"its {strategy.kind} waits for {needs} tasks, but {quoted(fork.node)} makes {tasks}")
        return needs
    return None


def check_tasks(flow: Flow, forks: list[Stop], servers: dict[str, Servers], losses: list[Stop]) -> None:
    archive = flow.archive
    for stop in losses:
        with archive.at(stop.node, stop.job_class):
            if stop.fork in flow.joined:
                raise Unsupported("tasks can be dropped or give up here, and JMT's job then waits at its join for ever")
    for fork in forks:
        with archive.at(fork.node, fork.job_class):
            if fork not in flow.joined and fork_limit(archive, fork.node):
                raise Unsupported("it limits the jobs between fork and join, but has no join")
            first: dict[str, tuple[Stop, Stop]] = {}
            for task in dict.fromkeys(flow.steps[fork].targets):
                for stop in (stop for stop in flow.landings(task) if stop.node in servers):
                    keys, (other_task, other) = servers[stop.node].keys, first.setdefault(stop.node, (task, stop))
                    is_ordered = keys.get("servers") != "inf" and keys.get("discipline") != "ps"
                    if is_ordered and other_task != task and other != stop:
                        raise Unsupported(f"unlike tasks reach {quoted(stop.node)} at once, and JMT shuffles them")
        if fork not in flow.joined:
            archive.note(
                f"The tasks of {quoted(fork.node)} meet at no join. Its job leaves when the last of them does."
            )
