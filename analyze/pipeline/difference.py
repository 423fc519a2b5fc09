"""Each measure in one run less the same in another: from pairs of pieces, or else from each run's own interval."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from analyze.intervals.differences import Contrast, of_correlated, of_independent
from analyze.intervals.gain import beside, plain_of
from analyze.intervals.method import IntervalMethod
from analyze.intervals.pairs import Pair, pair_from
from analyze.intervals.segmented import scan_measures
from analyze.intervals.stopping import Target
from analyze.pipeline.analysis import events_to_add
from analyze.pipeline.answers import Growths
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.observed import plain_value
from analyze.pipeline.pairing import align, are_paired
from analyze.pipeline.saved_run import RunAnalysis
from analyze.results import Difference, Estimate
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure
from tracesim.model.kinds import Model
from tracesim.trace.run import model_of


class ComparedRun:
    """A run with its own reading of the measures. Its own estimates are made when needed, and only once."""

    def __init__(self, name: str, run_analysis: RunAnalysis, measures: list[Measure], scheme: str) -> None:
        self.name, self.run_analysis, self.measures = name, run_analysis, measures
        self._scheme = find_scheme(scheme, run_analysis.context)
        # The method that would cut each measure's path without looking for regeneration points.
        self.methods = [next(iter(run_analysis.request(m, self._scheme).fallbacks), None) for m in measures]
        self._own: dict[int, tuple[Estimate, float | None]] = {}

    def own(self, numbers: list[int]) -> dict[int, tuple[Estimate, float | None]]:
        """Return these measures' estimates or refusals, each with the growth that the run needs."""
        if new := [n for n in numbers if n not in self._own]:
            asked = self.run_analysis
            for n, request in zip(new, asked.ask([(self.measures[n], self._scheme) for n in new]), strict=True):
                self._own[n] = asked.result(request), asked.growth(request, None)
        return self._own


def differences(a: ComparedRun, b: ComparedRun, target: Target | None) -> tuple[list[Difference], Growths]:
    runs, numbers = (a.run_analysis.run, b.run_analysis.run), list(range(len(a.measures)))
    paired = are_paired(*runs)
    pairs: dict[int, Pair | str] = {}
    for method in dict.fromkeys(filter(None, a.methods)) if paired else ():
        pairs |= _pairs(a, b, [n for n in numbers if a.methods[n] is b.methods[n] is method], method)
    unpaired = [n for n in numbers if not isinstance(pairs.get(n), Pair)]
    own_a, own_b = a.own(unpaired), b.own(unpaired)
    results, growths = [], []
    for n in numbers:
        pair = pairs.get(n, "this scheme's pieces cannot be paired, as those of `auto` can.")
        first, second = (own_a[n][0], own_b[n][0]) if isinstance(pair, str) else pair[:2]
        found = _without_interval(a.name, first, b.name, second, paired)
        found = replace(found, warnings=(*_mismatches(found.measure, *map(model_of, runs)), *found.warnings))
        if found.refusal:
            needed = [own_a[n][1], own_b[n][1]]
            growth = None if None in needed else max(filter(None, needed))
        else:
            pair = _unpaired(first, second, pair if paired else None) if isinstance(pair, str) else pair
            found, plain = _with_interval(found, pair.contrast), _with_interval(found, pair.plain)
            if a.run_analysis.analysis.options.controls:
                found = replace(beside(found, plain), controls=max(first.controls or 0, second.controls or 0))
            growth = _growth(found, target) if target else 0.0
        more = events_to_add(min(run.events for run in runs), growth) if growth and 1 < growth < math.inf else None
        reached = None if target is None else growth is not None and growth <= 1
        results.append(replace(found, precision_reached=reached, more_events=more))
        # Longer replications would answer another question.
        is_fixed = any(method and not method.steady_state for method in (a.methods[n], b.methods[n]))
        growths.append(None if is_fixed else growth)
    return results, growths


def _unpaired(a: Estimate, b: Estimate, obstacle: str | None) -> Pair:
    """`obstacle` says why runs that share random numbers are not paired."""

    def contrast(first: Estimate, second: Estimate) -> Contrast:
        return of_correlated(first, second, obstacle) if obstacle else of_independent(first, second)

    return Pair(a, b, contrast(a, b), contrast(*(plain_of(each) if each.controls else each for each in (a, b))))


