"""Which plain columns a stretch of a run needs, and the replay that fills them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tracesim.model.elements import EXIT
from tracesim.model.kinds import Model
from tracesim.replay.situations import situations_of
from tracesim.replay.snapshots import restore_durations, snapshot_rows
from tracesim.replay.state import grown, start_replay, with_room
from tracesim.trace.codebook import BLOCKED, NONE, PAUSED, STATUS_NAMES, codebook_of
from tracesim.trace.parts import Snapshot
from tracesim.trace.rows import Rows, highest_job
from tracesim.wide import kernel
from tracesim.wide.kernel import EMPTY, Cells, ColumnState, tabulate


class Column(NamedTuple):
    """`array` and `position` locate it in `Cells`. `labels` is the trace's column whose names its codes stand for.

    `show` leaves out a `detail`.
    """

    name: str
    array: str
    position: tuple[int, int]
    labels: str | None = None
    may_be_empty: bool = True
    detail: bool = False

    @property
    def is_real(self) -> bool:
        return self.array == "clock_readings"


class ColumnReplay:
    """Follows a shard's rows. Once it has seen all the wanted ones, `settle` fixes the columns that they need."""

    def __init__(self, model: Model) -> None:
        self._model, self._codebook, self._timers = model, codebook_of(model), model.timers()
        lacks = model.log.lacks if model.log else {}
        self._knows_service, self._knows_jobs = "service" not in lacks, "jobs" not in lacks
        # Tasks come and go like the jobs of a source.
        is_closed = not (model.sources or model.log or any(place.tasks for place in model.places))
        self._closed_jobs = len(model.first_places()) * is_closed
        self._serves = np.array([model.stations[place.station].serves for place in model.places], bool)
        self._only_fails = np.array([station.failure is not None for station in model.stations], bool)
        self._only_fails[[place.station for place in model.places if place.preemption]] = False
        # The slots that each trigger's clocks need, and the statuses that each place's jobs had.
        self._widths = np.zeros(len(self._codebook.triggers), np.int64)
        self._ever = np.zeros((len(model.places) + 1, len(STATUS_NAMES)), bool)
        self._settled = self._begun = False
        self._no_cells = self.new_cells(0)
        self.restart({})

    def restart(self, snapshot: Snapshot) -> None:
        """Go to the state of a snapshot or, if it is empty, to the state before a shard's first row."""
        self._note_needs()
        situations = situations_of(self._model)
        self._state = with_room(start_replay(self._model, detailed=True), self._closed_jobs)
        self._columns = ColumnState(
            counts=np.zeros(self._ever.shape, np.int64),
            ever=np.zeros_like(self._ever),
            place_codes=np.append(self._codebook.of_places["enters"], EMPTY),
            waiting_lists=np.column_stack([situations.first_queue[:-1], situations.serving_queue]),
            only_fails=self._only_fails,
            groups=np.zeros(len(self._widths), kernel.GROUP),
            slots=np.zeros(0, np.int64),
            slot_of=np.zeros(len(self._state.jobs), np.int64),
        )
        if snapshot:
            self.follow(snapshot_rows(self._model, snapshot))
            restore_durations(self._state, snapshot)

    def begin(self) -> None:
        """Note that the wanted rows begin here, and give the clocks that are running their slots."""
        groups, self._begun = self._columns.groups, True
        groups["most"] = groups["live"]
        if self._settled:
            groups["first_slot"] = np.cumsum(self._widths) - self._widths
            triggers = self._state.situations["trigger"][self._state.situation_of]
            jobs = np.flatnonzero(triggers)
            jobs = jobs[np.argsort(triggers[jobs], kind="stable")]
            ranks = np.arange(len(jobs)) - np.searchsorted(triggers[jobs], triggers[jobs])
            self._columns = self._columns._replace(slots=np.full(self._widths.sum(), EMPTY, np.int64))
            self._columns.slot_of[jobs] = groups["first_slot"][triggers[jobs]] + ranks
            self._columns.slots[self._columns.slot_of[jobs]] = jobs

    def follow(self, rows: Rows, cells: Cells | None = None) -> None:
        """Apply whole events, and write the state after each one into `cells`."""
        self._state = with_room(self._state, highest_job(rows))
        if extra := len(self._state.jobs) - len(self._columns.slot_of):
            self._columns = self._columns._replace(slot_of=grown(self._columns.slot_of, extra))
        tabulate(self._state, self._columns, rows, cells or self._no_cells)

    def settle(self) -> None:
        self._note_needs()
        self._settled, codes = True, self._codebook.of_places
        usual = np.zeros_like(self._widths)
        usual[self._codebook.of_timers["trigger"]] = 1
        usual[codes["completion"]] = self._serves & self._knows_service
        usual[codes["abandonment"]] = codes["patience"] > 0
        self._widths = np.maximum(self._widths, usual)

    def new_cells(self, events: int) -> Cells:
        slots = int(self._widths.sum())
        return Cells(
            first_move=np.empty((1, kernel.MOVES + 1, events), np.int64),
            places=np.empty((len(self._model.places), kernel.HELD_UP + 1, events), np.int64),
            variables=np.empty((len(self._codebook.labels["variable"]), 1, events), np.int64),
            clock_names=np.empty((slots, kernel.LAW + 1, events), np.int64),
            clock_readings=np.empty((slots, kernel.SPEED + 1, events)),
            closed_jobs=np.empty((self._closed_jobs, kernel.POSITION + 1, events), np.int64),
        )

    def columns(self) -> Iterator[Column]:
        if self._model.places:
            yield from self._move_columns()
        yield from self._place_columns()
        for variable, code in zip(self._model.state_variables(), self._codebook.of_variables, strict=True):
            if variable.is_level:
                yield Column(variable.name, "variables", (code, 0), may_be_empty=False)
        yield from self._clock_columns()
        for n in range(self._closed_jobs):
            yield Column(f"place({n + 1})", "closed_jobs", (n, kernel.PLACE), labels="to")
            yield Column(f"position({n + 1})", "closed_jobs", (n, kernel.POSITION))

    def _move_columns(self) -> Iterator[Column]:
        if self._knows_jobs:
            yield Column("job", "first_move", (0, kernel.JOB))
        yield Column("from", "first_move", (0, kernel.FROM), labels="to")
        yield Column("to", "first_move", (0, kernel.TO), labels="to")
        yield Column("moves", "first_move", (0, kernel.MOVES), may_be_empty=False, detail=True)

    def _place_columns(self) -> Iterator[Column]:
        for n, place in enumerate(self._model.places):
            region = self._model.station_of(n).region
            if not (self._model.ends_tasks(n) or (region and region.drops)):
                yield Column(f"number({place.name})", "places", (n, kernel.NUMBER), may_be_empty=False)
            if not self._serves[n]:
                continue
            if self._knows_service:
                yield Column(f"serving({place.name})", "places", (n, kernel.IN_SERVICE), may_be_empty=False)
            onward = (self._model.station_of(target) for target in place.route.targets if target != EXIT)
            if self._ever[n, BLOCKED] or any(station.when_full == "block" for station in onward):
                yield Column(f"blocked({place.name})", "places", (n, kernel.HELD_UP), may_be_empty=False)

    def _clock_columns(self) -> Iterator[Column]:
        slot = 0
        for trigger in np.flatnonzero(self._widths).tolist():
            speed_varies, law_varies = self._variation(trigger)
            has_owner = self._codebook.triggers[trigger]["timer"] == NONE and self._knows_jobs
            for rank in range(1, self._widths[trigger] + 1):
                of = f"({self._codebook.labels['trigger'][trigger]})" + f"[{rank}]" * (rank > 1)
                yield Column(f"clock{of}", "clock_readings", (slot, kernel.REMAINING))
                yield Column(f"duration{of}", "clock_readings", (slot, kernel.DURATION), detail=True)
                if speed_varies:
                    yield Column(f"speed{of}", "clock_readings", (slot, kernel.SPEED), detail=True)
                if law_varies:
                    yield Column(f"law{of}", "clock_names", (slot, kernel.LAW), labels="clock", detail=True)
                if has_owner:
                    yield Column(f"owner{of}", "clock_names", (slot, kernel.OWNER), detail=True)
                slot += 1

    def _variation(self, trigger: int) -> tuple[bool, bool]:
        """Say whether the speed, and whether the law, of a trigger's clocks can vary."""
        timer, number = self._codebook.triggers[trigger].tolist()
        if timer != NONE:
            return self._timers[timer].adjustable, len(self._timers[timer].laws) > 1
        if trigger == self._codebook.of_places["abandonment"][number]:
            return False, False
        place, station = self._model.places[number], self._model.station_of(number)
        shares = station.discipline == "ps" and not self._model.log
        pauses = place.preemption in ("resume", "restart") or station.failure is not None or self._ever[number, PAUSED]
        return shares or pauses, len(place.services) > 1 or sum(number in pool.serves for pool in station.pools) > 1

    def _note_needs(self) -> None:
        if self._begun and not self._settled:
            self._widths = np.maximum(self._widths, self._columns.groups["most"])
            self._ever |= self._columns.ever
        self._begun = False
