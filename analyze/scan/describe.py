"""Putting a regeneration state into words, by replaying the path up to it."""

from analyze.scan.paths import Path, first_events
from analyze.scan.pilot import CandidateState
from analyze.scan.plan import Plan, Rule, Tally
from analyze.scan.scanner import Scanner
from tracesim.errors import listing
from tracesim.model.network import Network
from tracesim.model.process import Process
from tracesim.trace.rows import FIRST_LAW, FIRST_NAME, NOTHING, labels

_MOST_NAMES = 24


def describe(candidate: CandidateState, paths: list[Path]) -> str:
    """Give the levels that are not 0, the marked jobs' places, and the old clocks that matter."""
    path, rule = paths[candidate.path], candidate.point.rule
    scanner = Scanner(path.model, Plan(probes=(rule,)), path.seed, path.shard)
    trigger = NOTHING
    for rows in first_events(path.rows(), candidate.event):
        for _ in scanner.feed(rows):
            trigger = int(rows.trigger[rows.trigger != NOTHING][-1])
    if isinstance(path.model, Network):
        return _network_state(path.model, scanner, rule)
    entered = f"entered{'' if rule.trigger else ', for example,'} by {labels(path.model)['trigger'][trigger]}"
    return _process_state(path.model, scanner, entered)


def _levels(scanner: Scanner, kind: str, names: list[str]) -> str:
    levels = ((name, scanner.level(Tally(kind, n))) for n, name in enumerate(names))
    return listing((f"{name}={level}" for name, level in levels if level), _MOST_NAMES)


def _network_state(network: Network, scanner: Scanner, rule: Rule) -> str:
    net, event = scanner.network, scanner.events + 1
    facts = [_levels(scanner, "present", [place.name for place in network.places]) or "empty"]
    facts += [f"job {job} at {network.places[net.situations[net.where[job]]['place']].name}" for job in rule.marks]
    if rule.split:
        names = labels(network)["clock"]
        running = net.situations[net.where]
        old = [
            FIRST_LAW + n
            for n, source in enumerate(network.sources)
            if not source.interarrival.is_exponential and net.sources[n]["set_in"] != event
        ]
        old += running["code"][(running["aged"] > 0) & (net.jobs["set_in"] != event)].tolist()
        facts += [f"split: {listing(names[code] for code in sorted(old))}"] if old else []
    return "; ".join(facts)


def _process_state(process: Process, scanner: Scanner, entered: str) -> str:
    clocks, laws = scanner.process.clocks, list(process.laws().items())
    old = [
        laws[code - FIRST_NAME]
        for code in clocks["code"][(clocks["code"] > 0) & (clocks["set_in"] != scanner.events + 1)]
    ]
    facts = [_levels(scanner, "variable", list(process.variables)) or "all variables 0", entered]
    for label, is_exponential in (("old but exponential", True), ("split", False)):
        if names := [name for name, law in old if law.is_exponential == is_exponential]:
            facts.append(f"{label}: {listing(names)}")
    return "; ".join(facts if old else [*facts, "no old clock"])
