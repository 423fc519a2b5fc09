"""Answering measures from paths: choose points by a pilot, scan once for all, and fall back where allowed."""

import functools
import math
from dataclasses import replace

from analyze.intervals.gain import estimate_from
from analyze.intervals.method import IntervalMethod, IntervalOptions, RunSize
from analyze.intervals.regenerative import too_few_cycles
from analyze.intervals.registry import REGENERATIVE
from analyze.intervals.segmented import SegmentedMeasure, scan_measures, windows_for
from analyze.measures.context import Context
from analyze.measures.ratios import build_estimand, every_passage
from analyze.measures.starvation import starved_jobs
from analyze.measures.support import check_support
from analyze.pipeline.choices import find_scheme, methods_for, state_is_rare
from analyze.pipeline.request import Request
from analyze.refusals import StateNotRecurring, TooShort
from analyze.results import Estimate
from analyze.scan.describe import describe
from analyze.scan.paths import Path
from analyze.scan.pilot import CandidateState, Pilot
from analyze.scan.summary import Summary
from analyze.schemes.interchange import check_interchangeable
from analyze.schemes.obstacles import no_point, no_recurrence
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal, passages
from analyze.schemes.registry import propose
from tracesim.errors import InputError, NoAnswer
from tracesim.language.nodes import Measure
from tracesim.model.features import require_handled
from tracesim.parallel.workers import Workers


