"""Whether a run holds the facts that a measure needs."""

from collections.abc import Iterator

from analyze.measures.context import Context
from tracesim.errors import NoAnswer
from tracesim.language import nodes


def check_support(measure: nodes.Measure, context: Context) -> None:
    """Refuse a measure that an imported log cannot support, with the importer's reason."""
    log = context.network.log if context.is_log else None
    if log is None:
        return
    for _, term in measure.terms:
        for fact in _facts(term, context):
            if fact in log.lacks:
                raise NoAnswer(f"the log cannot support it: {log.lacks[fact].rstrip('.')}.")


def _facts(term: nodes.Term, context: Context) -> Iterator[str]:
    if isinstance(term, nodes.Share):
        yield {"loss": "losses", "abandonment": "abandonments"}[term.kind]
    if not isinstance(term, nodes.Mean | nodes.QuantileOf):
        return
    for leaf in nodes.leaves(term.of):
        if isinstance(leaf, nodes.Utilization):
            yield "service"
            if any(context.network.station_of(place).servers is None for place in leaf.places):
                yield "servers"
        if isinstance(leaf, nodes.Passage):
            kind = leaf.kind if isinstance(leaf, nodes.Stay) else "moves"
            if kind == "wait":
                yield "service"
            if kind == "moves" or term.of != leaf or isinstance(term, nodes.QuantileOf):
                yield "jobs"
            if kind == "moves" or (isinstance(leaf, nodes.Stay) and kind == "passage" and len(leaf.places) > 1):
                yield "routes"
