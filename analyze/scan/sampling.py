"""Functions of the state and of passage times, evaluated with numpy on what the compiled scan hands over."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from analyze.scan.accumulators import Accumulators
from analyze.scan.build import plan_levels, plan_tracks
from analyze.scan.plan import Linear, Plan, Sampled
from analyze.scan.windows import spans_within
from tracesim import limits
from tracesim.errors import InputError
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Apply, Constant, Expression


class Observations(NamedTuple):
    """Values with their weights, and the event of the batch by which each was complete, unless each has one."""

    values: np.ndarray
    weights: np.ndarray
    slots: np.ndarray | None = None

    def running_sum(self) -> np.ndarray:
        """Return the weighted sum of the first 0, 1, 2 and so on."""
        sums = np.zeros(len(self.values) + 1)
        np.cumsum(self.values * self.weights, out=sums[1:])
        return sums

    def count_by(self, events: np.ndarray) -> np.ndarray:
        """Return how many were complete by the end of each of these events."""
        return events + 1 if self.slots is None else np.searchsorted(self.slots, events, "right")


class Sampler:
    def __init__(self, plan: Plan, has_atoms: bool, period: float | None) -> None:
        self._levels = {level: n for n, level in enumerate(plan_levels(plan))}
        self._tracks = {track: n for n, track in enumerate(plan_tracks(plan))}
        self._has_atoms, self._period = has_atoms, period or 0.0

    def observe(self, acc: Accumulators, sample: Sampled, centre: float | None = None) -> list[Observations]:
        """Evaluate a function on the last batch. `centre` is a value that it is likely to be compared with."""
        events = acc.core[0]["slot"]
        if not sample.tracks:
            times = acc.times[: events + 1]
            spans = spans_within(times, sample.window, self._period) if sample.window else np.diff(times)
            values = evaluate(sample.expression, lambda level: acc.levels[self._levels[cast(Linear, level)], :events])
            return [Observations(np.where(spans > 0, _one_each(values, events), 0.0), spans)]
        found = []
        for track, weight in sample.tracks:
            number = self._tracks[track]
            count = acc.tracks[number]["count"]
            times, slots = acc.passage_values[number, :count], acc.passage_slots[number, :count]
            if self._has_atoms:
                # A difference of two rounded times must not turn a fixed duration of 0.1 into more than 0.1.
                noise = limits.TIME_ROUNDING * acc.times[slots + 1]
                for constant in {*_constants(sample.expression), *([] if centre is None else [centre])}:
                    times = np.where(np.abs(times - constant) <= noise, constant, times)
            values = evaluate(sample.expression, lambda _, times=times: times) if count else times  # type: ignore[misc]
            found.append(Observations(_one_each(values, count), np.full(count, weight), slots))
        return found


def _one_each(values: np.ndarray, count: int) -> np.ndarray:
    if values.shape != (count,):
        raise InputError("a measure's function must be vectorized: given arrays, it returns one value for each item.")
    return values


def _constants(expression: Expression) -> Iterator[float]:
    if isinstance(expression, Constant):
        yield expression.value
    elif isinstance(expression, Apply):
        for operand in expression.operands:
            yield from _constants(operand)