class Analysis:
    def __init__(
        self, paths: list[Path], context: Context, options: IntervalOptions, workers: Workers | None = None
    ) -> None:
        self.paths, self.context, self.options, self.workers = paths, context, options, workers
        self.pilot, self._brief_pilot = Pilot(paths), Pilot(paths, brief=True)
        self.size = RunSize(self.pilot.events, len(paths), context.is_log, bool(context.model.period))
        self._windows = windows_for(self.size) if options.controls else None
        self._scanned_ahead: dict[tuple[Measure, str], tuple[SegmentedMeasure, Summary]] = {}

    def request(self, measure: Measure, scheme: Scheme, points_only: bool = False) -> Request:
        request = Request(measure, scheme)
        try:
            check_support(measure, self.context.model)
            at_points, request.fallbacks = methods_for(scheme, self.size, points_only)
            for method in request.fallbacks:
                require_handled(self.context.model, method.features, method.name)
            if at_points:
                request.tiers, request.refusals = propose(measure, scheme, self.context)
            if at_points or any(method.steady_state for method in request.fallbacks):
                self._check_moving(measure)
            if request.tiers or request.fallbacks:
                # Building the estimand refuses, before any scan, a measure that has none.
                counting = request.tiers[0][0].counting if request.tiers else every_passage(measure, self.context)
                build_estimand(measure, counting, self.context, {})
        except NoAnswer as refusal:
            request = Request(measure, scheme, refusals=[refusal.with_traceback(None)])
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
        model, brief = self.context.model, self._brief_pilot
        # In a log, a GSMP or a period, batches are harder to trust, or points are rare by nature.
        if brief.is_brief and model.stations and not (model.log or model.period):
            for request in requests:
                request.pilot = brief if any(method.steady_state for method in request.fallbacks) else None
        self._try_all_ways(requests)
        again = [request for request in requests if request.gave_up and not request.estimate]
        for request in again:
            vars(request).update(vars(self.request(request.measure, request.scheme)))
        self._try_all_ways(again)
        states = describe([r.candidate for r in requests if r.candidate and r.estimate], self.paths)
        for request in requests:
            if request.candidate and request.estimate:
                request.estimate = replace(request.estimate, state=states[request.candidate.point])

    def _try_all_ways(self, requests: list[Request]) -> None:
        pending = requests
        while pending := self.choose(pending):
            self.scan(pending)
            for request in pending:
                self._conclude(request)
            pending = [request for request in pending if request.estimate is None]
        for request in requests:
            if request.estimate is None and request.reserve:
                vars(request).update(vars(request.reserve))

    def _conclude(self, request: Request) -> None:
        """Estimate from the request's scan, or record the refusal and drop the ways that it also rules out."""
        assert request.scanned is not None
        try:
            request.estimate = found = _with_reason(estimate_from(*request.scanned, self.options), request)
        except NoAnswer as refusal:
            request.gave_up |= request.is_doubtful
            is_late = request.pilot is self._late_pilot
            if isinstance(refusal, StateNotRecurring) and not (is_late or request.is_doubtful):
                request.pilot = self._late_pilot
                request.tiers.insert(0, request.tier)
            # Its traceback would keep every array of the attempt alive.
            request.refusals.append(refusal.with_traceback(None))
            if not isinstance(refusal, TooShort):
                request.fallbacks = []
            elif refusal.regenerates:
                # A run with cycles enough that is too short for them is too short for batches too.
                request.fallbacks = [method for method in request.fallbacks if not method.steady_state]
            return
        if request.fallbacks and state_is_rare(found, request.scanned[0].settling):
            request.reserve, request.estimate, request.tiers = replace(request), None, []
            request.refusals = [NoAnswer(f"the regeneration state is rare, and gives only {found.cycles} cycles.")]

    def choose(self, requests: list[Request]) -> list[Request]:
        """Give each request the best point of its next tier, or else its next fallback. Return those that got one."""
        for request in requests:
            request.segmented = request.candidate = None
        while undecided := [request for request in requests if request.tiers and request.segmented is None]:
            pilot = undecided[0].pilot or self.pilot
            undecided = [request for request in undecided if request.pilot is undecided[0].pilot]
            # A late pilot has seen too little to say why there is no point.
            judge = pilot if pilot.is_brief else self.pilot
            for request in undecided:
                request.tier = request.tiers.pop(0)
            groups = [[proposal.rule for proposal in request.tier] for request in undecided]
            for request, seen in zip(undecided, pilot.best(groups), strict=True):
                try:
                    proposal, request.candidate = self._most_frequent(request.tier, seen, judge)
                    how = proposal.scheme.text, proposal.counting, REGENERATIVE, request.candidate.point
                    request.segmented = SegmentedMeasure(
                        request.measure, *how, self.context, proposal.part, self._windows
                    )
                except NoAnswer as refusal:
                    request.refusals.append(refusal.with_traceback(None))
                    request.gave_up |= pilot.is_brief
        for request in requests:
            if request.segmented is None and request.fallbacks:
                request.segmented = self.without_points(request.measure, request.fallbacks.pop(0))
        return [request for request in requests if request.segmented]

    def without_points(self, measure: Measure, method: IntervalMethod) -> SegmentedMeasure:
        """Prepare a measure for a method that cuts the path by itself."""
        segmentation = method.segmentation(self.size)
        assert segmentation is not None
        # Little's law holds only in the long run.
        counting = every_passage(measure, self.context, by_area=method.steady_state)
        windows = self._windows if method.steady_state else None
        return SegmentedMeasure(measure, method.name, counting, method, segmentation, self.context, windows=windows)

    def scan(self, requests: list[Request]) -> None:
        """Where a state may prove too rare, the same scan also serves the fallback."""
        chosen = [request.segmented for request in requests if request.segmented]
        ready = [self._scanned_ahead.get((each.measure, each.scheme)) for each in chosen]
        wanted = [each for each, found in zip(chosen, ready, strict=True) if not found]
        ahead = [self.without_points(r.measure, r.fallbacks[0]) for r in requests if r.is_doubtful and r.fallbacks]
        scanned = scan_measures(wanted + ahead, self.paths, self.workers)
        self._scanned_ahead |= {(found[0].measure, found[0].scheme): found for found in scanned[len(wanted) :]}
        fresh = iter(scanned)
        for request, found in zip(requests, ready, strict=True):
            request.scanned = found or next(fresh)
            request.segmented = request.scanned[0]

    def first_choice(self, measure: Measure) -> SegmentedMeasure | None:
        """Return what `auto` would try first."""
        request = self.request(measure, find_scheme("auto", self.context))
        self.choose([request])
        return request.segmented

    def _most_frequent(
        self, tier: list[Proposal], candidates: list[CandidateState | None], pilot: Pilot
    ) -> tuple[Proposal, CandidateState]:
        seen = [(proposal, candidate) for proposal, candidate in zip(tier, candidates, strict=True) if candidate]
        if not seen:
            raise no_point(tier[-1], self.context, pilot)
        proposal, candidate = max(seen, key=lambda pair: pair[1].rate)
        whole = candidate.probed > self.pilot.events
        cycles = max(0, candidate.count - 1) if whole else candidate.rate * self.pilot.events
        if not whole and not self.pilot.recurs(candidate):
            raise no_recurrence(proposal, self.context, pilot, candidate)
        if cycles < self.options.min_cycles / 2:
            raise too_few_cycles(round(cycles), self.options.min_cycles)
        for job_type in proposal.marked_types:
            check_interchangeable(job_type, candidate.point.rule.split, self.context, self.pilot)
        return proposal, candidate


def _with_reason(estimate: Estimate, request: Request) -> Estimate:
    """Say why a fallback is used."""
    if request.candidate or not request.refusals:
        return estimate
    first, *others = estimate.warnings
    return replace(estimate, warnings=(f"{first} It is used because {request.refusals[-1]}", *others))


def events_to_add(events: int, growth: float) -> int:
    """Round up to two digits, since the figure is rough."""
    more = max(events * (growth - 1), 100.0)
    step = 10 ** (math.floor(math.log10(more)) - 1)
    return math.ceil(more / step) * step
