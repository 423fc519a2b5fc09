"""What the report shows, as numbers."""

import contextlib
import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from analyze.intervals.gain import estimate_from
from analyze.intervals.segmented import scan_measures
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import default_measures, station_table_measures
from analyze.measures.levels import lowered
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.compared_measures import for_super_cycles
from analyze.pipeline.comparison import chosen_schemes, compare_schemes
from analyze.pipeline.ranking import sharing_cycles
from analyze.pipeline.request import Request
from analyze.pipeline.saved_run import RunAnalysis
from analyze.report import stretches
from analyze.report.usage import usages, value_of
from analyze.results import Estimate
from analyze.scan.paths import beginning
from analyze.scan.pilot import CandidateState
from analyze.scan.plan import HistogramSpec, Linear, Point, Sampled, Track
from analyze.scan.summary import Work, summarize
from analyze.schemes.registry import OWN_OPTIONS
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Mean, Measure, Passage, Share, Stay, passage_of
from tracesim.language.resolve import Resolver
from tracesim.language.syntax import spell
from tracesim.laws.splitting import Component, splitting_of
from tracesim.model.kinds import Model

SCALES = (1.0, 1.25, 1.5, 2.0, 3.0)
_MOST_COMPARED, _CHARTED = 4, 2
_HALVINGS = 9
_STAYS = {"wait": "wait at", "visit": "time at", "passage": "time through", "answer": "time to service at"}
_PROBABILITIES = (0.001, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 0.995)


@dataclass(frozen=True)
class Curve:
    """Estimates along an axis."""

    label: str
    positions: list[float]
    estimates: list[Estimate]


