"""The plain columns of a network's run."""

from collections.abc import Iterator

import numpy as np

from tracesim.jit.linked import AFTER, BEFORE
from tracesim.model.network import EXIT, Network, Station
from tracesim.trace.parts import Snapshot
from tracesim.trace.rows import FIRST_LAW, FIRST_TRIGGER, NetworkRows, Rows, labels
from tracesim.wide import network_kernel as kernel
from tracesim.wide.network_kernel import BLOCKED, PAUSED, SERVING, WAITING, ReplayState, follow_network
from tracesim.wide.replay import EMPTY, Cells, Column

_STATUS = {"waiting": WAITING, "serving": SERVING, "paused": PAUSED, "blocked": BLOCKED}
_UNLIMITED = 2**40


class NetworkReplay:
    """A `Replay` for networks and imported logs."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._labels = labels(network)
        self._empty = _empty_board(network)
        self._board = self._empty
        lacks = network.log.lacks if network.log else {}
        self._knows_service, self._knows_jobs = "service" not in lacks, "jobs" not in lacks
        self._settled = False
        self._widths = np.zeros(len(self._empty.groups), np.int64)
        self._ever = {what: np.zeros(len(network.places), bool) for what in ("ever_blocked", "ever_paused")}
        self._begun = False

    def restart(self, snapshot: Snapshot) -> None:
        self._note_needs()
        self._board = ReplayState(*(array.copy() for array in self._empty))
        if snapshot:
            self._make_room(max(snapshot["jobs"]["job"], default=0))
            self._restore(snapshot)

    def begin(self) -> None:
        b, self._begun = self._board, True
        b.groups["most"] = b.groups["live"]
        if self._settled:
            b.groups["first_slot"] = np.cumsum(self._widths) - self._widths
            numbers = np.flatnonzero(b.owners["law"])
            numbers = numbers[np.argsort(b.group_of_law[b.owners["law"][numbers]], kind="stable")]
            groups = b.group_of_law[b.owners["law"][numbers]]
            slots = b.groups["first_slot"][groups] + np.arange(len(groups)) - np.searchsorted(groups, groups)
            b.slots[slots], b.owners["slot"][numbers], b.core["slotted"] = numbers, slots, True

    def follow(self, rows: Rows, cells: Cells) -> None:
        assert isinstance(rows, NetworkRows)
        self._make_room(int(max(rows.job.max(initial=0), rows.clock_job.max(initial=0))))
        follow_network(self._board, rows, cells)

    def settle(self) -> tuple[int, int]:
        self._note_needs()
        self._settled = True
        network = self._network
        usual = [network.log is None] * len(network.sources) + [self._knows_service] * len(network.places)
        self._widths = np.maximum(self._widths, usual + [place.patience is not None for place in network.places])
        slots = int(self._widths.sum())
        self._empty = self._empty._replace(slots=np.full(slots, EMPTY, np.int64))
        return self._first_slot_line + 2 * slots + 2 * int(self._empty.core[0]["closed_jobs"]), 3 * slots

    def columns(self) -> Iterator[Column]:
        if self._knows_jobs:
            yield Column("job", kernel.JOB_LINE)
        yield Column("from", kernel.FROM_LINE, labels="to")
        yield Column("to", kernel.TO_LINE, labels="to")
        yield Column("moves", kernel.MOVES_LINE, may_be_empty=False, detail=True)
        network = self._network
        for n, place in enumerate(network.places):
            line = kernel.FIRST_PLACE_LINE + 3 * n
            yield Column(f"number({place.name})", line, may_be_empty=False)
            if self._knows_service:
                yield Column(f"serving({place.name})", line + 1, may_be_empty=False)
            onward = (network.station_of(target) for target in place.route.targets if target != EXIT)
            if self._ever["ever_blocked"][n] or any(station.when_full == "block" for station in onward):
                yield Column(f"blocked({place.name})", line + 2, may_be_empty=False)
        yield from self._clock_columns()
        line = self._first_slot_line + 2 * len(self._empty.slots)
        for n in range(self._empty.core[0]["closed_jobs"]):
            yield Column(f"place({n + 1})", line + 2 * n, labels="to")
            yield Column(f"position({n + 1})", line + 2 * n + 1)

    @property
    def _first_slot_line(self) -> int:
        return kernel.FIRST_PLACE_LINE + 3 * len(self._network.places)

    def _clock_columns(self) -> Iterator[Column]:
        network, slot = self._network, 0
        for group, name in enumerate(self._labels["trigger"][FIRST_TRIGGER:]):
            n = group - len(network.sources)
            speed_varies = law_varies = False
            if 0 <= n < len(network.places):
                pauses = network.places[n].preemption in ("resume", "restart") or self._ever["ever_paused"][n]
                speed_varies = pauses or _shares(network, network.station_of(n))
                law_varies = len(network.places[n].services) > 1
            for rank in range(1, self._widths[group] + 1):
                of, line = f"({name})" + f"[{rank}]" * (rank > 1), self._first_slot_line + 2 * slot
                yield Column(f"clock{of}", 3 * slot, real=True)
                yield Column(f"duration{of}", 3 * slot + 1, real=True, detail=True)
                if speed_varies:
                    yield Column(f"speed{of}", 3 * slot + 2, real=True, detail=True)
                if law_varies:
                    yield Column(f"law{of}", line + 1, labels="clock", detail=True)
                if n >= 0 and self._knows_jobs:
                    yield Column(f"owner{of}", line, detail=True)
                slot += 1

    def _note_needs(self) -> None:
        if self._begun and not self._settled:
            self._widths = np.maximum(self._widths, self._board.groups["most"])
            for what, seen in self._ever.items():
                seen |= self._board.places[what] != 0
        self._begun = False

    def _make_room(self, job: int) -> None:
        b = self._board
        needed = len(self._network.sources) + job + 1
        if needed > len(b.owners):
            self._board = b._replace(
                owners=np.concatenate([b.owners, np.zeros(needed, kernel.OWNER)]),
                links=np.concatenate([b.links, np.zeros((needed, 2), np.int32)]),
            )

    def _restore(self, snapshot: Snapshot) -> None:
        b, listed, now = self._board, snapshot["jobs"], snapshot["time"]
        sources = len(self._network.sources)
        b.core["time"] = b.stations["updated"] = now
        b.owners["law"][:sources] = FIRST_LAW + np.arange(sources)
        b.owners["duration"][:sources] = snapshot["sources"]["duration"]
        b.owners["due"][:sources] = now + np.array(snapshot["sources"]["remaining"], float)

        jobs = np.zeros(len(listed["job"]), kernel.OWNER)
        for field, column, codes in (
            ("place", "place", {place.name: n for n, place in enumerate(self._network.places)}),
            ("status", "status", _STATUS),
            ("law", "clock", {name: n for n, name in enumerate(self._labels["clock"])}),
        ):
            jobs[field] = [codes[name] for name in listed[column]]
        stations, status = b.places["station"][jobs["place"]], jobs["status"]
        own_scale = (status == PAUSED) | ((status == SERVING) & (b.stations["shares"][stations] != 0))
        jobs["duration"] = listed["duration"]
        jobs["due"] = np.where(own_scale, 0.0, now) + np.array(listed["remaining"], float)
        numbers = sources + np.array(listed["job"], np.int64)
        b.owners[numbers] = jobs

        for field, chosen in (("count", status > 0), ("serving", status == SERVING), ("blocked", status == BLOCKED)):
            b.places[field] = np.bincount(jobs["place"][chosen], minlength=len(b.places))
        b.places["ever_blocked"] = b.places["blocked"]
        b.stations["serving"] = np.bincount(stations[status == SERVING], minlength=len(b.stations))
        laws = b.owners["law"]
        b.groups["live"] = np.bincount(b.group_of_law[laws[laws > 0]], minlength=len(b.groups))
        queues = np.where((status == WAITING) | (status == PAUSED), b.places["queue"][jobs["place"]], EMPTY)
        for queue in np.unique(queues[queues != EMPTY]):
            ring = np.concatenate([[queue], b.core[0]["queues"] + numbers[queues == queue]])
            b.links[ring, AFTER], b.links[ring, BEFORE] = np.roll(ring, -1), np.roll(ring, 1)


def _shares(network: Network, station: Station) -> bool:
    # A log's durations are time that passed, and not work.
    return station.discipline == "ps" and network.log is None


def _empty_board(network: Network) -> ReplayState:
    sources, count = len(network.sources), len(network.places)
    queues = {key: n for n, key in enumerate(sorted({(place.station, place.priority) for place in network.places}))}
    closed_jobs = 0 if sources or network.log else sum(place.jobs for place in network.places)
    core = np.zeros(1, kernel.CORE)
    core["sources"], core["queues"], core["closed_jobs"] = sources, len(queues), closed_jobs

    places = np.zeros(count, kernel.PLACE)
    places["station"] = [place.station for place in network.places]
    places["queue"] = [queues[place.station, place.priority] for place in network.places]
    stations = np.zeros(len(network.stations), kernel.STATION)
    stations["servers"] = [station.servers or _UNLIMITED for station in network.stations]
    stations["shares"] = [_shares(network, station) for station in network.stations]
    stations["lcfs"] = [station.discipline == "lcfs" for station in network.stations]
    for field, side in (("first_queue", 0), ("end_queue", 1)):
        stations[field] = np.searchsorted([station for station, _ in queues], np.arange(len(stations)) + side)

    group_of_law = [EMPTY] * FIRST_LAW + list(range(sources))
    for n, place in enumerate(network.places):
        group_of_law += [sources + n] * len(place.services) + [sources + count + n] * (place.patience is not None)
    owners = np.zeros(sources + closed_jobs + 1, kernel.OWNER)
    nodes = np.arange(len(queues) + len(owners), dtype=np.int32)
    return ReplayState(
        core=core,
        places=places,
        stations=stations,
        groups=np.zeros(sources + 2 * count, kernel.GROUP),
        group_of_law=np.array(group_of_law, np.int64),
        slots=np.zeros(0, np.int64),
        owners=owners,
        links=np.column_stack([nodes, nodes]),
    )
