"""What the report shows, as numbers."""

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analyze.intervals.gain import estimate_from
from analyze.intervals.segmented import scan_measures
from analyze.measures.levels import lowered
from analyze.pipeline.analysis import Request
from analyze.pipeline.choices import COMPARED, find_scheme
from analyze.pipeline.comparison import chosen_schemes, side_by_side
from analyze.pipeline.saved_run import RunAnalysis
from analyze.results import Estimate
from analyze.scan.paths import beginning
from analyze.scan.plan import (
    TIME,
    Channel,
    FixedEvents,
    HistogramSpec,
    Linear,
    Plan,
    Point,
    Sampled,
    Segmentation,
    Track,
)
from analyze.scan.scanner import Scanner
from analyze.scan.summary import Work, summarize
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Mean, Measure, Passage, Share, Stay, passage_of
from tracesim.language.resolve import Resolver
from tracesim.language.syntax import spell
from tracesim.laws.splitting import Component, splitting_of

SCALES = (1.0, 1.25, 1.5, 2.0, 3.0)
_SAMPLE_EVENTS = 2**20
_HALVINGS = 9
_PROBABILITIES = (0.001, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 0.995)


class PathStretch(NamedTuple):
    """A level of the state from each of `times` to the next, and the times of each scheme's points."""

    label: str
    times: np.ndarray
    levels: np.ndarray
    points: dict[str, np.ndarray]


@dataclass(frozen=True)
class Curve:
    """Estimates along an axis."""

    label: str
    positions: list[float]
    estimates: list[Estimate]


