"""The regenerative schemes, and the order in which `auto` and `splitting` try them."""

import importlib

from analyze.measures.context import Context
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, SchemeDefinition
from analyze.schemes.single_states import ways_out
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure, passage_of

# Each of these files defines its scheme as SCHEME.
_FILES = (
    "number_in_queue",
    "marked_job",
    "labeled_jobs",
    "super_cycles",
)
SCHEMES: list[SchemeDefinition] = [importlib.import_module(f"analyze.schemes.{file}").SCHEME for file in _FILES]
# Every regenerative scheme that can be named, with the options that are its own.
OWN_OPTIONS = {definition.name: definition.options for definition in SCHEMES} | {"splitting": ()}


def propose(measure: Measure, scheme: Scheme, context: Context) -> tuple[list[list[Proposal]], list[NoAnswer]]:
    """Return the proposals in tiers, and why others do not apply. An earlier tier uses more of the passages."""
    for definition in SCHEMES:
        if definition.name == scheme.name:
            return [[definition.proposal(measure, each, context) for each in ways_out(scheme, context)]], []
    refusals: list[NoAnswer] = []

    def offers(definition: SchemeDefinition) -> list[Proposal]:
        split_name = definition.name if definition.marks_jobs else "splitting"
        variants = [] if scheme.split else ways_out(scheme.named(definition.name), context)
        variants.append(scheme if scheme.name == "splitting" else scheme.named(split_name, True))
        found: list[Proposal] = []
        for variant in variants:
            try:
                proposal = definition.proposal(measure, variant, context)
            except NoAnswer as refusal:
                refusals.append(refusal.with_traceback(None))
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
