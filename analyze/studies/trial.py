"""One run of a coverage study. Every cell of the study stops on the same path, each by its own rule."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analyze.estimators.critical import normal
from analyze.intervals.gain import estimate_from
from analyze.intervals.method import IntervalOptions
from analyze.intervals.segmented import SegmentedMeasure, scan_measures, work_for
from analyze.intervals.stopping import FIRST_LOOKS, LAVENBERG_SAUER, Target, next_look
from analyze.refusals import TooShort
from analyze.scan.plan import Segmentation
from analyze.scan.summary import Collector, SegmentSums, Summary
from analyze.studies.live import LivePath, rows_until
from tracesim.errors import NoAnswer
from tracesim.runner.start import start_simulator

_SHORTEST_STEP = 5000


@dataclass(frozen=True)
class Cell:
    """One combination of measure, scheme, estimator and stopping rule. With no `target`, runs have a fixed length."""

    segmented: SegmentedMeasure
    options: IntervalOptions
    target: Target | None

    @property
    def stops_at_any_cycle(self) -> bool:
        """Lavenberg and Sauer's rule looks after every cycle. Their formula is for a single, plain ratio."""
        segmented = self.segmented
        single = sum(map(len, segmented.estimand.replicas)) == 1 and segmented.method.regenerative
        single &= segmented.estimand.formula is None and not self.options.controls
        return self.target is not None and self.target.rule == LAVENBERG_SAUER and single


class Outcome(NamedTuple):
    estimate: float
    low: float
    high: float
    events: int
    cycles: int


class _EveryCycleRule:
    """Works out the classical interval of one ratio after every cycle, to find the first that is narrow enough."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._totals, self._shift = np.zeros((6, 1)), 0.0

    def first_stop(self, summary: SegmentSums, sums: np.ndarray, events: np.ndarray) -> Outcome | None:
        cell, target = self._cell, self._cell.target
        assert target is not None
        [[ratio]] = cell.segmented.estimand.replicas
        numerator, denominator = (
            ratio.coefficient * sums[summary.rows[ratio.numerator]],
            sums[summary.rows[ratio.denominator]],
        )
        if not self._totals[0, 0] and denominator.sum():
            self._shift = numerator.sum() / denominator.sum()
        numerator = numerator - self._shift * denominator
        running = self._totals + np.cumsum(
            [np.ones_like(denominator), numerator, denominator, numerator**2, numerator * denominator, denominator**2],
            axis=1,
        )
        self._totals = running[:, -1:]
        count, y, n, yy, yn, nn = running
        with np.errstate(all="ignore"):
            r = y / n
            half = (
                normal(cell.options.level) * np.sqrt((yy - 2 * r * yn + r * r * nn).clip(0) * count / (count - 1)) / n
            )
            value = r + self._shift + cell.segmented.estimand.offset
            wanted = np.maximum((target.relative or 0) * np.abs(value), target.absolute or 0)
            stops = np.flatnonzero(
                (count >= cell.options.min_cycles) & (half <= wanted) & (wanted > 1e-12 * abs(self._shift))
            )
        if not len(stops):
            return None
        at = stops[0]
        return Outcome(value[at], value[at] - half[at], value[at] + half[at], int(events[at]), int(count[at]))


def run_trial(cells: list[Cell], path: LivePath) -> list[Outcome | None]:
    """Follow a path until every cell has stopped, or to `path.events`. A cell that gets no interval gives None."""
    outcomes: list[Outcome | None] = [None] * len(cells)
    per_cycle = {n: _EveryCycleRule(cell) for n, cell in enumerate(cells) if cell.stops_at_any_cycle}
    looks = {
        n: min(FIRST_LOOKS[cell.target.rule], path.events) if cell.target else path.events
        for n, cell in enumerate(cells)
        if n not in per_cycle
    }
    streamed = [cell.segmented for cell in cells if not cell.segmented.quantiles]
    collector, simulator = Collector(work_for(streamed, 1), path), start_simulator(path.model, path.seed, path.shard)

    def listen(segmentation: Segmentation, summary: SegmentSums, sums: np.ndarray, events: np.ndarray) -> None:
        for n in [n for n in per_cycle if cells[n].segmented.segmentation == segmentation]:
            if stop := per_cycle[n].first_stop(summary, sums, events):
                del per_cycle[n]
                is_classical = cells[n].options.estimator == "classical"
                outcomes[n] = (
                    stop
                    if is_classical
                    else _look(replace(cells[n], target=None), replace(path, events=stop.events))[0]
                )

    events = 0
    while (looks or per_cycle) and events < path.events:
        events = min(
            [*looks.values(), path.events, *([events + max(_SHORTEST_STEP, events // 4)] if per_cycle else [])]
        )
        for rows in rows_until(simulator, events) if streamed else ():
            collector.feed(rows, listen if per_cycle else None)
        for n in [n for n, look in looks.items() if look == events]:
            summary = None if cells[n].segmented.quantiles else collector.summary()
            outcomes[n], growth = _look(cells[n], replace(path, events=events), summary)
            if growth is not None and (target := cells[n].target):
                looks[n] = min(path.events, next_look(events, growth, target.rule))
            else:
                del looks[n]
    return outcomes


def _look(cell: Cell, path: LivePath, summary: Summary | None = None) -> tuple[Outcome | None, float | None]:
    """Return the outcome, or else the factor by which to go on. With no summary, the path is simulated again."""
    segmented = cell.segmented
    if summary is None:
        [(segmented, summary)] = scan_measures([segmented], [path], None)
    try:
        found = estimate_from(segmented, summary, cell.options)
    except NoAnswer as refusal:
        return None, refusal.growth if isinstance(refusal, TooShort) else None
    if cell.target and (growth := cell.target.growth(found)) > 1:
        return None, growth
    assert found.estimate is not None and found.low is not None and found.high is not None
    return Outcome(found.estimate, found.low, found.high, path.events, found.cycles or 0), None


def run_trials(cells: list[Cell], paths: list[LivePath]) -> list[list[Outcome | None]]:
    return [run_trial(cells, path) for path in paths]