class Findings:
    def __init__(self, run_analysis: RunAnalysis, measures: list[Measure], compared: list[Measure]) -> None:
        self._run_analysis, self._context, self._paths = run_analysis, run_analysis.context, run_analysis.analysis.paths
        self._auto = find_scheme("auto", self._context)
        schemes = [find_scheme(name, self._context) for name in COMPARED]
        requests = run_analysis.ask([(m, self._auto) for m in measures] + [(m, s) for m in compared for s in schemes])
        self._main, self._compared = requests[: len(measures)], requests[len(measures) :]
        self.estimates = [run_analysis.result(request) for request in self._main]
        self.comparison = side_by_side(run_analysis, self._compared, len(schemes))
        answered = [request for request in self._main if request.estimate]
        self._featured = next((r for r in answered if r.measure in compared), answered[0] if answered else None)

    def _points(self) -> dict[str, Point]:
        """Return each scheme's points for the compared measure that the most schemes can answer."""
        by_measure: dict[str, dict[str, Point]] = {}
        for request in self._compared:
            if request.estimate and request.candidate:
                by_measure.setdefault(request.measure.text, {})[request.scheme.text] = request.candidate.point
        return max(by_measure.values(), key=lambda points: len(set(points.values())), default={})

    def _stretches(
        self, segmentations: dict[Segmentation, tuple[Channel, ...]], events: int
    ) -> dict[Segmentation, np.ndarray]:
        """Return the sums of every stretch among the first events of the first shard."""
        path = beginning(self._paths[0], events)
        scanner = Scanner(path.model, Plan(tuple(segmentations.items())), path.seed, path.shard)
        found = {segmentation: [np.zeros((len(channels), 0))] for segmentation, channels in segmentations.items()}
        for rows in path.rows():
            for batch in scanner.feed(rows):
                for segmentation, stretches in zip(segmentations, batch, strict=True):
                    found[segmentation].append(stretches.sums[:, : stretches.size].copy())
        return {segmentation: np.hstack(parts) for segmentation, parts in found.items()}

    def path(self) -> PathStretch | None:
        label, points = self._level_text(), self._points()
        if not self._paths or not self._paths[0].events or label is None:
            return None
        level = lowered(Resolver(self._context.model).expression(label), self._context)
        assert isinstance(level, Linear)
        spacing = max((1 / r.candidate.rate for r in self._compared if r.estimate and r.candidate), default=0)
        shown = int(min(max(4 * spacing, 200), 1000))
        sums = self._stretches({FixedEvents(1): (TIME, level)} | dict.fromkeys(points.values(), (TIME,)), 20 * shown)
        spans, areas = sums[FixedEvents(1)]
        times = np.append(0.0, np.cumsum(spans))
        marks = {name: np.cumsum(sums[point][0]) for name, point in points.items()}
        # Points come in bursts, so look for a window in which every scheme has a few.
        starts = np.arange(0, max(1, len(spans) - shown), shown // 4)
        bounds = times[starts], times[np.minimum(starts + shown, len(spans))]
        scores = [
            np.minimum(np.searchsorted(at, bounds[1]) - np.searchsorted(at, bounds[0]), 5) for at in marks.values()
        ]
        first = int(starts[np.argmax(np.min(scores, axis=0))]) if scores else 0
        window = first + np.flatnonzero(spans[first : first + shown] > 0)
        if not len(window):
            return None
        edges = np.append(times[window], times[window[-1] + 1])
        inside = {name: at[(at >= edges[0]) & (at <= edges[-1])] for name, at in marks.items()}
        return PathStretch(label, edges, np.round(areas[window] / spans[window]), inside)

    def _level_text(self) -> str | None:
        model = self._context.model
        if not model.stations:
            return next(map(spell, model.variable_names()), None)
        if model.sources:
            return "number()"
        return f"number({spell(next((s for s in model.stations if s.servers), model.stations[0]).name)})"

    def narrowing(self) -> Curve | None:
        """Estimate again from the first half of every shard, the first quarter, and so on."""
        request = self._featured
        if request is None or request.segmented is None or request.estimate is None:
            return None
        curve = Curve(request.measure.text, [self._run_analysis.run.events], [request.estimate])
        for halvings in range(1, _HALVINGS + 1):
            paths = [beginning(path, path.events >> halvings) for path in self._paths]
            segmented = request.segmented.resized(sum(path.events for path in paths), len(paths))
            [(segmented, summary)] = scan_measures([segmented], paths, self._run_analysis.analysis.workers)
            try:
                curve.estimates.insert(0, estimate_from(segmented, summary, self._run_analysis.analysis.options))
            except NoAnswer:
                break
            curve.positions.insert(0, sum(path.events for path in paths))
        return curve

    def sweep(self) -> Curve | None:
        """Split at several multiples of λ_f, where any clock has an exponential part."""
        laws = self._context.model.laws().values()
        if not self._featured or not any(
            isinstance(splitting_of(law), Component) and not law.is_exponential for law in laws
        ):
            return None
        for bases in ([], ["splitting"]):
            schemes = chosen_schemes(bases, list(SCALES), self._context)
            requests = self._run_analysis.ask(
                [(self._featured.measure, scheme) for scheme in schemes], with_observed=False
            )
            answered = {scale: r.estimate for scale, r in zip(SCALES, requests, strict=True) if r.estimate}
            if len(answered) > 1:
                label = f"{self._featured.measure.text}, {schemes[0].text.removesuffix('scale=1').rstrip(':,')}"
                return Curve(label, list(answered), list(answered.values()))
        return None

    def distributions(self) -> list[Curve]:
        """Estimate P(x <= c) along each of up to two passage times."""
        found: dict[Passage, str] = {}
        for request in self._compared + self._main:
            for _, term in request.measure.terms:
                if not isinstance(term, Share) and (passage := passage_of(term)):
                    bare = request.measure == Measure(request.measure.text, ((1.0, Mean(passage)),))
                    found.setdefault(passage, request.measure.text if bare else f"the time in {request.measure.text}")
        curves = []
        for passage, label in list(found.items())[:2] if not self._run_analysis.obstacle else ():
            with contextlib.suppress(NoAnswer):
                curves.append(self._distribution(passage, label))
        return [curve for curve in curves if curve.estimates]

    def _distribution(self, passage: Passage, label: str) -> Curve:
        # The time to an answer may be endless, so the waits set the scale for it.
        like = replace(passage, kind="wait") if isinstance(passage, Stay) and passage.kind == "answer" else passage
        histogram_spec = HistogramSpec(Sampled(like, ((Track(self._context.checked(like)), 1.0),)), 0.0)
        histogram = summarize(
            Work({}, (histogram_spec,)), [beginning(self._paths[0], _SAMPLE_EVENTS)], None
        ).histograms[histogram_spec]
        limits = sorted({histogram.quantile(p) for p in _PROBABILITIES}) if histogram.weight else []
        measures = [Measure(label, ((1.0, Mean(Apply("<=", (passage, Constant(limit))))),)) for limit in limits]
        requests: list[Request] = self._run_analysis.ask(
            [(measure, self._auto) for measure in measures], with_observed=False
        )
        answered = {limit: r.estimate for limit, r in zip(limits, requests, strict=True) if r.estimate}
        return Curve(label, list(answered), list(answered.values()))

    def cycle_lengths(self) -> dict[str, np.ndarray]:
        points = self._points()
        sums = self._stretches(dict.fromkeys(points.values(), (TIME,)), _SAMPLE_EVENTS) if points else {}
        names = {point: " = ".join(name for name in points if points[name] == point) for point in points.values()}
        return {name: sums[point][0, 1:] for point, name in names.items() if (sums[point][0, 1:] > 0).any()}
