"""Answering measures from paths: choose points by a pilot, scan once for all, and fall back where allowed."""

import functools
import math
from dataclasses import dataclass, field, replace

from analyze.intervals.estimation import IntervalOptions, estimate_from, too_few_cycles
from analyze.intervals.segmented import SegmentedMeasure, scan_measures
from analyze.measures.context import Context
from analyze.measures.ratios import build_estimand
from analyze.measures.starvation import starved_jobs
from analyze.measures.support import check_support
from analyze.refusals import StateNotRecurring, TooShort
from analyze.results import Estimate
from analyze.scan.describe import describe
from analyze.scan.paths import Path
from analyze.scan.pilot import STAGES, CandidateState, Pilot
from analyze.scan.plan import Batches, Point
from analyze.scan.summary import Summary
from analyze.schemes.interchange import check_interchangeable
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, passages
from analyze.schemes.registry import find_scheme, propose
from tracesim.errors import InputError, NoAnswer
from tracesim.language.nodes import Measure
from tracesim.parallel.workers import Workers

_STRETCHES_FOR_BATCHES = 4096


@dataclass
class Request:
    """One measure under one scheme, on its way to an answer."""

    measure: Measure
    scheme: Scheme
    tiers: list[list[Proposal]] = field(default_factory=list)
    refusals: list[NoAnswer] = field(default_factory=list)
    # The tier being tried, and whether its state is to come from the late pilot.
    tier: list[Proposal] = field(default_factory=list)
    late: bool = False
    segmented: SegmentedMeasure | None = None
    candidate: CandidateState | None = None
    summary: Summary | None = None
    estimate: Estimate | None = None

    @property
    def shortfall(self) -> TooShort | None:
        """The refusal that a longer run would lift, if there is one."""
        short = [refusal for refusal in self.refusals if isinstance(refusal, TooShort)]
        return max(short, key=lambda refusal: refusal.regenerates, default=None)


