"""Writing the parts of each shard."""

from pathlib import Path
from typing import Any

import numpy as np

from tracesim import limits
from tracesim.errors import InputError
from tracesim.importers.clean.windows import Windows
from tracesim.importers.infer.arrivals import Arrivals
from tracesim.importers.infer.places import Places
from tracesim.importers.read.records import Records
from tracesim.importers.write import state
from tracesim.importers.write.playback import MOST_ROWS, play
from tracesim.importers.write.state import LogColumns, PlaybackState
from tracesim.model.network import Network
from tracesim.trace.codebook import BLOCKED, SERVING, STATUS_NAMES, codebook_of
from tracesim.trace.manifest import Goal, Shard, part_name
from tracesim.trace.parts import PartWriter, Snapshot
from tracesim.trace.rows import NO_JOB, NOTHING, START, Rows, blank_rows, clear_rows, slice_rows

PART_ROWS = 2**20
# Busy servers are counted up to this many.
MOST_SERVERS = 1023


class ShardWriter:
    """Plays a log back into `folder`. Afterwards `playback.routes` and `playback.busy_time` hold what it counted."""

    def __init__(self, records: Records, places: Places, arrivals: Arrivals, network: Network, folder: Path) -> None:
        self._arrivals, self._network, self._folder = arrivals, network, folder
        self._codebook = codebook_of(network)
        count, sources = len(network.places), len(network.sources)
        self._log = LogColumns(
            place=records["place"],
            kind=records["kind"],
            follows=records["follows"],
            arrival=records["arrival"],
            start=records["start"],
            end=records["end" if "end" in records else "departure"],
            departure=records["departure"],
            first_spell=arrivals.spell,
            gap=arrivals.gap,
            source_of=arrivals.source_of,
            station_of=np.array(places.station_of, np.int64),
            place_codes=self._codebook.of_places,
            source_codes=self._codebook.of_timers,
            between=places.between,
        )
        room = min(limits.JOBS, len(arrivals.spell)) + 1
        self.playback = PlaybackState(
            core=np.zeros(1, state.CORE),
            jobs=np.zeros(room, state.JOB),
            heap=np.zeros(room, np.int64),
            free=np.zeros(room, np.int64),
            stations=np.zeros(len(network.stations), state.STATION),
            routes=np.zeros((count + sources, count + 1), np.int64),
            busy_time=np.zeros((len(network.stations), MOST_SERVERS + 1, 2)),
        )
        self._rows = blank_rows(self._codebook.columns, MOST_ROWS + 8)
        self._used = 0
        # For each source, when its clock was last set and to what.
        self._set_at, self._gaps = np.zeros(sources), np.zeros(sources)

    def write(self, number: int, shard: int, windows: Windows) -> Shard:
        """Write the log's `shard` as the run's shard `number`."""
        begin, end = float(windows.begin[shard]), float(windows.end[shard])
        core = self.playback.core[0]
        self.playback.jobs[: core["next_job"]] = self.playback.stations[:] = self.playback.core[:] = 0
        core["arrival"], core["last_arrival"] = self._arrivals.bounds[shard : shard + 2]
        core["next_job"], core["source"], core["time"], core["counted_from"] = 1, -1, np.nan, begin
        while len(self._play(float(np.nextafter(begin, -np.inf)), begin).time):
            pass
        self._set_at[:], self._gaps[:] = 0.0, self._arrivals.first_gaps[shard]
        result, writer, now = Shard(Goal(), finished=True), PartWriter(self._codebook), 0.0
        writer.add(self._start_rows(begin))
        events = 0
        while True:
            snapshot = self._snapshot(begin, now, events) if writer.rows >= PART_ROWS else None
            rows = self._play(end, begin)
            if snapshot or not len(rows.time):
                path = self._folder / part_name(number, len(result.parts))
                result.parts.append(writer.save(path, snapshot or self._snapshot(begin, now, events)))
                if not len(rows.time):
                    result.goal = Goal(events=events)
                    return result
                writer = PartWriter(self._codebook)
            writer.add(rows)
            now, events = float(rows.time[-1]), events + int(np.count_nonzero(rows.trigger))
            sets = np.flatnonzero((rows.clock != NOTHING) & (rows.clock_job == NO_JOB))
            sources = self._codebook.clock_changes["timer"][rows.clock[sets]]
            self._set_at[sources], self._gaps[sources] = rows.time[sets], rows.duration[sets]

    def _play(self, until: float, origin: float) -> Rows:
        clear_rows(self._rows, self._used)
        size = self._used = play(self._log, self.playback, self._rows, until)
        if self.playback.core[0]["overflow"]:
            raise InputError(
                f"the log has more jobs inside at once than the limit of {limits.JOBS:,}. Check its departures."
            )
        self._rows.time[:size] -= origin
        return slice_rows(self._rows, 0, size)

    def _inside(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers and states of the jobs, so that those of any one queue stand in its order."""
        jobs = self.playback.jobs[: self.playback.core[0]["next_job"]]
        numbers = np.flatnonzero(jobs["status"])
        numbers = numbers[np.argsort(jobs["order"][numbers])]
        return numbers, jobs[numbers]

    def _start_rows(self, begin: float) -> Rows:
        """Set the sources' clocks, and put in place the jobs that came before the trimmed beginning."""
        numbers, jobs = self._inside()
        blocked, serving, sources = jobs["status"] == BLOCKED, jobs["status"] == SERVING, len(self._gaps)
        rows = blank_rows(self._codebook.columns, sources + len(jobs) + int(blocked.sum()))
        codes = self._codebook.of_places
        rows.trigger[0] = START
        rows.clock[:sources], rows.duration[:sources] = self._codebook.of_timers["sets"], self._gaps
        rows.job[sources:] = np.append(numbers, numbers[blocked])
        rows.to[sources:] = np.append(codes["enters"][jobs["place"]], codes["blocked"][jobs["target"][blocked]])
        at = sources + np.flatnonzero(serving)
        rows.clock[at], rows.clock_job[at] = codes["service"][jobs["place"][serving]], numbers[serving]
        rows.duration[at] = (jobs["start"] + jobs["duration"] - begin)[serving]
        self.playback.jobs["start"][numbers[serving]] = begin
        self.playback.jobs["duration"][numbers[serving]] = rows.duration[at]
        return rows

    def _snapshot(self, origin: float, now: float, events: int) -> Snapshot:
        numbers, jobs = self._inside()
        serving = jobs["status"] == SERVING
        names = np.array([*(place.name for place in self._network.places), ""], object)
        clocks = np.where(serving, self._codebook.of_places["service"][jobs["place"]], NOTHING)
        listed: dict[str, Any] = {
            "job": numbers,
            "place": names[jobs["place"]],
            "status": np.array(STATUS_NAMES, object)[jobs["status"]],
            "blocked_by": names[np.where(jobs["status"] == BLOCKED, jobs["target"], -1)],
            "clock": np.array(self._codebook.labels["clock"], object)[clocks],
            "duration": np.where(serving, jobs["duration"], 0.0),
            "remaining": np.where(serving, jobs["start"] - origin + jobs["duration"] - now, 0.0),
        }
        return {
            "time": now,
            "events": events,
            "sources": {"duration": self._gaps.tolist(), "remaining": (self._set_at + self._gaps - now).tolist()},
            "jobs": {key: values.tolist() for key, values in listed.items()},
        }
