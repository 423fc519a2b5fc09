"""Labeled jobs (Shedler and Southard 1982): every job's passages count, and none may run on through a point."""

from analyze.measures.context import Context
from analyze.measures.ratios import Counted
from analyze.scan.plan import PassageConstraint, Track
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, SchemeDefinition, build_rule, passages
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS


def labeled_jobs(measure: Measure, scheme: Scheme, context: Context) -> Proposal:
    found = passages(measure, context)
    if any(passage and context.is_complete_circuit(passage) for passage in found):
        raise NoAnswer(
            "on a complete circuit every job is always underway, so some passage runs on through every transition."
        )
    constraints = [PassageConstraint(Track(passage), "strict") for passage in found if passage]
    counted = tuple((Counted(Track(passage)),) if passage else () for passage in found)
    return Proposal(scheme, build_rule(scheme, context, constraints), (counted,))


SCHEME = SchemeDefinition("labeled-jobs", labeled_jobs, CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS)
