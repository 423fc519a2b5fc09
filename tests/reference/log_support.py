"""A slow, plain reading of an imported run, which also checks that its rows make sense."""

import math
from dataclasses import dataclass, field

import numpy as np

from analyze.measures.support import check_support
from trace_support import shard_rows
from tracesim.api.import_log import import_log
from tracesim.errors import NoAnswer
from tracesim.language.resolve import Resolver
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import read_manifest
from tracesim.trace.run import model_of


@dataclass
class Stay:
    journey: int
    place: str
    arrival: float
    start: float | None = None
    service: float = 0.0
    blocked: float | None = None
    departure: float = math.inf
    trigger: str = ""
    since: float | None = None
    duration: float = math.nan

    @property
    def station(self):
        return self.place.partition(".")[0]

    def stop_service(self, now):
        if self.since is not None:
            self.service += now - self.since
        self.since = None


@dataclass
class Path:
    stays: list = field(default_factory=list)
    drops: list = field(default_factory=list)
    inside: dict = field(default_factory=dict)
    end: float = 0.0


def read_path(run, shard=0):
    model, path, journeys, trigger, due = model_of(run), Path(), 0, "", {}
    names, sources = codebook_of(model).labels, {source.name for source in model.sources}
    assert all(len(set(column)) == len(column) for column in names.values())
    for rows in shard_rows(run, shard):
        assert rows.trigger[0]
        for now, code, job, to, clock, owner, duration in zip(
            *(column.tolist() for column in rows if len(column)), strict=True
        ):
            assert now >= path.end if code else now == path.end
            assert trigger or (names["trigger"][code], now) == ("(start)", 0)
            path.end, trigger = now, names["trigger"][code] or trigger
            to, clock = names["to"][to], names["clock"][clock]
            if code and trigger in sources:
                assert not abs(due.pop(trigger) - now) > 1e-6
            stay = path.inside.get(job)
            if to and stay:
                assert (
                    stay.blocked is not None
                    or trigger in ("(other)", "(start)", stay.place, f"{stay.place}:patience")
                    or not code
                )
                if stay.since is not None and trigger != "(start)":
                    assert not abs(stay.since + stay.duration - now) > 1e-6
                stay.stop_service(now)
                if to.endswith(":blocked"):
                    stay.blocked = now
                else:
                    stay.departure, stay.trigger = now, trigger
                    del path.inside[job]
            elif to:
                assert trigger in sources or trigger == "(start)"
                journeys += 1
            if to.endswith(":dropped"):
                path.drops.append((now, to))
            elif to not in ("", "exit") and ":" not in to:
                assert job > 0
                path.inside[job] = Stay(stay.journey if stay else journeys, to, now)
                path.stays.append(path.inside[job])
            if clock in sources:
                due[clock] = now + duration
            elif clock == "(cancel)":
                assert path.inside[owner].since is not None
                path.inside[owner].stop_service(now)
            elif clock:
                stay = path.inside[owner]
                assert (stay.place, stay.since) == (clock, None)
                stay.since, stay.duration, stay.start = now, duration, now if stay.start is None else stay.start
    assert set(due) == sources
    return path


def counts_at(times, arrivals, departures):
    """The number of stays that cover each time."""
    return np.searchsorted(np.sort(arrivals), times, "right") - np.searchsorted(np.sort(departures), times, "right")


def path_counts(path, times, station):
    stays = [stay for stay in path.stays if stay.station == station]
    return counts_at(times, [stay.arrival for stay in stays], [stay.departure for stay in stays])


def imported(log, folder, **options):
    return import_log(log, folder / "run", force=True, **options)


def fingerprint(run):
    """What two imports of the same facts must share."""
    model, shards = model_of(run), read_manifest(run.path).shards
    return model.stations, model.places, model.sources, [[part.checksum for part in shard.parts] for shard in shards]


def log_of(run):
    return model_of(run).log


def account_of(capsys):
    """Parse the account on standard error, and check that it covers every row."""
    lines = capsys.readouterr().err.splitlines()
    start = max(n for n, line in enumerate(lines) if line.startswith("Read "))
    fates = [line.split(maxsplit=1) for line in lines[start:] if line.startswith(" ")]
    counts = {fate.split(",")[0].split(" (")[0]: int(number.replace(",", "")) for number, fate in fates}
    assert sum(counts.values()) == int(lines[start].split()[1].replace(",", ""))
    return counts


def saved(folder, content, name="log.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def whole(log, folder, **options):
    """Import a frame, or the text of a file, with nothing trimmed."""
    log = saved(folder, log) if isinstance(log, str | bytes) else log
    return imported(log, folder, **{"complete": True} | options)


def notes_of(run):
    return " ".join(log_of(run).notes)


def refusal_of(run, measure):
    """Why the log cannot support a measure, or "" if it can."""
    model = model_of(run)
    try:
        check_support(Resolver(model).measure(measure), model)
    except NoAnswer as refusal:
        return str(refusal)
    return ""
