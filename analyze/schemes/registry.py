"""The schemes by name, and the order in which `auto` and `splitting` try them."""

from collections.abc import Callable

from analyze.measures.context import Context
from analyze.schemes.batch_means import batch_means
from analyze.schemes.labeled_jobs import labeled_jobs
from analyze.schemes.marked_job import marked_job
from analyze.schemes.number_in_queue import number_in_queue
from analyze.schemes.options import Scheme, parse_scheme
from analyze.schemes.proposal import Proposal
from analyze.schemes.super_cycles import super_cycles
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure, passage_of

Proposer = Callable[[Measure, Scheme, Context], Proposal]
PROPOSERS: dict[str, Proposer] = {
    "number-in-queue": number_in_queue,
    "marked-job": marked_job,
    "labeled-jobs": labeled_jobs,
    "super-cycles": super_cycles,
    "batch-means": batch_means,
}
COMPARED = ("number-in-queue", "marked-job", "labeled-jobs", "super-cycles", "splitting", "batch-means")


def find_scheme(text: str, context: Context) -> Scheme:
    return parse_scheme(text, ("auto", *COMPARED), context)


def propose(measure: Measure, scheme: Scheme, context: Context) -> tuple[list[list[Proposal]], list[NoAnswer]]:
    """Return the proposals in tiers, and why others do not apply. An earlier tier uses more of the passages."""
    if scheme.name in PROPOSERS:
        return [[PROPOSERS[scheme.name](measure, scheme, context)]], []
    refusals: list[NoAnswer] = []

    def offers(name: str, counts_all: bool) -> list[Proposal]:
        variants = [] if scheme.split else [scheme.named(name)]
        variants.append(
            scheme if scheme.name == "splitting" else scheme.named("splitting" if counts_all else name, True)
        )
        found: list[Proposal] = []
        for variant in variants:
            try:
                proposal = PROPOSERS[name](measure, variant, context)
            except NoAnswer as refusal:
                refusals.append(refusal)
            else:
                found += [proposal] if all(proposal.rule != other.rule for other in found) else []
        return found

    # The other schemes have no point that number-in-queue lacks, unless it must know which passages are underway.
    by_little = offers("number-in-queue", True)
    tiers = [by_little or offers("labeled-jobs", True)]
    reasons = refusals[-1:]
    needs_flags = any(proposal.rule and proposal.rule.constraints for proposal in by_little)
    if context.types and (needs_flags or not by_little) and any(passage_of(term) for _, term in measure.terms):
        tiers.append(offers("marked-job", False) + offers("super-cycles", False))
    if scheme.text == "auto":
        tiers.append([batch_means(measure, scheme.named("batch-means"), context)])
    return [tier for tier in tiers if tier], [] if tiers[0] else reasons
