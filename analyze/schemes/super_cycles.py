"""Super-cycles (Iglehart and Shedler 1978): for P(x <= c), a passage older than c may run on through a point.

Its outcome is then settled, so nothing that matters crosses from one cycle to the next.
"""

from analyze.measures.context import Context
from analyze.scan.plan import PassageConstraint, Track
from analyze.schemes.marked_job import MARKING_OPTIONS, with_marked_jobs
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, SchemeDefinition
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Expression, Mean, Measure, Passage, Term, passage_of
from tracesim.language.resolve import COMPARISONS
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS

_ONLY_PROBABILITIES = "it is for probabilities such as P(x <= 4) of a passage time, and their differences."


def super_cycles(measure: Measure, scheme: Scheme, context: Context) -> Proposal:
    def constraint(term: Term, track: Track, _: bool) -> PassageConstraint:
        if not isinstance(term, Mean):
            raise NoAnswer(_ONLY_PROBABILITIES)
        return PassageConstraint(track, "aged", _settled_after(term.of))

    if context.types and not any(passage_of(term) for _, term in measure.terms):
        raise NoAnswer(_ONLY_PROBABILITIES)
    return with_marked_jobs(measure, scheme, context, constraint)


def _settled_after(condition: Expression) -> float:
    """Return the age past which the condition no longer changes."""
    if isinstance(condition, Apply) and condition.operator in ("and", "or", "not"):
        return max(map(_settled_after, condition.operands))
    if isinstance(condition, Apply) and condition.operator in COMPARISONS:
        for time, limit in (condition.operands, condition.operands[::-1]):
            if isinstance(time, Passage) and isinstance(limit, Constant):
                return limit.value
    raise NoAnswer(_ONLY_PROBABILITIES)


SCHEME = SchemeDefinition(
    "super-cycles",
    super_cycles,
    CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS,
    marks_jobs=True,
    options=MARKING_OPTIONS,
)
