"""The situations in which a job or a timer can be.

A situation is all that the future can depend on, apart from the order in a queue and what is left of a clock. A job is
absent, waiting or blocked at a place, or under a running or paused clock of one law. A timer is absent, or under a
running clock of one law. Each situation has a random `tag`, and the sum of all tags is a hash of the state.
"""

import random
from typing import Any

import numpy as np

from tracesim.jit.records import record
from tracesim.model.elements import EXIT
from tracesim.model.interface import ClockLaw, once_per_model
from tracesim.model.kinds import Model
from tracesim.trace.codebook import (
    BLOCKED,
    NONE,
    PAUSED,
    SERVING,
    WAITING,
    codebook_of,
)

# `place` is the number of places for a job that is absent. `code` and `trigger` are the trace's codes for the clock's
# law and for its end.
# `aged`: what is left of the clock depends on how long it has run.
# `queue`: the list that holds its jobs. `ordered`: their order in it matters. `front`: they join at its head.
# `shares`: the clock runs at a share of a processor. `final`: the job will not wait again at this place.
# `if_paused` and so on: the situation that follows from such a row.
SITUATION = record(
    "tag status node place code trigger aged queue ordered front shares final "
    "if_paused if_resumed if_cancelled if_blocked"
)


class Situations:
    """`table` has a record for each situation, of which the first is ABSENT.

    `waiting` gives the situation on entering each place, and `running` that under each of the model's `clock_laws`.
    Each station has a list of waiting jobs for each priority, the most urgent first; then one of the jobs in service;
    and then one of the jobs that it blocks. `first_queue` gives each station's first list, and lastly their number.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._codebook = model, codebook_of(model)
        laws = list(model.clock_laws())
        places = len(model.places)
        sizes = [1, places, places, len(laws), len(laws) * bool(places)]
        _, self.waiting, self._blocked, self.running, self._paused = np.split(
            np.arange(sum(sizes)), np.cumsum(sizes)[:-1]
        )
        self.table = np.zeros(sum(sizes), SITUATION)
        self.table["tag"][1:] = np.frombuffer(random.Random(0).randbytes(8 * (sum(sizes) - 1)), np.int64)
        self.table["place"], self.table["queue"] = places, NONE

        priorities: list[set[int]] = [set() for _ in model.stations]
        for place in model.places:
            priorities[place.station].add(place.priority)
        self._priorities = [sorted(found) for found in priorities]
        self.first_queue = np.cumsum([0, *(len(found) + 2 for found in priorities)])
        self.serving_queue, self.blocked_queue = self.first_queue[1:] - 2, self.first_queue[1:] - 1
        for number in range(places):
            self._add_place(number)
        for number, law in enumerate(laws):
            self._add_clock(number, law)

    def order_matters(self) -> bool:
        """Whether two states with equal numbers in every situation can still have different futures."""
        model = self._model
        queues = [
            (place.station, place.priority)
            for place in model.places
            if (station := model.stations[place.station]).servers or station.region or model.log
            if station.discipline != "ps"
        ]
        return (
            len(set(queues)) < len(queues)
            or any(place.preemption for place in model.places)
            or any(station.when_full == "block" for station in model.stations)
            or not all(variable.is_level for variable in model.state_variables())
        )

    def _set(self, situation: int, like: int | None = None, **fields: Any) -> None:
        row = self.table[situation]
        if like is not None:
            tag = row["tag"]
            self.table[situation] = self.table[like]
            row["tag"] = tag
        for name, value in fields.items():
            row[name] = value

    def _add_place(self, number: int) -> None:
        place, waiting, blocked = self._model.places[number], self.waiting[number], self._blocked[number]
        station = self._model.stations[place.station]
        self._set(
            waiting,
            status=WAITING,
            node=place.station,
            place=number,
            queue=self.first_queue[place.station] + self._priorities[place.station].index(place.priority),
            ordered=station.discipline != "random" and not station.join,
            front=station.discipline == "lcfs",
            if_cancelled=waiting,
            if_blocked=blocked,
        )
        # Its list is that of the station which blocks it.
        self._set(blocked, waiting, status=BLOCKED, queue=NONE, ordered=True, front=False)

    def _add_clock(self, number: int, clock: ClockLaw) -> None:
        model, running = self._model, self.running[number]
        code, aged = self._codebook.of_laws[number], not clock.law.is_exponential
        if clock.place is None:
            trigger = self._codebook.of_timers["trigger"][clock.timer]
            self._set(running, code=code, trigger=trigger, aged=aged)
            return
        place, waiting, codes = (
            model.places[clock.place],
            self.waiting[clock.place],
            self._codebook.of_places[clock.place],
        )
        if clock.patience:
            self._set(running, waiting, code=code, trigger=codes["abandonment"], aged=aged)
            return
        paused = self._paused[number]
        self._set(
            paused,
            waiting,
            status=PAUSED,
            code=code,
            trigger=codes["completion"],
            # A restart brings back the whole duration, which even an exponential clock then remembers.
            aged=aged or place.preemption == "restart",
            front=True,
            if_paused=paused,
            if_resumed=running,
        )
        can_block = any(t != EXIT and model.station_of(t).when_full == "block" for t in place.route.targets)
        self._set(
            running,
            paused,
            status=SERVING,
            queue=self.serving_queue[place.station],
            # The order in which services began decides who is preempted, and who finishes first in a tie.
            ordered=bool(place.preemption) or any(service.law.has_atoms for service in place.services),
            front=False,
            # A log's durations are time that passed, and not work.
            shares=model.stations[place.station].discipline == "ps" and not model.log,
            final=not (place.preemption or can_block or model.log or model.stations[place.station].failure),
        )


situations_of = once_per_model(Situations)
