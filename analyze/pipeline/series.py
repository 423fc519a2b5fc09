"""Estimating the measures of a plain series, by the same interval methods as those of a run."""

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from analyze.intervals.estimation import Evidence, fit_evidence
from analyze.intervals.method import IntervalMethod, IntervalOptions, RunSize
from analyze.intervals.registry import FALLBACKS, REGENERATIVE
from analyze.intervals.settling import Settling
from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.measures.ranges import possible_values
from analyze.measures.ratios import build_estimand, every_passage
from analyze.pipeline.analysis import events_to_add
from analyze.pipeline.choices import methods_for
from analyze.pipeline.observed import total_value
from analyze.refusals import TooShort
from analyze.results import Estimate
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.plan import TIME, FixedEvents
from analyze.scan.series import histogram_of, sum_segments
from analyze.schemes.options import Scheme
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure
from tracesim.model.process import Process

if TYPE_CHECKING:
    from tracesim.importers.series import Series

# The series itself must be seen to settle, whatever function of it is asked for.
_SETTLING = Settling((Estimand(((Ratio(1.0, tally_sum("variable", [0]), TIME),),)),))
# The histogram is finest around its centre, so each pass locates a quantile better.
_QUANTILE_PASSES = 3
# In standard deviations of the logarithm of a standard error from batches.
_SIGNIFICANT = 4.0
_OWN_WORDS = {"events": "values", "shards": "replications", "its shards": "its length"}
_ASSUMPTION = (
    "The interval takes the series to start afresh at each {0:g}. That holds for the waits at a single server with "
    "independent arrivals, and for the number in a system with Poisson arrivals. It does not hold for the waits at "
    "several servers."
)


def series_context(series: "Series") -> Context:
    """Describe a series as a model with the one variable x, which `mean` and its heading also name."""
    aliases = dict.fromkeys({"mean", series.name or "x"} - {"x"}, "x")
    return Context(Process("series", ("x",), (), aliases))


class SeriesAnalysis:
    def __init__(self, series: "Series", scheme: str, restart_at: float | None, options: IntervalOptions) -> None:
        self._series, self._restart_at, self._options = series, restart_at, options
        self._context, self._scheme = series_context(series), scheme
        self._size = RunSize(sum(len(each.values) for each in series.replications), len(series.replications), True)

    def estimate(self, measure: Measure) -> Estimate:
        methods = methods_for(Scheme(self._scheme, self._scheme), self._size)[1]
        refusals: list[NoAnswer] = []
        for method in methods if self._restart_at is None else [REGENERATIVE]:
            evidence = self._evidence(measure, method)
            observed = total_value(evidence.estimand, evidence.sums, evidence.quantiles, evidence.histograms)
            try:
                found = fit_evidence(method, evidence, self._options).estimate
                if method.regenerative:
                    found = self._checked(found, measure)
            except NoAnswer as refusal:
                refusals.append(refusal)
                continue
            warnings = (*map(_in_own_words, found.warnings), *self._series.notes)
            return replace(found, observed=observed, warnings=warnings)
        return self._refused(measure, refusals[0], observed)

    def _refused(self, measure: Measure, refusal: NoAnswer, observed: float | None) -> Estimate:
        growth = refusal.growth if isinstance(refusal, TooShort) else math.inf
        more = events_to_add(self._size.events, growth) if math.isfinite(growth) else None
        advice = f" Give a longer series, with about {more:,} more values." if more else ""
        if more and self._restart_at is not None:
            advice += " Or leave out --restart-at."
        return Estimate(
            measure=measure.text,
            scheme=self._scheme if self._restart_at is None else REGENERATIVE.name,
            level=self._options.level,
            observed=observed,
            warnings=self._series.notes,
            refusal=_in_own_words(str(refusal)) + advice,
            more_events=more,
        )

    def _evidence(self, measure: Measure, method: IntervalMethod) -> Evidence:
        replications, counting = self._series.replications, every_passage(measure, self._context)
        centres: dict[int, float] = {}
        for _ in range(_QUANTILE_PASSES):
            estimand, terms = build_estimand(measure, counting, self._context, centres)
            histograms = {
                term.histogram_spec: histogram_of(term.histogram_spec, replications) for term in terms.values()
            }
            centres = {
                number: histogram.quantile(term.probability)
                for number, term in terms.items()
                if (histogram := histograms[term.histogram_spec]).finite
            }
        edges = [self._edges(values, method) for values, _ in replications]
        sums = sum_segments([estimand, *_SETTLING.series], replications, edges, method.regenerative)
        possible = possible_values(measure, self._context)
        return Evidence(measure.text, estimand, sums, list(terms.values()), histograms, _SETTLING, possible)

    def _edges(self, values: np.ndarray, method: IntervalMethod) -> np.ndarray:
        """Return the positions at which segments begin."""
        segmentation = method.segmentation(self._size)
        if isinstance(segmentation, FixedEvents):
            return np.arange(0, len(values) + 1, segmentation.events)
        restarts = values == self._restart_at
        if self._series.is_timed:
            # A row that repeats the value is no change of state, and the first may be in the middle of a stay.
            restarts &= np.append(False, ~restarts[:-1])
        return np.flatnonzero(restarts)

    def _checked(self, found: Estimate, measure: Measure) -> Estimate:
        """Only the user vouches for the cycles, so refuse if long batches vary far more than the cycles account for."""
        method = next(method for method in FALLBACKS.values() if method.steady_state)
        try:
            other = fit_evidence(method, self._evidence(measure, method), self._options).estimate
        except NoAnswer:
            other = found
        if found.tavc and other.tavc and other.cycles:
            ratio = math.sqrt(other.tavc / found.tavc)
            if math.log(ratio) * math.sqrt(2 * (other.cycles - 1)) > _SIGNIFICANT and other is not found:
                raise NoAnswer(
                    f"the series does not start afresh at {self._restart_at:g}: long stretches of it vary {ratio:.1f} "
                    "times as much as independent cycles would. Leave out --restart-at."
                )
        return replace(
            found, state=f"x={self._restart_at:g}", warnings=(_ASSUMPTION.format(self._restart_at), *found.warnings)
        )


def _in_own_words(message: str) -> str:
    """The interval methods speak of runs."""
    return re.sub(r"\b(its shards|shards|events(?! do))\b", lambda word: _OWN_WORDS[word[0]], message)
