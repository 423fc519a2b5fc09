"""The reference simulator's state, and how its servers choose, fail and change shifts."""

import math
import re
from dataclasses import dataclass

from reference_layout import Layout, Pool, station_of


@dataclass(eq=False)
class Job:
    """A job, a task, or with the number 0 a timer. It has a `pool` while it holds a server.

    A task has a `parent` until that has gone on. A job that has forked `needs` more of the tasks that are `underway`.
    """

    number: int
    place: str = ""
    status: str = "waiting"
    law: str = ""
    duration: float = 0.0
    left: float = 0.0
    target: str = ""
    pool: Pool | None = None
    server: int = 0
    is_task: bool = False
    parent: "Job | None" = None
    needs: int = 0
    underway: int = 0


def is_possible(law, duration):
    match law["dist"]:
        case "deterministic" | "empirical":
            return any(math.isclose(duration, value) for value in law.get("values") or [law["value"]])
        case "uniform":
            return law["low"] - 1e-9 <= duration <= law["high"] + 1e-9
    return duration > 0


class Servers(Layout):
    def __init__(self, model):
        super().__init__(model)
        # In the order of arrival at their place, of service, of the start of service, and of blocking.
        self.jobs, self.waiting, self.serving, self.blocked = [], [], [], []
        self.timers, self.part = {}, 0

    def count(self, name=""):
        """The measure `number(name)`."""
        if name in self.regions:
            return len(self.at(name) + self.within(name))
        return sum(job.place in self.names[name] if name else not job.is_task for job in self.jobs)

    def at(self, station, jobs=None):
        return [job for job in (self.jobs if jobs is None else jobs) if station_of(job.place) == station]

    def within(self, region):
        return [job for job in self.jobs if region in self.regions_around(job.place)]

    def queue(self, station):
        """The jobs without a server, in the order of their priorities and the discipline."""
        return sorted(self.at(station, self.waiting), key=self.priority)

    def priority(self, job):
        return self.places[job.place].get("priority", 1)

    def now(self, timetable):
        return timetable[math.floor(self.part_starts[self.part] * len(timetable))]

    def holders(self, pool):
        return [job for job in self.jobs if job.pool is pool]

    def failing(self):
        """The pool and number of each server that can fail."""
        pools = [pool for name, keys in self.stations.items() if "failure" in keys for pool in self.pools[name]]
        return [(pool, server) for pool in pools for server in pool.numbers]

    def timer_name(self, pool, server, kind):
        several = sum(len(each.numbers) for each in self.pools[pool.station]) > 1
        return f"{pool.station}:{kind}" + f"[{server}]" * several

    def is_down(self, pool, server):
        return bool(server) and self.timer_name(pool, server, "repair") in self.timers

    def free_servers(self, pool):
        allowed = max(0, self.now(pool.shifts) - len(self.holders(pool)))
        return min(allowed, len(self._vacant(pool))) if "failure" in self.stations[pool.station] else allowed

    def _vacant(self, pool):
        held = [job.server for job in self.holders(pool)]
        return [server for server in pool.numbers if server not in held and not self.is_down(pool, server)]

    def _set_timer(self, name, law):
        self.timers[name] = Job(0)
        self._set_clock(self.timers[name], name, law)

    def _set_clock(self, job, label, law, speed=1):
        drawn = [duration for clock, number, duration in self._seen.clocks if (clock, number) == (label, job.number)]
        assert len(drawn) == 1, f"the trace should draw once from {label} for job {job.number}: {self._seen}"
        assert is_possible(law, drawn[0] * speed), (label, law, drawn)
        job.law, job.duration, job.left = label, drawn[0], drawn[0]
        self._event.clocks.append((label, job.number, drawn[0]))

    def _fail_or_repair(self, pool, server):
        failure, was_down = self.stations[pool.station]["failure"], self.is_down(pool, server)
        ended, begun = ("repair", "failure") if was_down else ("failure", "repair")
        del self.timers[self.timer_name(pool, server, ended)]
        self._set_timer(self.timer_name(pool, server, begun), failure["up" if was_down else "down"])
        for job in self.holders(pool):
            if job.server == server and job.status != "blocked":
                job.status = "serving" if was_down else "paused"
                (self.serving.append if was_down else self.serving.remove)(job)
                self._event.clocks.append(("(resume)" if was_down else "(pause)", job.number, job.left))

    def _choose(self, station):
        shares = self.stations[station].get("discipline") == "ps"
        for pool in self.pools[station]:
            while queue := [job for job in self.queue(station) if job.place in pool.serves]:
                if not shares and not self.free_servers(pool):
                    if not (victim := self._victim(pool, queue[0])):
                        break
                    self._interrupt(victim)
                self._start(
                    self._pick(queue) if self.stations[station].get("discipline") == "random" else queue[0], pool
                )

    def _pick(self, queue):
        """The job that the trace starts next at this station, which must be of the most urgent priority."""
        waiting = {job.number: job for job in self.at(station_of(queue[0].place), self.waiting)}
        done = [row[:2] for row in self._event.clocks]
        starts = []
        for clock, number, _ in self._seen.clocks:
            if (clock, number) in done:
                done.remove((clock, number))
            elif number in waiting and not clock.endswith(":patience"):
                starts.append(waiting[number])
        assert starts and starts[0] in queue and self.priority(starts[0]) == self.priority(queue[0]), self._seen
        return starts[0]

    def _victim(self, pool, urgent):
        if len(self.holders(pool)) > self.now(pool.shifts):
            return None
        less_urgent = [job for job in self.serving if job.pool is pool and self.priority(job) > self.priority(urgent)]
        victims = [job for job in less_urgent if "preemption" in self.places[job.place]]
        return sorted(victims, key=self.priority)[-1] if victims else None

    def _interrupt(self, job):
        self.serving.remove(job)
        self.waiting.insert(0, job)
        repeats = self.places[job.place]["preemption"] == "repeat"
        job.status, job.law = ("waiting", "") if repeats else ("paused", job.law)
        job.pool, job.server = None, 0
        self._event.clocks.append(("(cancel)" if repeats else "(pause)", job.number, job.left))

    def _start(self, job, pool):
        place = self.places[job.place]
        if job.status == "paused":
            job.left = job.duration if place["preemption"] == "restart" else job.left
            self._event.clocks.append((f"({place['preemption']})", job.number, job.left))
        else:
            options = place["service"] if isinstance(place["service"], list) else [place["service"]]
            rank = next(n for n, option in enumerate(options) if self._holds(option.get("when", "True")))
            label = job.place + f":{pool.label}" * bool(pool.label) + f"#{rank + 1}" * bool(rank)
            self._set_clock(job, label, options[rank], pool.speed)
        job.server = self._vacant(pool)[0] if "failure" in place else 0
        job.status, job.pool = "serving", pool
        self.waiting.remove(job)
        self.serving.append(job)

    def _holds(self, condition):
        return eval(re.sub(r"number\(([\w.\[\]]*)\)", r"number('\1')", condition), {"number": self.count})
