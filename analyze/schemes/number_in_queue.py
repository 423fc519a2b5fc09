"""Number-in-queue: cycles of the state alone. Mean times come from Little's law, which uses every passage."""

from analyze.measures.context import Context
from analyze.measures.ratios import Counted, is_plain_mean, sums_from_places
from analyze.scan.plan import PassageConstraint, Track
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, SchemeDefinition, build_rule, passages
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure, Spell, Stay
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS


def number_in_queue(measure: Measure, scheme: Scheme, context: Context) -> Proposal:
    found = passages(measure, context)
    for (_, term), passage in zip(measure.terms, found, strict=True):
        if passage and not is_plain_mean(term):
            raise NoAnswer("Little's law gives the mean of a passage time, and no other function of it.")
        if passage and not context.always_ends(passage):
            raise NoAnswer("some of these passages may start and never end, so Little's law does not hold for them.")
        if isinstance(passage, Stay) and passage.kind == "wait" and passage.window:
            raise NoAnswer("Little's law does not give the wait of the jobs that come in one part of the period.")
    # The jobs' places do not show whether such a passage is underway, so that becomes part of the state.
    constraints = [
        PassageConstraint(Track(passage), "flag")
        for passage in found
        if passage and not (sums_from_places(passage, context) or isinstance(passage, Spell))
    ]
    counted = tuple((Counted(Track(passage), by_area=True),) if passage else () for passage in found)
    return Proposal(scheme, build_rule(scheme, context, constraints), (counted,))


SCHEME = SchemeDefinition(
    "number-in-queue", number_in_queue, CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS
)
