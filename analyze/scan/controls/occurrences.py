"""Counting what may be too rare for a run to have shown its effect: timers that run out, and unlikely routes."""

import re
from dataclasses import dataclass, field

import numpy as np

from tracesim.model.elements import EXIT
from tracesim.model.interface import without_copy
from tracesim.model.kinds import Model
from tracesim.model.network import PERIOD_TIMER
from tracesim.trace.codebook import NONE, codebook_of
from tracesim.trace.rows import Rows

_UNLIKELY = 0.01
_MEMBER = re.compile(r"\[\d+\]$")


@dataclass
class Occurrences:
    """`counts` go by node and by a name that a family shares. `ties` counts a log's arrivals at no new time."""

    counts: dict[tuple[int, str], int] = field(default_factory=dict)
    ties: int = 0

    def merge(self, other: "Occurrences") -> None:
        self.counts = {key: count + other.counts[key] for key, count in self.counts.items()}
        self.ties += other.ties


class OccurrenceCounter:
    def __init__(self, model: Model) -> None:
        self._model, self._codebook = model, codebook_of(model)
        self._seen = {column: np.zeros(len(self._codebook.labels[column]), np.int64) for column in ("trigger", "to")}
        self._ties = 0

    def feed(self, rows: Rows) -> None:
        for column, seen in self._seen.items():
            seen += np.bincount(getattr(rows, column), minlength=len(seen))
        if self._model.log:
            is_arrival = self._codebook.triggers["timer"][rows.trigger[1:]] != NONE
            self._ties += int(np.count_nonzero(is_arrival & (rows.time[1:] == rows.time[:-1])))

    def occurrences(self) -> Occurrences:
        model, counts = self._model, dict[tuple[int, str], int]()
        for timer, trigger in zip(model.timers(), self._codebook.of_timers["trigger"], strict=True):
            if timer.name != PERIOD_TIMER:
                key = timer.owner, _MEMBER.sub("", without_copy(timer.name))
                counts[key] = counts.get(key, 0) + int(self._seen["trigger"][trigger])
        routes = [source.route for source in model.sources] + [r for place in model.places for r in place.routes]
        chances = (pair for route in routes for pair in zip(route.targets, route.probabilities, strict=True))
        for target in sorted({t for t, chance in chances if t != EXIT and chance < _UNLIKELY and not model.log}):
            place = model.places[target]
            key = place.station, f"a move to {without_copy(place.name)}"
            counts[key] = counts.get(key, 0) + int(self._seen["to"][self._codebook.of_places["enters"][target]])
        return Occurrences(counts, self._ties)
