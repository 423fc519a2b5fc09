"""The regenerative schemes, and the order in which `auto` and `splitting` try them."""

from analyze.measures.context import Context
from analyze.schemes.labeled_jobs import LABELED_JOBS
from analyze.schemes.marked_job import MARKED_JOB
from analyze.schemes.number_in_queue import NUMBER_IN_QUEUE
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, SchemeDefinition
from analyze.schemes.super_cycles import SUPER_CYCLES
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure, passage_of

SCHEMES = (
    NUMBER_IN_QUEUE,
    MARKED_JOB,
    LABELED_JOBS,
    SUPER_CYCLES,
)
# Every regenerative scheme that can be named, with the options that are its own.
OWN_OPTIONS = {definition.name: definition.options for definition in SCHEMES} | {"splitting": ()}


def propose(measure: Measure, scheme: Scheme, context: Context) -> tuple[list[list[Proposal]], list[NoAnswer]]:
    """Return the proposals in tiers, and why others do not apply. An earlier tier uses more of the passages."""
    for definition in SCHEMES:
        if definition.name == scheme.name:
            return [[definition.propose(measure, scheme, context)]], []
    refusals: list[NoAnswer] = []

    def offers(definition: SchemeDefinition) -> list[Proposal]:
        split_name = definition.name if definition.marks_jobs else "splitting"
        variants = [] if scheme.split else [scheme.named(definition.name)]
        variants.append(scheme if scheme.name == "splitting" else scheme.named(split_name, True))
        found: list[Proposal] = []
        for variant in variants:
            try:
                proposal = definition.propose(measure, variant, context)
            except NoAnswer as refusal:
                refusals.append(refusal)
            else:
                found += [proposal] if all(proposal.rule != other.rule for other in found) else []
        return found

    # Among the schemes that count every passage, an earlier one has all the points of a later one.
    counting_all = next(filter(None, (offers(each) for each in SCHEMES if not each.marks_jobs)), [])
    tiers, reasons = [counting_all], [] if counting_all else refusals[-1:]
    # Marking a job can add points only where passages stand in their way.
    constrained = not counting_all or any(proposal.rule.constraints for proposal in counting_all)
    if context.types and constrained and any(passage_of(term) for _, term in measure.terms):
        tiers.append([proposal for each in SCHEMES if each.marks_jobs for proposal in offers(each)])
    return [tier for tier in tiers if tier], reasons
