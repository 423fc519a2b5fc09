"""The marked job (Iglehart and Shedler 1978): one job of each type stands for all, and its place is part of the state.

The first passage of the first marked job may not run on through a point. Means for further jobs use the same cycles,
by Little's law for that one job.
"""

from collections.abc import Callable

from analyze.measures.context import Context
from analyze.measures.ratios import Counted, is_plain_mean
from analyze.scan.plan import PassageConstraint, Track
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, SchemeDefinition, build_rule, passages
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure, Stay, Term
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS
from tracesim.model.topology import JobType

MARKING_OPTIONS = ("jobs", "job", "marked")
# Given a term, one marked job's track, and whether that is the first track, says how it bears on a point.
Constraining = Callable[[Term, Track, bool], PassageConstraint]


def marked_job(measure: Measure, scheme: Scheme, context: Context) -> Proposal:
    def constraint(term: Term, track: Track, is_first: bool) -> PassageConstraint:
        is_wait = isinstance(track.passage, Stay) and track.passage.kind == "wait"
        by_area = not is_first and is_plain_mean(term) and not is_wait and context.always_ends(track.passage)
        return PassageConstraint(track, "flag" if by_area else "strict")

    return with_marked_jobs(measure, scheme, context, constraint)


def with_marked_jobs(measure: Measure, scheme: Scheme, context: Context, constrain: Constraining) -> Proposal:
    if not context.types:
        raise NoAnswer("a marked job is followed for ever, which needs a closed network.")
    found = passages(measure, context)
    types_by_term = [context.types_of(passage) if passage else [] for passage in found]
    types = list(dict.fromkeys(each for listed in types_by_term for each in listed))
    named = [each for each in context.types if scheme.job in each.jobs]
    if scheme.job is not None and not any(each in (types or named) for each in named):
        raise NoAnswer(f"job {scheme.job} does not make this passage. Jobs are numbered from 1, in file order.")
    inside = [each for each in context.types if scheme.part is None or context.stations_of(each) <= scheme.part]
    marked = {each: _marked_jobs(each, scheme) for each in types or named or inside[:1] or context.types[:1]}
    constraints: list[PassageConstraint] = []
    counting = []
    for replica in range(scheme.jobs if types else 1):
        by_term = []
        for (_, term), passage, listed in zip(measure.terms, found, types_by_term, strict=True):
            counted = []
            for each in listed:
                assert passage is not None
                constraint = constrain(term, Track(passage, marked[each][replica]), not constraints)
                constraints.append(constraint)
                # Where several types make a passage, each marked job stands for as many jobs as its type has.
                counted.append(
                    Counted(constraint.track, len(each.jobs) if len(listed) > 1 else 1, constraint.mode == "flag")
                )
            by_term.append(tuple(counted))
        counting.append(tuple(by_term))
    marks = tuple(job for jobs in marked.values() for job in jobs)
    return Proposal(scheme, build_rule(scheme, context, constraints, marks), tuple(counting), tuple(types))


def _marked_jobs(job_type: JobType, scheme: Scheme) -> tuple[int, ...]:
    if scheme.jobs > len(job_type.jobs):
        raise NoAnswer(f"jobs={scheme.jobs} is more than the {len(job_type.jobs)} of the type.")
    return tuple(sorted(job_type.jobs, key=lambda job: job != scheme.job))[: scheme.jobs]


SCHEME = SchemeDefinition(
    "marked-job",
    marked_job,
    CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS,
    marks_jobs=True,
    options=MARKING_OPTIONS,
)
