"""How the reference simulator sends jobs on: routes, full stations, regions, forks and joins."""

import math

from reference_layout import station_of
from reference_servers import Job, Servers
from reference_trace import leaves


class Moves(Servers):
    """A job is in `jobs` only while it is at a place, so one on its way takes up no room and holds no server."""

    def __init__(self, model):
        super().__init__(model)
        self.turns = {}
        # Each move of the latest event, as the job, the place that it came from, and the trace's `to`.
        self.moved = []

    def is_full(self, place):
        station = station_of(place)
        if station in self.regions:
            return len(self.within(station)) >= self.regions[station]["capacity"]
        return len(self.at(station)) >= self.stations.get(station, {}).get("capacity", math.inf)

    def _blocks(self, place):
        return self.is_full(place) and self.stations.get(station_of(place), {}).get("when_full") == "block"

    def _seen_move(self):
        assert len(self._event.moves) < len(self._seen.moves), f"a move should follow {self._event} in {self._seen}"
        return self._seen.moves[len(self._event.moves)]

    def _record(self, job, to):
        if not job.number:
            number, gets_in = self._seen_move()[0], not leaves(to) and not to.endswith(":diverted")
            assert number not in [other.number for other in self.jobs], self._seen
            assert bool(number) == gets_in, self._seen
            job.number = number
        self._event.moves.append((job.number, to))
        self.moved.append((job, job.place, to))

    def _route(self, route, origin, sender=None):
        """The first place on the way that a job takes from `origin`, which is empty for a source."""
        targets = self.targets(route)
        ways = [self.way(origin, target) for target in targets]
        rule = route if isinstance(route, dict) else {}
        if "round_robin" in rule:
            turn = self.turns.get(sender or origin, 0)
            self.turns[sender or origin] = (turn + 1) % len(ways)
            return ways[turn]
        if "first_free" in rule:
            return next((way for way in ways if self._has_free_server(way)), ways[-1])
        if len(ways) == 1:
            return ways[0]
        to = self._seen_move()[1]
        chosen = to if to.endswith(":joined") else to.partition(":")[0]
        assert chosen in ways, (route, self._seen)
        if "shortest_of" in rule:
            lengths = [len(self.at(station_of(target))) for target in targets]
            no_shorter = sum(length >= lengths[ways.index(chosen)] for length in lengths)
            assert no_shorter >= rule.get("choices", len(ways)), (route, lengths, self._seen)
        return chosen

    def _has_free_server(self, place):
        station = station_of(place)
        if self.is_full(place):
            return False
        if station in self.regions:
            return not self.at(station) and self._has_free_server(place.partition(".")[2])
        pools = [pool for pool in self.pools[station] if place in pool.serves and self.free_servers(pool)]
        rivals = [job for job in self.waiting if any(job.place in pool.serves for pool in pools)]
        return sum(map(self.free_servers, pools)) > len(rivals)

    def _finish(self, job):
        self.serving.remove(job)
        position = self.jobs.index(job)
        self.jobs.remove(job)
        target = self._route(self.places[job.place].get("next", "exit"), job.place)
        if self._blocks(target):
            job.status, job.law, job.target = "blocked", "", target
            self.jobs.insert(position, job)
            self.blocked.append(job)
            self._record(job, f"{target}:blocked")
        else:
            self._send(job, target)

    def _give_up(self, job):
        self.waiting.remove(job)
        self.jobs.remove(job)
        route = self.places[job.place].get("on_abandon", "exit")
        self._send(job, self._route(route, job.place, f"{job.place}:on_abandon"))

    def _send(self, job, place):
        """Send a job that is at no place as far as it goes."""
        owner = station_of(place)
        if leaves(place):
            self._leave(job, place)
        elif self.is_full(place) and (owner in self.stations or self.regions[owner].get("when_full") == "drop"):
            self._drop(job, place)
        else:
            self._enter(job, place)
            if place in self.forks:
                self._fork(job)
            elif owner in self.regions and self._may_go_in(job):
                self._let_in(job)

    def _enter(self, job, place):
        self._record(job, place)
        job.place, job.status, job.law, job.target, job.pool, job.server = place, "waiting", "", "", None, 0
        self.jobs.append(job)
        if place in self.places:
            self.waiting.insert(0 if self.places[place].get("discipline") == "lcfs" else len(self.waiting), job)

    def _drop(self, job, place):
        route = (self.places.get(place) or self.regions[station_of(place)]).get("on_drop", "exit")
        targets = self.targets(route)
        if targets == ["exit"] or ("exit" in targets and self._seen_move()[1] == f"{place}:dropped"):
            self._leave(job, f"{place}:dropped")
        else:
            self._record(job, f"{place}:diverted")
            target = self._route(route, place, f"{place}:on_drop")
            assert target != "exit", "a job that leaves is dropped, not diverted"
            self._send(job, target)

    def _leave(self, job, to):
        self._record(job, to)
        if parent := job.parent:
            parent.underway -= 1
            parent.needs -= to.endswith(":joined")
            self._join(parent)

    def _fork(self, job):
        places = self.forks[job.place]
        job.needs, job.underway = self.joins[station_of(job.place)].get("needs", len(places)), len(places)
        job.status = "forking"
        for place in places:
            self._send(Job(0, is_task=True, parent=job), self.way(job.place, place))
        job.status = "waiting"
        self._join(job)

    def _join(self, job):
        if job.status == "forking" or 0 < job.needs <= job.underway:
            return
        self.jobs.remove(job)
        for task in self.jobs:
            task.parent = None if task.parent is job else task.parent
        if job.needs > 0:
            self._leave(job, f"{job.place}:dropped")
        else:
            self._send(job, self._route(self.joins[station_of(job.place)].get("next", "exit"), job.place))

    def _may_go_in(self, job):
        region, _, bound_for = job.place.partition(".")
        if self.regions[region].get("when_full") == "drop":
            return True
        return job is self.at(region)[0] and not self.is_full(region) and not self._blocks(bound_for)

    def _let_in(self, job):
        self.jobs.remove(job)
        self._send(job, job.place.partition(".")[2])

    def _hand_out_room(self):
        while True:
            heads = [job for region in self.regions for job in self.at(region)[:1]]
            if released := next((job for job in self.blocked if not self.is_full(job.target)), None):
                self.blocked.remove(released)
                self.jobs.remove(released)
                self._send(released, released.target)
            elif head := next(filter(self._may_go_in, heads), None):
                self._let_in(head)
            else:
                return