class Findings:
    """`estimates` are for the measures. They are the page's questions unless they are just those of the `stations`."""

    def __init__(self, run_analysis: RunAnalysis, measures: MeasureLike | Iterable[MeasureLike] | None) -> None:
        self._run_analysis, self._context, self._paths = run_analysis, run_analysis.context, run_analysis.analysis.paths
        self.model, self._auto = self._context.model, find_scheme("auto", self._context)
        self._is_default, asked = not measures, measures or default_measures(self.model)
        self._asked = list(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
        self.has_questions = bool(measures or self.model.measures or not self.model.places)
        self.tabled = station_table_measures(self.model)
        self._main = self._ask(resolve_measures(self._asked, self.model))
        self._requests = {request.measure.text: request for request in self._main}
        # In a scan of their own, so that they cannot change the answers to the questions.
        missing = [text for text in self.tabled if text not in self._requests]
        self._requests |= {
            r.measure.text: r for r in self._ask(resolve_measures(missing, self.model) if missing else [])
        }
        results = {text: run_analysis.result(request) for text, request in self._requests.items()}
        self.estimates = [run_analysis.result(request) for request in self._main]
        self.stations = [results[text] for text in self.tabled]
        self.usages = usages(self.model, results)
        self.busiest = [usage for usage in self.usages if not usage.is_region]
        self._questions = self._main if self.has_questions else []
        # In the order in which their warnings matter.
        by_load = [result for usage in self.usages for result in usage.results.values()]
        self.everything = list(dict.fromkeys(self.estimates * self.has_questions + by_load + self.stations))
        self.has_intervals = any(not result.refusal for result in self.everything)
        self._subjects = self._questions or self._of_busiest(1, "number", "visit")
        varying = (r for r in [*self._subjects, *self._requests.values()] if r.estimate and r.estimate.std_error)
        self._featured = next(varying, None)

    def _ask(self, measures: list[Measure], with_observed: bool = True) -> list[Request]:
        return self._run_analysis.ask([(m, self._auto) for m in measures], with_observed) if measures else []

    def _of_busiest(self, stations: int, *columns: str) -> list[Request]:
        rows = (usage.results for usage in self.busiest[:stations])
        return [self._requests[row[column].measure] for row in rows for column in columns if column in row]

    def main_measures(self, most: int) -> list[Measure]:
        """Return the questions or the stations' measures. If those are over `most`, take the busiest stations'."""
        if self._questions or len(self._main) <= most:
            return [request.measure for request in self._main]
        whole = [self._requests[text] for text in ("number()", "passage()") if text in self._requests]
        return [request.measure for request in whole + self._of_busiest(most, "utilization", "visit")]

    def comparison(self) -> list[Estimate]:
        """Return what `compare` finds for the first questions, or else for the busiest station."""
        compared = self._asked[:_MOST_COMPARED] if self.has_questions else [r.measure.text for r in self._subjects]
        compared += for_super_cycles(self._context, self._paths) if self._is_default else []
        return compare_schemes(self._run_analysis, compared, [], [])

    @functools.cached_property
    def _candidates(self) -> dict[str, CandidateState]:
        """The different points for the measure that has the most, each named by the schemes that cut at it."""
        schemes = [find_scheme(name, self._context) for name in OWN_OPTIONS]
        asked = [(request.measure, scheme) for request in self._subjects[:_MOST_COMPARED] for scheme in schemes]
        found = []
        for _, group in itertools.groupby(self._run_analysis.ask(asked, False), lambda request: request.measure):
            answers = [(r.scheme.text, r.estimate, r.candidate) for r in group if r.estimate and r.candidate]
            shared = sharing_cycles([estimate for _, estimate, _ in answers])
            found.append({", ".join(answers[n][0] for n in same): answers[same[0]][2] for same in shared})
        return max(found, key=len, default={})

    def _points(self) -> dict[str, Point]:
        return {names: candidate.point for names, candidate in self._candidates.items()}

    def path(self) -> stretches.PathStretch | None:
        """Return a stretch after the warm-up, or the whole of a path that is not known to settle."""
        texts = [request.measure.text for request in self._of_busiest(_CHARTED, "number")]
        texts = texts if self.model.places else list(map(spell, self.model.variable_names()))[:1]
        levels = {text: lowered(Resolver(self.model).expression(text), self._context) for text in texts}
        linear = {text: level for text, level in levels.items() if isinstance(level, Linear)}
        if not (self._paths and self._paths[0].events and linear):
            return None
        if self._run_analysis.obstacle or not self.has_intervals:
            return stretches.whole_path(self._paths[0], linear)
        spacing = max((1 / candidate.rate for candidate in self._candidates.values()), default=0)
        return stretches.stretch_after(self._warm_up(), self._paths[0], linear, self._points(), spacing)

    def _warm_up(self) -> int:
        """Return a number of the first shard's events that is past what any estimate leaves out at its start."""
        events = self._paths[0].events
        left_out = max((result.events_left_out or 0 for result in self.everything), default=0)
        return min(max(left_out, min(events // 4, stretches.SAMPLE_EVENTS)), events // 2)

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
        return curve if len(curve.positions) > 2 else None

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
            if len(answered) > 2:
                label = f"{self._featured.measure.text}, {schemes[0].text.removesuffix('scale=1').rstrip(':,')}"
                return Curve(label, list(answered), list(answered.values()))
        return None

    def distributions(self) -> list[Curve]:
        """Estimate P(x <= c) along the first times that the questions name, and along those at the busiest stations."""
        # Where nobody waits, the visit says more.
        rows = [usage.results for usage in self.busiest[:_CHARTED]]
        times = [row.get("wait" if value_of(row.get("wait")) else "visit") for row in rows]
        found = dict(_passages(self._questions, self.model)[:_CHARTED])
        covered = [passage.places for passage in found if isinstance(passage, Stay)]
        usual = _passages([self._requests[time.measure] for time in times if time], self.model)
        found |= {stay: label for stay, label in usual if isinstance(stay, Stay) and stay.places not in covered}
        curves = []
        for passage, label in found.items() if not self._run_analysis.obstacle else ():
            with contextlib.suppress(NoAnswer):
                curves.append(self._distribution(passage, label))
        return [curve for curve in curves if len(curve.estimates) > 2]

    def _distribution(self, passage: Passage, label: str) -> Curve:
        # The time to an answer may be endless, so the waits set the scale for it.
        like = replace(passage, kind="wait") if isinstance(passage, Stay) and passage.kind == "answer" else passage
        spec = HistogramSpec(Sampled(like, ((Track(self._context.checked(like)), 1.0),)), 0.0)
        sample = beginning(self._paths[0], stretches.SAMPLE_EVENTS)
        histogram = summarize(Work({}, (spec,)), [sample], None).histograms[spec]
        limits = sorted({histogram.quantile(p) for p in _PROBABILITIES}) if histogram.weight else []
        measures = [Measure(label, ((1.0, Mean(Apply("<=", (passage, Constant(limit))))),)) for limit in limits]
        requests = self._ask(measures, with_observed=False)
        answered = {limit: r.estimate for limit, r in zip(limits, requests, strict=True) if r.estimate}
        return Curve(label, list(answered), list(answered.values()))

    def cycle_lengths(self) -> dict[str, np.ndarray]:
        return stretches.cycle_lengths(self._paths[0], points) if (points := self._points()) else {}


def _passages(requests: list[Request], model: Model) -> list[tuple[Passage, str]]:
    """Return the different times that these measures are about, each with a label."""
    names = {places: name for name, places in reversed(model.place_names().items())}
    found: dict[Passage, str] = {}
    for measure in (request.measure for request in requests):
        for _, term in measure.terms:
            if not isinstance(term, Share) and (passage := passage_of(term)):
                label = measure.text if measure.terms == ((1.0, Mean(passage)),) and not measure.formula else ""
                if (
                    isinstance(passage, Stay)
                    and passage.places in names
                    and not passage.window
                    and label not in model.measures
                ):
                    label = f"{_STAYS[passage.kind]} {names[passage.places]}"
                    label += f", if {' or '.join(sorted(passage.outcomes))}" if passage.outcomes else ""
                found.setdefault(passage, label or f"the time in {measure.text}")
    return list(found.items())
