"""A slow, plain network simulator, written from the manual's rules. It shares no code with the engine.

It reads a model's dict, and takes only chance from the trace under test: drawn durations, the targets of random
routes, and the numbers of new jobs. What happens next, to whom, and which law is drawn from, it decides itself.
"""

import itertools
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl


@dataclass
class Event:
    """`moves` holds (job, to), and `clocks` holds (clock, job, duration), in the trace's words."""

    time: float
    trigger: str
    moves: list = field(default_factory=list)
    clocks: list = field(default_factory=list)


def read_events(folder, shard=0):
    """A shard's events, with the initial state first."""
    events = []
    for row in pl.read_parquet(sorted(Path(folder).glob(f"part-{shard:05d}-*.parquet"))).iter_rows(named=True):
        if row["trigger"]:
            events.append(Event(row["time"], row["trigger"]))
        assert row["time"] == events[-1].time
        if row["to"]:
            events[-1].moves.append((row["job"], row["to"]))
        if row["clock"]:
            events[-1].clocks.append((row["clock"], row["clock_job"], row["duration"]))
    return events


@dataclass(eq=False)
class Job:
    number: int
    place: str = ""
    status: str = "waiting"
    law: str = ""
    duration: float = 0.0
    left: float = 0.0
    target: str = ""


def station_of(place):
    return place.partition(".")[0]


