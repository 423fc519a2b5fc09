"""Why a scheme has no regeneration point on a run."""

from analyze.measures.context import Context
from analyze.refusals import TooShort
from analyze.scan.pilot import STAGES, CandidateState, Pilot
from analyze.schemes.proposal import Proposal
from tracesim.errors import NoAnswer


def no_point(proposal: Proposal, context: Context, pilot: Pilot) -> NoAnswer:
    """Return the refusal for a rule that no transition met. It is TooShort where a longer run may find one."""
    rule = proposal.rule
    causes = []
    if rule.needs or rule.trigger is not None or rule.fresh:
        causes.append("the state or trigger is not the one named")
    elif rule.empty:
        causes.append("no arrival finds the system empty")
    if any(constraint.mode != "flag" for constraint in rule.constraints):
        causes.append("a passage runs on through it")
    if not context.is_log and not all(law.is_exponential for law in context.model.laws().values()):
        causes.append("a clock that remembers its age runs on through it")
    cause = ", or ".join([*causes, "the state does not recur"])
    problem = f"the pilot scan found no regeneration point: at every transition {cause}."
    return TooShort(problem, 10) if pilot.events < STAGES[1] and not rule.needs else NoAnswer(problem)


def no_recurrence(proposal: Proposal, context: Context, pilot: Pilot, best: CandidateState) -> NoAnswer:
    """Return the refusal for a rule whose best state was seen too seldom."""
    return NoAnswer(
        f"no state that meets its conditions recurs: the best was seen {best.count} times in {best.probed:,} events."
    )
