"""A saved run under analysis: whether it can be analysed at all, and the advice that goes with a refusal."""

import contextlib
import math
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import Target
from analyze.measures.caveats import caveats
from analyze.measures.context import Context
from analyze.pipeline.analysis import Analysis, Request, events_to_add
from analyze.pipeline.observed import observe
from analyze.results import Estimate
from analyze.scan.paths import saved_paths
from analyze.schemes.options import Scheme
from tracesim.errors import NoAnswer, typed
from tracesim.language.nodes import Measure
from tracesim.parallel.workers import Workers
from tracesim.theory.stability import overload
from tracesim.trace.parts import open_part
from tracesim.trace.run import Run, manifest_of, model_of, open_run

# A run, its folder, or a log as a polars or pandas frame.
RunLike = Any


@contextlib.contextmanager
def opened(run: RunLike) -> Iterator[Run]:
    if isinstance(run, str | os.PathLike | Run):
        yield open_run(run)
        return
    from tracesim.importers.api import import_log

    with tempfile.TemporaryDirectory() as folder:
        yield import_log(run, os.path.join(folder, "log"))


def _obstacle(run: Run) -> str | None:
    """Say why no measure of a run can have a steady-state estimate."""
    model, shards = model_of(run), manifest_of(run).shards
    halted = next((f"the path ended, so it has no steady state: {s.halted}" for s in shards if s.halted), None)
    problem = (model.log.overload if model.log else overload(model)) or halted
    if problem or run.events:
        return problem
    if model.log:
        return "the run has no events. Import a longer log."
    if all(shard.finished for shard in shards):
        return f"the run has no events. Add some with `tracesim extend {typed(run.path)} --events 1e6`."
    return f"the run has no events. Finish it with `tracesim extend {typed(run.path)}`."


class RunAnalysis:
    def __init__(self, run: Run, options: IntervalOptions, workers: Workers | None = None) -> None:
        self.run, self.context = run, Context(model_of(run))
        self.analysis = Analysis(list(saved_paths(run)), self.context, options, workers)
        self.obstacle = _obstacle(run)

    def request(self, measure: Measure, scheme: Scheme, points_only: bool = False) -> Request:
        request = self.analysis.request(measure, scheme, points_only)
        if not self.obstacle:
            return request
        # Runs of a given length have a mean even where there is no steady state.
        finite = [method for method in request.fallbacks if self.run.events and not method.steady_state]
        refusals = [] if finite and scheme.name != "auto" else [NoAnswer(self.obstacle)]
        return Request(measure, scheme, fallbacks=finite, refusals=refusals)

    def ask(self, asked: list[tuple[Measure, Scheme]], with_observed: bool = True) -> list[Request]:
        """Answer each measure under its scheme, sharing the scans."""
        requests = [self.request(measure, scheme) for measure, scheme in asked]
        self.analysis.answer(requests)
        if with_observed:
            observe(requests, self.analysis)
        if not any(request.scanned for request in requests):
            # No scan has read every part, and damage must not pass for a refusal.
            for part in (part for shard in manifest_of(self.run).shards for part in shard.parts):
                open_part(self.run.path, part)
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
        more = events_to_add(self.run.events, growth) if growth is not None and 1 < growth < math.inf else None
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

    def _explanation(self, request: Request, more: int | None, advise: bool) -> Iterator[str]:
        only_short = request.shortfall is not None and request.shortfall.regenerates
        if request.scheme.name == "auto" and not only_short:
            # Of several attempts, report the first, which is the preferred scheme, and the last.
            yield " Also, ".join(dict.fromkeys(map(str, (request.refusals[0], request.refusals[-1]))))
        else:
            yield str(request.shortfall or request.refusals[0])
        if more and self.run.seed is None:
            yield "Import a longer log."
        elif more:
            yield f"Try again after `tracesim extend {typed(self.run.path)} --events {more}`."
        if advise and not self.obstacle and request.scheme.text != "auto" and not only_short:
            other = self.analysis.first_choice(request.measure)
            if other and other.scheme != request.scheme.text and (other.method.regenerative or not more):
                caveat = "" if other.method.regenerative else ", which is not regenerative"
                yield f"Use --scheme {other.scheme}{caveat}."
