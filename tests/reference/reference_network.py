"""A slow, plain network simulator, written from the manual's rules. It shares no code with the engine.

It reads a model's dict, and takes only chance from the trace under test: drawn durations, the targets of random
routes, the picks of random order, the sizes of batches, and the numbers of new jobs. It checks that each is possible.
What happens next, to whom, and which law is drawn from, it decides itself.
"""

import math

from reference_layout import station_of
from reference_moves import Moves
from reference_servers import Job
from reference_trace import Event


class Reference(Moves):
    def __init__(self, model):
        super().__init__(model)
        self.time = 0.0
        # Shares such as 1/3 are rounded, and from then on either of two simultaneous events may come first.
        self.rounded = False

    def step(self, seen):
        """Carry out the next event, and return it. `seen` is the same event in the trace."""
        self._seen, self.moved = seen, []
        trigger, job = ("(start)", None) if seen.trigger == "(start)" else self._advance()
        self._event = Event(self.time, trigger)
        if trigger == "(start)":
            self._begin()
        elif job.number:
            (self._finish if job.status == "serving" else self._give_up)(job)
            self._hand_out_room()
        elif trigger in self.sources:
            self._arrive(trigger)
        elif trigger == "(period)":
            self._begin_part((self.part + 1) % len(self.part_starts))
        else:
            self._fail_or_repair(*self._server_timers()[trigger])
        for name in self.stations:
            self._choose(name)
        for job in dict.fromkeys(job for job, _, to in self.moved if to == job.place and job in self.waiting):
            if "patience" in self.places[job.place]:
                self._set_clock(job, f"{job.place}:patience", self.places[job.place]["patience"])
        self._event.variables = self.variables()
        self._event.speeds = {name: self.speed(timer) for name, timer in self.timers.items()}
        return self._event

    def speed(self, job):
        """The speed of a job's clock, or of a timer."""
        if job.law in self.sources:
            return self.now(self.sources[job.law].get("profile", [1.0]))
        if not job.number and ":failure" in job.law:
            pool, server = self._server_timers()[job.law]
            serves = any(other.pool is pool and other.server == server for other in self.serving)
            return float(serves or self.stations[pool.station]["failure"].get("clock") == "time")
        if job.status == "serving" and self.places[job.place].get("discipline") == "ps":
            return min(1.0, job.pool.shifts[0] / len(self.at(job.pool.station, self.serving)))
        return float(job.status != "paused")

    def variables(self):
        """The values that the trace should give its variables, where they are not 0."""
        values = {f"turn({sender})": turn for sender, turn in self.turns.items()} | {"part_of_period": self.part}
        for name, keys in self.stations.items():
            for number, pool in enumerate(self.pools[name], 1):
                holders = self.holders(pool)
                blocked = [job for job in holders if job.status == "blocked"]
                if pool.has_shifts:
                    values[f"on_duty({pool.name})"] = max(self.now(pool.shifts), len(holders))
                if "failure" in keys or "pools" in keys:
                    values[f"held_up({pool.name})"] = sum(not self.is_down(pool, job.server) for job in blocked)
                if "failure" in keys:
                    values[f"down({pool.name})"] = sum(self.is_down(pool, server) for server in pool.numbers)
                    if self._servers_are_told_apart(name):
                        values |= {("server", job.number): job.server for job in holders}
                elif len(self.pools[name]) > 1:
                    values |= {("pool", job.number): number for job in blocked}
        for job in self.jobs:
            values["task_of", job.number] = job.parent.number if job.parent else 0
            if job.place in self.forks and self._has_quorum(station_of(job.place)):
                values["needs", job.number] = job.needs
        return {key: value for key, value in values.items() if value}

    def stuck(self):
        """The stations that no job can ever leave because of blocking."""
        stuck = {station_of(job.place) for job in self.blocked}
        stuck -= {station_of(job.place) for job in self.jobs if job.place in self.places and self._will_end(job)}
        while free := {station_of(j.place) for j in self.blocked if station_of(j.target) not in stuck} & stuck:
            stuck -= free
        return stuck

    def running_clocks(self):
        """Each running clock's trigger and owner, in the order that settles ties."""
        impatient = [job for job in self.jobs if job.status == "waiting" and job.law]

        def timers(names):
            return [
                (name, self.timers[name]) for name in names if name in self.timers and self.speed(self.timers[name])
            ]

        return [
            *timers(["(period)"]),
            *((name, job) for name in self.places for job in self.serving if job.place == name),
            *timers(self._server_timers()),
            *((f"{name}:patience", job) for name in self.places for job in impatient if job.place == name),
            *timers(self.sources),
        ]

    def _will_end(self, job):
        """Whether its service or its patience will end, even if no blocked job is ever released."""
        if job.pool or (job.status == "waiting" and job.law):
            return job.status != "blocked"
        pools = [pool for pool in self.pools[station_of(job.place)] if job.place in pool.serves]
        return any(sum(other.pool is pool for other in self.blocked) < max(pool.shifts) for pool in pools)

    def _servers_are_told_apart(self, station):
        several = sum(len(pool.numbers) for pool in self.pools[station]) > 1
        return several or any("preemption" in self.places[place] for place in self.names[station])

    def _has_quorum(self, join):
        return self.joins[join].get("needs", math.inf) < max(len(self.forks[fork]) for fork in self.names[join])

    def _server_timers(self):
        return {self.timer_name(*each, kind): each for each in self.failing() for kind in ("failure", "repair")}

    def _advance(self):
        clocks = [(trigger, job, self.speed(job)) for trigger, job in self.running_clocks()]
        self.rounded |= any(math.log2(speed) % 1 for _, _, speed in clocks)
        wait = min(job.left / speed for _, job, speed in clocks)
        due = [(trigger, job) for trigger, job, speed in clocks if job.left / speed <= wait + 1e-9 * self.rounded]
        if self.rounded:
            mover = self._seen.moves[0][0] if self._seen.moves else 0
            due.sort(key=lambda clock: clock[0] != self._seen.trigger or clock[1].number not in (0, mover))
        self.time += wait
        for _, job, speed in clocks:
            job.left = max(0.0, job.left - wait * speed)
        return due[0]

    def _begin(self):
        for name, place in self.places.items():
            for _ in range(place.get("jobs", 0)):
                self._enter(Job(len(self.jobs) + 1), name)
        for name, source in self.sources.items():
            self._set_timer(name, source["interarrival"])
        for pool, server in self.failing():
            self._set_timer(self.timer_name(pool, server, "failure"), self.stations[pool.station]["failure"]["up"])
        if self.period:
            self._begin_part(0)

    def _begin_part(self, part):
        self.part, share = part, [*self.part_starts, 1][part + 1] - self.part_starts[part]
        self._set_timer("(period)", {"dist": "deterministic", "value": float(share * self.period)})

    def _arrive(self, name):
        source, size = self.sources[name], 0
        while len(self._event.moves) < len(self._seen.moves):
            self._send(Job(0), self._route(source["next"], "", name))
            self._hand_out_room()
            size += 1
        batch = source.get("batch", 1)
        chances = dict(zip(batch["values"], batch["weights"], strict=True)) if isinstance(batch, dict) else {batch: 1}
        assert chances.get(size), f"a batch of {size}: {self._seen}"
        self._set_timer(name, source["interarrival"])