def _growth(found: Difference, target: Target) -> float:
    """A difference that may be 0 may never reach a relative precision, and says nothing of how long that takes."""
    may_be_zero = (found.low or 0) <= 0 <= (found.high or 0)
    growth = target.growth(found)
    return math.inf if may_be_zero and growth > 1 and target.absolute is None else growth


def _mismatches(measure: str, a: Model, b: Model) -> Iterator[str]:
    """Warn where the same words mean different things in the two runs."""
    units = [model.log.time_unit if model.log else None for model in (a, b)]
    if all(units) and units[0] != units[1]:
        yield f"A's times are in {units[0]} and B's in {units[1]}. Import both with the same --time-unit."
    texts, unread = [measure], sorted(a.measures.keys() & b.measures.keys())
    for text in texts:
        for name in [name for name in unread if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]:
            unread.remove(name)
            texts.append(a.measures[name])
            if a.measures[name].replace(" ", "") != b.measures[name].replace(" ", ""):
                yield f"'{name}' is {a.measures[name]} in A, but {b.measures[name]} in B."


def _pairs(a: ComparedRun, b: ComparedRun, numbers: list[int], method: IntervalMethod) -> dict[int, Pair | str]:
    """Estimate measures from pieces that correspond. Where that fails, give a sentence on why."""
    scans = []
    try:
        alignment = align((a.run_analysis.run, b.run_analysis.run), method)
        for side, paths, segmentation in zip((a, b), alignment.paths, alignment.segmentations, strict=True):
            analysis = side.run_analysis.analysis
            plain = (analysis.without_points(side.measures[n], method) for n in numbers)
            aligned = [replace(segmented, segmentation=segmentation) for segmented in plain]
            scans.append(scan_measures(aligned, paths, analysis.workers))
    except NoAnswer as refusal:
        return dict.fromkeys(numbers, str(refusal))
    found: dict[int, Pair | str] = {}
    for n, *scanned in zip(numbers, *scans, strict=True):
        try:
            pair = pair_from(scanned, a.run_analysis.analysis.options, alignment.most_pieces)
            first, second = (replace(e, observed=plain_value(*scan)) for e, scan in zip(pair[:2], scanned, strict=True))
            contrast = pair.contrast._replace(warnings=alignment.warnings + pair.contrast.warnings)
            found[n] = Pair(first, second, contrast, pair.plain)
        except NoAnswer as refusal:
            found[n] = f"their {method.pieces_are} cannot be paired: {refusal}"
    return found


def _without_interval(name_a: str, a: Estimate, name_b: str, b: Estimate, paired: bool) -> Difference:
    """Put together what the two say. A warning or refusal that only one has is given with its run's name."""

    def merged(of_a: tuple[str, ...], of_b: tuple[str, ...]) -> tuple[str, ...]:
        own = [text if text in of_b else f"In {name_a}: {text}" for text in of_a]
        return (*own, *(f"In {name_b}: {text}" for text in of_b if text not in of_a))

    refusals = merged(*((each.refusal,) if each.refusal else () for each in (a, b)))
    return Difference(
        measure=a.measure,
        scheme=" and ".join(dict.fromkeys((a.scheme, b.scheme))),
        level=a.level,
        cycles=min(a.cycles, b.cycles) if a.cycles and b.cycles else None,
        warnings=merged(a.warnings, b.warnings),
        refusal=" ".join(refusals) or None,
        estimator=a.estimator or b.estimator,
        regenerative=None if refusals else a.regenerative and b.regenerative,
        observed=None if a.observed is None or b.observed is None else b.observed - a.observed,
        paired=paired,
        run_a=name_a,
        run_b=name_b,
        value_a=a.estimate,
        value_b=b.estimate,
    )


def _with_interval(found: Difference, contrast: Contrast) -> Difference:
    return replace(
        found,
        **contrast.interval._asdict(),
        tavc=contrast.tavc,
        warnings=(*contrast.warnings, *found.warnings),
        change_percent=100 * contrast.interval.estimate / abs(found.value_a) if found.value_a else None,
    )