class Analysis:
    def __init__(
        self, paths: list[Path], context: Context, method: IntervalOptions, workers: Workers | None = None
    ) -> None:
        self.paths, self.context, self.method, self.workers = paths, context, method, workers
        self.pilot = Pilot(paths)
        self._states: dict[Point, str] = {}

    def request(self, measure: Measure, scheme: Scheme) -> Request:
        request = Request(measure, scheme)
        try:
            check_support(measure, self.context)
            request.tiers, request.refusals = propose(measure, scheme, self.context)
            self._check_moving(measure)
            if request.tiers:
                # Building the estimand refuses, before any scan, a measure that has none.
                build_estimand(measure, request.tiers[0][0].counting, self.context, {})
        except NoAnswer as refusal:
            request.tiers, request.refusals = [], [refusal]
        except InputError as error:
            raise InputError(f"'{measure.text}': {error}") from None
        return request

    @functools.cached_property
    def _late_pilot(self) -> Pilot:
        return Pilot(self.paths, late=True)

    @functools.cached_property
    def _starved(self) -> set[int]:
        return starved_jobs(self.paths[0], self.context) if self.paths else set()

    def _check_moving(self, measure: Measure) -> None:
        for passage in filter(None, passages(measure, self.context)) if self.context.types else ():
            starts = self.context.start_places(passage)
            if stuck := [
                job for kind in self.context.types if kind.places & starts for job in kind.jobs if job in self._starved
            ]:
                raise NoAnswer(
                    f"job {stuck[0]} stops moving, so it seems to wait for ever and its times have no mean. Ask about "
                    "other classes or about number(). If it is only slow, run longer."
                )

    def answer(self, requests: list[Request]) -> None:
        """Give each request an estimate, or leave it with its refusals."""
        pending = requests
        while pending := self.choose(pending):
            self.scan(pending)
            for request in pending:
                assert request.segmented is not None and request.summary is not None
                try:
                    found = estimate_from(request.segmented, request.summary, self.method)
                    request.estimate = self._annotated(found, request)
                except NoAnswer as refusal:
                    if isinstance(refusal, StateNotRecurring) and not request.late:
                        request.late = True
                        request.tiers.insert(0, request.tier)
                    # Its traceback would keep every array of the attempt alive.
                    request.refusals.append(refusal.with_traceback(None))
                    # Where the path regenerates often enough, a run too short for that is too short for batches too.
                    if not isinstance(refusal, TooShort) or refusal.regenerates:
                        request.tiers = [tier for tier in request.tiers if tier[0].rule]
            pending = [request for request in pending if request.estimate is None]

    def choose(self, requests: list[Request]) -> list[Request]:
        """Give each request the best point of its next tier that has one, and return those that got a question."""
        for request in requests:
            request.segmented = request.candidate = None
        while undecided := [request for request in requests if request.tiers and request.segmented is None]:
            late = undecided[0].late
            undecided = [request for request in undecided if request.late == late]
            for request in undecided:
                request.tier = request.tiers.pop(0)
            groups = [[p.rule for p in request.tier if p.rule] for request in undecided if request.tier[0].rule]
            candidates = (self._late_pilot if late else self.pilot).best(groups)
            for request in undecided:
                tier = request.tier
                try:
                    if tier[0].rule:
                        proposal, request.candidate = self._most_frequent(tier, candidates.pop(0))
                        request.segmented = SegmentedMeasure(
                            request.measure, proposal, request.candidate.point, self.context
                        )
                    else:
                        size = max(1, self.pilot.events // max(_STRETCHES_FOR_BATCHES, 32 * len(self.paths)))
                        request.segmented = SegmentedMeasure(request.measure, tier[0], Batches(size), self.context)
                except NoAnswer as refusal:
                    request.refusals.append(refusal)
        return [request for request in requests if request.segmented]

    def scan(self, requests: list[Request]) -> None:
        scanned = scan_measures(
            [request.segmented for request in requests if request.segmented], self.paths, self.workers
        )
        for request, (segmented, summary) in zip(requests, scanned, strict=True):
            request.segmented, request.summary = segmented, summary

    def working_scheme(self, measure: Measure) -> str | None:
        """Name the scheme that `auto` would try first."""
        chosen = self.choose([self.request(measure, find_scheme("auto", self.context))])
        return chosen[0].segmented.proposal.scheme.text if chosen and chosen[0].segmented else None

    def _most_frequent(
        self, tier: list[Proposal], candidates: list[CandidateState | None]
    ) -> tuple[Proposal, CandidateState]:
        seen = [(proposal, candidate) for proposal, candidate in zip(tier, candidates, strict=True) if candidate]
        if not seen:
            raise self._no_point(tier[-1])
        proposal, candidate = max(seen, key=lambda pair: pair[1].rate)
        whole = candidate.probed > self.pilot.events
        cycles = max(0, candidate.count - 1) if whole else candidate.rate * self.pilot.events
        if not whole and not self.pilot.recurs(candidate):
            raise NoAnswer(
                f"no state that meets its conditions recurs: the best was seen {candidate.count} times in "
                f"{candidate.probed:,} events."
            )
        if cycles < self.method.min_cycles / 2:
            raise too_few_cycles(round(cycles), self.method.min_cycles)
        for job_type in proposal.marked_types:
            check_interchangeable(job_type, candidate.point.rule.split, self.context, self.pilot)
        return proposal, candidate

    def _no_point(self, proposal: Proposal) -> NoAnswer:
        rule = proposal.rule
        assert rule is not None
        causes = []
        if rule.needs or rule.trigger is not None or rule.fresh:
            causes.append("the state or trigger is not the one named")
        elif rule.empty:
            causes.append("no arrival finds the system empty")
        if any(constraint.mode != "flag" for constraint in rule.constraints):
            causes.append("a passage runs on through it")
        if not self.context.is_log and not all(law.is_exponential for law in self.context.model.laws().values()):
            causes.append("a clock that remembers its age runs on through it")
        cause = ", or ".join([*causes, "the state does not recur"])
        problem = f"the pilot scan found no regeneration point: at every transition {cause}."
        return TooShort(problem, 10) if self.pilot.events < STAGES[1] and not rule.needs else NoAnswer(problem)

    def _annotated(self, estimate: Estimate, request: Request) -> Estimate:
        if request.candidate is None:
            reason = f" It is used because {request.refusals[-1]}" if request.refusals else ""
            return replace(estimate, warnings=(estimate.warnings[0] + reason, *estimate.warnings[1:]))
        point = request.candidate.point
        if point not in self._states:
            self._states[point] = describe(request.candidate, self.paths)
        return replace(estimate, state=self._states[point])


def events_to_add(events: int, growth: float) -> int:
    """Round up to two digits, since the figure is rough."""
    more = max(events * (growth - 1), 100.0)
    step = 10 ** (math.floor(math.log10(more)) - 1)
    return math.ceil(more / step) * step
