"""Why a scheme has no regeneration point on a run, and whether a longer run could have one."""

from collections import Counter

from msgspec.structs import replace

from analyze.measures.context import Context
from analyze.refusals import TooShort
from analyze.scan.describe import old_clocks
from analyze.scan.paths import beginning
from analyze.scan.pilot import ENOUGH_VISITS, STAGES, CandidateState, Pilot, bare_rule
from analyze.scan.plan import ALL_JOBS, Plan, Rule, Track
from analyze.scan.scanner import Scanner
from analyze.schemes.proposal import Proposal
from tracesim.errors import NoAnswer, listing
from tracesim.language.nodes import Stay
from tracesim.model.network import PERIOD_TIMER
from tracesim.theory.recurrence import POSSIBLE, forecast
from tracesim.trace.rows import START, slice_rows

# Where the pilot saw no point, this is the guess at how much longer the run must be.
_GROWTH = 10
_SAMPLED_STATES = 50


def no_point(proposal: Proposal, context: Context, pilot: Pilot) -> NoAnswer:
    """Return the refusal for a rule that no transition met. It is TooShort only where a longer run can find one."""
    rule, is_short = proposal.rule, pilot.events < STAGES[1]
    [[bare]] = pilot.best([[bare_rule(rule)]])
    recurs = bare is not None and pilot.recurs(bare)
    blocking = [constraint.track for constraint in rule.constraints if constraint.mode != "flag"]
    can_exist = all(_can_be_clear(track, context, bare) for track in blocking)
    if recurs and _is_named(rule) and (not blocking or _has_point(_unnamed(rule), pilot)):
        cause = "no transition is the one that the scheme's options name"
        can_exist &= not rule.needs
    elif blocking and (recurs or not can_exist) and not (context.is_log and not recurs):
        cause = "some passage runs on through every transition"
    elif context.is_log:
        cause = "no arrival finds the system empty"
    else:
        obstacle, is_possible = _obstacle(rule, context, pilot)
        cause, can_exist = f"no state recurs, because of {obstacle}", can_exist and is_possible
    problem = f"the pilot scan found no regeneration point: {cause}."
    return TooShort(problem, _GROWTH) if is_short and can_exist else NoAnswer(problem)


def no_recurrence(proposal: Proposal, context: Context, pilot: Pilot, best: CandidateState) -> NoAnswer:
    """Return the refusal for a rule whose best state was seen too seldom."""
    seen = f"the best was seen {best.count} times in {best.probed:,} events"
    if context.is_log or _is_named(proposal.rule):
        return NoAnswer(f"no state that meets its conditions recurs: {seen}.")
    return NoAnswer(f"no state recurs, because of {_obstacle(proposal.rule, context, pilot)[0]}: {seen}.")


def _is_named(rule: Rule) -> bool:
    return bool(rule.needs) or rule.trigger is not None or rule.fresh


def _unnamed(rule: Rule) -> Rule:
    return replace(rule, needs=(), trigger=None, fresh=False)


def _has_point(rule: Rule, pilot: Pilot) -> bool:
    return pilot.best([[rule]])[0][0] is not None


def _can_be_clear(track: Track, context: Context, bare: CandidateState | None) -> bool:
    """Whether there is reason to think that none of a track's passages is underway now and then."""
    model, passage = context.model, track.passage
    if not model.places:
        return bare is None or bare.count < ENOUGH_VISITS
    types = [job_type for job_type in context.types if job_type.places & context.start_places(passage)]
    if track.job != ALL_JOBS or not types:
        # A marked job's passage ends, and jobs from a source leave.
        return True
    # Closed jobs must be able to gather outside it: at a station of one class, where a service can last any time.
    return isinstance(passage, Stay) and all(
        any(
            len(model.places_of(model.places[number].station)) == 1
            and (model.station_of(number).capacity or len(job_type.jobs)) >= len(job_type.jobs)
            and not any(service.law.is_bounded for service in model.places[number].services)
            for number in job_type.places - passage.places
        )
        for job_type in types
    )


def _obstacle(rule: Rule, context: Context, pilot: Pilot) -> tuple[str, bool]:
    """Return a phrase for what keeps states from recurring, and whether they may recur in a longer run."""
    model = context.model
    passages = (constraint.track.passage for constraint in rule.constraints if constraint.mode == "strict")
    stays = [passage for passage in passages if isinstance(passage, Stay) and passage.kind != "wait"]
    empty = {model.places[place].station for stay in stays for place in stay.places & context.open_places}
    if found := forecast(model, rule.part, rule.split, empty):
        return found.obstacle, found.rate >= POSSIBLE
    clocks = _usual_old_clocks(context, pilot)
    if clocks:
        return f"the clocks of {listing(clocks, 4)}, which remember their age", pilot.events < STAGES[0]
    return "the many states of its queues" if model.places else "the many values of its variables", True


def _usual_old_clocks(context: Context, pilot: Pilot) -> list[str]:
    """Return the clocks that are not exponential and run on through sampled transitions, the most frequent first."""
    path, laws = beginning(pilot.paths[0], STAGES[0]), context.model.laws()
    # A probe for `fresh` states makes the replay follow the jobs' clocks too.
    scanner, seen = Scanner(path.model, Plan(probes=(Rule(fresh=True),)), path.seed, path.shard), Counter[str]()
    for rows in path.rows():
        starts = (rows.trigger > START).nonzero()[0][:: path.events // _SAMPLED_STATES + 1].tolist()
        for first, end in zip([0, *starts], [*starts, len(rows.time)], strict=True):
            for _ in scanner.feed(slice_rows(rows, first, end)):
                seen.update(old_clocks(path.model, scanner.state, Rule()))
    return [label for label, _ in seen.most_common() if not laws[label].is_exponential and label != PERIOD_TIMER]
