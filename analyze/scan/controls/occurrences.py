"""Counting what may be too rare for a run to have shown its effect: events, services and sizes of batch."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tracesim.model.kinds import Model
from tracesim.model.network import PERIOD_TIMER
from tracesim.model.topology import job_types, open_places, with_tasks
from tracesim.trace.codebook import NONE, codebook_of
from tracesim.trace.rows import Rows

_MEMBER = re.compile(r"\[\d+\]")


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
        self._seen = {column: np.zeros(len(self._codebook.labels[column]), np.int64) for column in ("trigger", "clock")}
        self._ties = 0

    def feed(self, rows: Rows) -> None:
        for column, seen in self._seen.items():
            seen += np.bincount(getattr(rows, column), minlength=len(seen))
        if self._model.log:
            is_arrival = self._codebook.triggers["timer"][rows.trigger[1:]] != NONE
            self._ties += int(np.count_nonzero(is_arrival & (rows.time[1:] == rows.time[:-1])))

    def occurrences(self) -> Occurrences:
        counts: dict[tuple[int, str], int] = {}
        for node, name, count in self._counts():
            counts[node, name] = counts.get((node, name), 0) + int(count)
        return Occurrences(counts, self._ties)

    def _counts(self) -> Iterator[tuple[int, str, float]]:
        model, codebook = self._model, self._codebook
        fired = self._seen["trigger"][codebook.of_timers["trigger"]]
        for timer, count in zip(model.timers(), fired, strict=True):
            if timer.name != PERIOD_TIMER:
                yield timer.owner, f"the event {_family(timer.name)}", count
        lasting = open_places(model) | with_tasks(model, (n for each in job_types(model) for n in each.places))
        choosing = {number for number, timer in enumerate(model.timers()) if len(timer.laws) > 1}
        for clock, code in zip(model.clock_laws(), codebook.of_laws, strict=True):
            # Pools draw from the same laws. A timer with one law is counted above.
            label = clock.label.replace(f":{clock.pool.partition('.')[2]}", "") if clock.pool else clock.label
            if (clock.place in lasting and not clock.patience) or clock.timer in choosing:
                yield clock.owner, f"a draw for {_family(label)}", self._seen["clock"][code]
        for number, (source, count) in enumerate(zip(model.sources, fired, strict=False)):
            share = min(source.batches.weights)
            if share < 1:
                yield model.source_node(number), f"the rarest batch of {source.name}, on average,", share * count


def _family(label: str) -> str:
    """Return what a clock shares with its copies, and with the other members of its family."""
    return _MEMBER.sub("", label)
