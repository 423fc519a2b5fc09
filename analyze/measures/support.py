"""Whether an imported log holds the facts that a measure needs. These are the kinds of fact that one can lack.

service       when service starts
arrivals      when jobs join the queue
stays         how long a job is at a station
servers       how many servers there are
utilization   that each job in service keeps one server busy
counts        how many jobs there are, and not how many units they hold
jobs          which job is which
routes        which visits belong to one job
losses        who was rejected
abandonments  who gave up
"""

from collections.abc import Iterator

from tracesim.errors import NoAnswer
from tracesim.language import nodes
from tracesim.model.kinds import Model


def check_support(measure: nodes.Measure, model: Model) -> None:
    if reason := lack_for(measure, model):
        raise NoAnswer(f"the log cannot support it: {reason.rstrip('.')}.")


def lack_for(measure: nodes.Measure, model: Model) -> str | None:
    """Return the importer's reason why a log cannot support a measure, if it cannot."""
    if model.log is None:
        return None
    for _, term in measure.terms:
        for leaf in nodes.leaves(term.of) if isinstance(term, nodes.Mean | nodes.QuantileOf) else ():
            if isinstance(leaf, nodes.ServerShare) and leaf.activity in ("down", "blocked"):
                return f"a log does not tell when a server is {leaf.activity}"
        for fact, places in _needs(term, model):
            stations = sorted({model.station_of(place).name for place in places})
            for key in (*(f"{fact}:{station}" for station in stations), fact):
                if key in model.log.lacks:
                    return model.log.lacks[key]
    return None


def _needs(term: nodes.Term, network: Model) -> Iterator[tuple[str, frozenset[int]]]:
    """Yield each kind of fact that a term needs, with the places at which it needs it."""
    everywhere = frozenset(range(len(network.places)))
    if isinstance(term, nodes.Rate):
        yield "counts", term.members
    if isinstance(term, nodes.Share):
        yield {"loss": "losses", "abandonment": "abandonments"}[term.kind], term.places
    if not isinstance(term, nodes.Mean | nodes.QuantileOf):
        return
    for leaf in nodes.leaves(term.of):
        places = getattr(leaf, "places", None) or everywhere
        if isinstance(leaf, nodes.OfServers):
            yield "service", places
            yield "utilization", places
            if any(network.station_of(place).servers is None for place in places):
                yield "servers", places
            continue
        yield "counts", places
        kind = leaf.kind if isinstance(leaf, nodes.Stay) else "number" if isinstance(leaf, nodes.Number) else "moves"
        if isinstance(leaf, nodes.Stay) and (leaf.outcomes or kind == "answer"):
            yield "abandonments", places
            yield "jobs", places
            if "dropped" in leaf.outcomes:
                yield "losses", places
        if kind in ("wait", "answer"):
            yield "service", places
            yield "arrivals", places
        # Time that is missing from a station is counted between stations, so the whole system still has it.
        if kind == "visit" or places != everywhere:
            yield "stays", places
        if kind == "moves" or (kind != "number" and (term.of != leaf or isinstance(term, nodes.QuantileOf))):
            yield "jobs", places
        if kind == "moves" or (kind == "passage" and len(places) > 1):
            yield "routes", places