class Reference:
    def __init__(self, model):
        self.sources, self.stations, self.places = model.get("sources", {}), model["stations"], {}
        for name, station in self.stations.items():
            classes = {f"{name}.{label}": station | keys for label, keys in station.get("classes", {}).items()}
            self.places |= classes or {name: station}
        self.time, self._turns = 0.0, {}
        self.next_arrival = {}
        # In the order of arrival at their place, of service, of the start of service, and of blocking.
        self.jobs, self.waiting, self.serving, self.blocked = [], [], [], []
        # Shares such as 1/3 are rounded, and from then on either of two simultaneous events may come first.
        self.rounded = False

    def step(self, seen):
        """Carry out the next event, and return it. `seen` is the same event in the trace."""
        self._seen, self._entered = seen, []
        if seen.trigger == "(start)":
            self._event, renewed = Event(0.0, "(start)"), list(self.sources)
            for name, place in self.places.items():
                for _ in range(place.get("jobs", 0)):
                    self._enter(Job(len(self.jobs) + 1), name)
        else:
            trigger, job = self._advance()
            self._event, renewed = Event(self.time, trigger), [] if job else [trigger]
            if job is None:
                for _ in range(self.sources[trigger].get("batch", 1)):
                    self._arrive(self.sources[trigger]["next"])
            elif job.status == "serving":
                self._finish(job)
            else:
                self.waiting.remove(job)
                self._move(job, "exit")
        for name in renewed:
            self.next_arrival[name] = Job(0)
            self._set_clock(self.next_arrival[name], name)
        for name in self.stations:
            self._choose(name)
        for job in self._entered:
            if job.status == "waiting" and "patience" in self.places[job.place]:
                self._set_clock(job, f"{job.place}:patience")
        return self._event

    def count(self, name=""):
        return sum(name in ("", job.place, station_of(job.place)) for job in self.jobs)

    def speed(self, job):
        station = station_of(job.place)
        if job.status == "serving" and self.stations[station].get("discipline") == "ps":
            return min(1.0, self._servers(station) / len(self._at(station, self.serving)))
        return float(job.status != "paused")

    def queue(self, station):
        """The jobs without a server, in the order in which they would get one."""
        return sorted(self._at(station, self.waiting), key=self._priority)

    def stuck(self):
        """The stations that no job can ever leave because of blocking."""
        stuck = {station_of(job.place) for job in self.blocked}
        stuck -= {station_of(job.place) for job in self.jobs if job.law and job.status != "paused"}
        while free := {station_of(j.place) for j in self.blocked if station_of(j.target) not in stuck} & stuck:
            stuck -= free
        return stuck

    def running_clocks(self):
        """Each running clock's trigger and owner, in the order that settles ties."""
        impatient = [job for job in self.jobs if job.status == "waiting" and job.law]
        return [
            *((name, job) for name in self.places for job in self.serving if job.place == name),
            *((f"{name}:patience", job) for name in self.places for job in impatient if job.place == name),
            *((name, self.next_arrival[name]) for name in self.sources),
        ]

    def _advance(self):
        clocks = [(trigger, job, self.speed(job) if job.number else 1.0) for trigger, job in self.running_clocks()]
        self.rounded |= any(speed not in (1, 0.5, 0.25, 0.125) for _, _, speed in clocks)
        wait = min(job.left / speed for _, job, speed in clocks)
        due = [(trigger, job) for trigger, job, speed in clocks if job.left / speed <= wait + 1e-9 * self.rounded]
        if self.rounded:
            due.sort(
                key=lambda clock: clock[0] != self._seen.trigger or clock[1].number not in (0, self._seen.moves[0][0])
            )
        self.time += wait
        for _, job, speed in clocks:
            job.left = max(0.0, job.left - wait * speed)
        trigger, job = due[0]
        return trigger, job if job.number else None

    def _route(self, route, mover=None):
        chosen = self._seen.moves[len(self._event.moves)][1].partition(":")[0]
        if isinstance(route, str):
            return route
        if "round_robin" in route:
            return next(self._turns.setdefault(id(route), itertools.cycle(route["round_robin"])))
        if "shortest_of" in route:
            lengths = {
                name: sum(job is not mover for job in self._at(station_of(name), self.jobs))
                for name in route["shortest_of"]
            }
            assert lengths[chosen] == min(lengths.values())
        else:
            assert route[chosen] > 0
        return chosen

    def _arrive(self, route):
        target = self._route(route)
        if target == "exit" or self._is_full(target):
            self._event.moves.append((0, target if target == "exit" else f"{target}:dropped"))
        else:
            number = self._seen.moves[len(self._event.moves)][0]
            assert number > 0 and number not in [job.number for job in self.jobs]
            self._enter(Job(number), target)

    def _finish(self, job):
        self.serving.remove(job)
        target = self._route(self.places[job.place].get("next", "exit"), job)
        if self._is_full(target, job) and self.stations[station_of(target)].get("when_full") == "block":
            job.status, job.law, job.target = "blocked", "", target
            self.blocked.append(job)
            self._event.moves.append((job.number, f"{target}:blocked"))
        else:
            self._move(job, target)

    def _move(self, job, target):
        self.jobs.remove(job)
        if target == "exit" or self._is_full(target):
            self._event.moves.append((job.number, target if target == "exit" else f"{target}:dropped"))
        else:
            self._enter(job, target)
        if released := next((other for other in self.blocked if not self._is_full(other.target)), None):
            self.blocked.remove(released)
            self._move(released, released.target)

    def _enter(self, job, place):
        job.place, job.status, job.law = place, "waiting", ""
        self.jobs.append(job)
        last_first = self.stations[station_of(place)].get("discipline") == "lcfs"
        self.waiting.insert(0 if last_first else len(self.waiting), job)
        self._entered.append(job)
        self._event.moves.append((job.number, place))

    def _choose(self, station):
        while queue := self.queue(station):
            job, serving = queue[0], self._at(station, self.serving)
            busy = len(serving + self._at(station, self.blocked)) >= self._servers(station)
            if busy and self.stations[station].get("discipline") != "ps":
                less_urgent = [other for other in serving if self._priority(other) > self._priority(job)]
                victims = [other for other in less_urgent if "preemption" in self.places[other.place]]
                if not victims:
                    return
                self._interrupt(sorted(victims, key=self._priority)[-1])
            self._start(job)

    def _interrupt(self, job):
        self.serving.remove(job)
        self.waiting.insert(0, job)
        repeats = self.places[job.place]["preemption"] == "repeat"
        job.status, job.law = ("waiting", "") if repeats else ("paused", job.law)
        self._event.clocks.append(("(cancel)" if repeats else "(pause)", job.number, job.left))

    def _start(self, job):
        place = self.places[job.place]
        if job.status == "paused":
            job.left = job.duration if place["preemption"] == "restart" else job.left
            self._event.clocks.append((f"({place['preemption']})", job.number, job.left))
        else:
            options = place["service"] if isinstance(place["service"], list) else [place["service"]]
            rank = next(n for n, option in enumerate(options, 1) if self._holds(option.get("when", "True")))
            self._set_clock(job, job.place if rank == 1 else f"{job.place}#{rank}")
        job.status = "serving"
        self.waiting.remove(job)
        self.serving.append(job)

    def _set_clock(self, job, law):
        drawn = [duration for clock, number, duration in self._seen.clocks if (clock, number) == (law, job.number)]
        assert len(drawn) == 1, f"the trace should draw once from {law} for job {job.number}: {self._seen}"
        job.law, job.duration, job.left = law, drawn[0], drawn[0]
        self._event.clocks.append((law, job.number, drawn[0]))

    def _holds(self, condition):
        return eval(re.sub(r"number\(([\w.]*)\)", r"number('\1')", condition), {"number": self.count})

    def _is_full(self, place, mover=None):
        others = [job for job in self._at(station_of(place), self.jobs) if job is not mover]
        return place != "exit" and len(others) >= self.stations[station_of(place)].get("capacity", math.inf)

    def _servers(self, station):
        return float(self.stations[station].get("servers", 1))

    def _priority(self, job):
        return self.places[job.place].get("priority", 1)

    @staticmethod
    def _at(station, jobs):
        return [job for job in jobs if station_of(job.place) == station]
