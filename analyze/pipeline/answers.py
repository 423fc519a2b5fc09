"""Asking paths for measures: the results, the advice that goes with a refusal, and how much longer they must be."""

import math
from collections.abc import Iterator
from dataclasses import replace

from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import Target
from analyze.measures.caveats import caveats
from analyze.measures.context import Context
from analyze.pipeline.analysis import Analysis, events_to_add
from analyze.pipeline.observed import observe
from analyze.pipeline.request import Request
from analyze.results import Estimate
from analyze.scan.paths import Path
from analyze.schemes.options import Scheme
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure
from tracesim.model.kinds import Model
from tracesim.parallel.workers import Workers

# For each result, the factor by which the run must grow, or None if no length would help.
Growths = list[float | None]


class PathAnalysis:
    """An `obstacle` says why no measure can have a steady-state estimate."""

    def __init__(
        self, model: Model, paths: list[Path], options: IntervalOptions, workers: Workers | None, obstacle: str | None
    ) -> None:
        self.context, self.obstacle, self.events = Context(model), obstacle, sum(path.events for path in paths)
        self.analysis = Analysis(paths, self.context, options, workers)

    def request(self, measure: Measure, scheme: Scheme, points_only: bool = False) -> Request:
        request = self.analysis.request(measure, scheme, points_only)
        if not self.obstacle:
            return request
        # Runs of a given length have a mean even where there is no steady state.
        finite = [method for method in request.fallbacks if self.events and not method.steady_state]
        refusals = [] if finite and scheme.name != "auto" else [NoAnswer(self.obstacle)]
        return Request(measure, scheme, fallbacks=finite, refusals=refusals)

    def ask(self, asked: list[tuple[Measure, Scheme]], with_observed: bool = True) -> list[Request]:
        """Answer each measure under its scheme, sharing the scans."""
        requests = [self.request(measure, scheme) for measure, scheme in asked]
        self.analysis.answer(requests)
        if with_observed:
            observe(requests, self.analysis)
        return requests

    def growth(self, request: Request, target: Target | None) -> float | None:
        """Return the factor by which the run must grow, or None if no length would help."""
        if request.estimate:
            growth = target.growth(request.estimate) if target else 0.0
        elif request.shortfall:
            growth = request.shortfall.growth
        else:
            return None
        # Longer replications would answer another question.
        is_fixed = request.scanned and not request.scanned[0].method.steady_state
        return None if is_fixed and growth > 1 else growth

    def result(self, request: Request, target: Target | None = None, advise: bool = True) -> Estimate:
        """Return the request's estimate or refusal. With `advise`, a refusal names a scheme that would work."""
        growth = self.growth(request, target)
        more = events_to_add(self.events, growth) if growth is not None and 1 < growth < math.inf else None
        reached = None if target is None else growth is not None and growth <= 1
        if request.estimate:
            return replace(request.estimate, observed=request.observed, precision_reached=reached, more_events=more)
        at_points = request.scanned if request.candidate else None
        return Estimate(
            measure=request.measure.text,
            scheme=request.scheme.text,
            level=self.analysis.options.level,
            observed=request.observed,
            warnings=() if request.observed is None else caveats(request.measure, self.context.model),
            cycles=at_points[1].segmentations[at_points[0].segmentation].cycles if at_points else None,
            refusal=" ".join(self._explanation(request, more, advise)),
            precision_reached=reached,
            more_events=more,
        )

    def _how_to_add(self, events: int) -> str:
        return f"Try again with {self.events + events:,} events or more."

    def _explanation(self, request: Request, more: int | None, advise: bool) -> Iterator[str]:
        only_short = request.shortfall is not None and request.shortfall.regenerates
        if request.scheme.name == "auto" and not only_short:
            # Of several attempts, report the first, which is the preferred scheme, and the last.
            yield " Also, ".join(dict.fromkeys(map(str, (request.refusals[0], request.refusals[-1]))))
        else:
            yield str(request.shortfall or request.refusals[0])
        if more:
            yield self._how_to_add(more)
        if advise and not self.obstacle and request.scheme.text != "auto" and not only_short:
            other = self.analysis.first_choice(request.measure)
            if other and other.scheme != request.scheme.text and (other.method.regenerative or not more):
                caveat = "" if other.method.regenerative else ", which is not regenerative"
                yield f"Use --scheme {other.scheme}{caveat}."
