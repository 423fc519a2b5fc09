"""Measures computed plainly from the reference simulator's own history, by the definitions in the manual."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from reference_layout import station_of
from reference_network import Reference
from reference_trace import leaves

SHARES = ("utilization", "down", "blocked", "idle")
# No sum of lattice durations is equal to it.
SOON = 0.7


@dataclass
class Stay:
    """A job's time at a station or join, in a region's line, or in the network."""

    began: float
    serving: float = 0.0
    started: float | None = None
    length: float = 0.0
    is_served: bool = True


class History:
    """`stays` lists those that have ended, and `drops` the times of drops, by name. The network's name is empty."""

    def __init__(self, model, events):
        self.reference = reference = Reference(model)
        self.stays, self.drops, self.spans = defaultdict(list), defaultdict(list), []
        self._at_place, self._in_network = {}, {}
        for seen in events:
            before, levels, serving = reference.time, self._levels(), list(reference.serving)
            reference.step(seen)
            self.spans.append((before, reference.time, levels))
            for job in serving:
                self._at_place[job].serving += reference.time - before
            quitter = self._at_place[reference.moved[0][0]] if seen.trigger.endswith(":patience") else None
            for move in reference.moved:
                self._follow(*move, quitter)
            for stay in (self._at_place[job] for job in reference.serving):
                stay.started = reference.time if stay.started is None else stay.started

    def measures(self, start=0, end=None):
        """Map measures to their values, for a part of the period or for all the time. Some have none."""
        reference, period = self.reference, self.reference.period

        def time_until(time):
            return (
                time
                if end is None
                else time // period * (end - start) + min(max(time % period - start, 0), end - start)
            )

        def counts(time):
            return end is None or start <= time % period < end

        totals = Counter()
        for before, after, levels in self.spans:
            for name, level in levels.items():
                totals[name] += level * (time_until(after) - time_until(before))
        time = time_until(reference.time)
        ratios = {
            f"number({name})": (totals["number", name], time) for name in ("", *reference.regions, *reference.joins)
        }
        for name, keys in reference.regions.items():
            ratios[f"utilization({name})"] = totals["inside", name], time * keys["capacity"]
        for name, pools in reference.pools.items():
            for label, some in ({name: pools} | {pool.name: [pool] for pool in pools}).items():
                times = {share: sum(totals[share, pool] for pool in some) for share in SHARES}
                if self._has_shares(name):
                    ratios |= {f"{share}({label})": (times[share], sum(times.values())) for share in SHARES}
        for name in ("", *reference.stations, *reference.regions, *reference.joins):
            stays = [stay for stay in self.stays[name] if counts(stay.began)]
            begun = {job: self._at_place[job] for job in reference.at(name) if counts(self._at_place[job].began)}
            ratios |= self._of_stays(name, stays, begun, sum(map(counts, self.drops[name])))
            if end is None and name:
                # A blocked job has completed its service, though its stay goes on.
                blocked = sum(job.status == "blocked" for job in begun if name in reference.stations)
                ratios[f"throughput({name})"] = sum(stay.is_served for stay in stays) + blocked, time
        return {name: above / below for name, (above, below) in ratios.items() if below > 1e-6}

    def _of_stays(self, name, stays, underway, drops):
        served, gave_up = ([stay for stay in stays if stay.is_served == wanted] for wanted in (True, False))

        def length(stays):
            return sum(stay.length for stay in stays), len(stays)

        def wait(stays):
            return sum(stay.length - stay.serving for stay in stays), len(stays)

        if not name:
            return {"passage()": length(stays), "passage(outcome=served)": length(served)}
        if name in self.reference.joins:
            return {f"visit({name})": length(stays), f"visit({name}, outcome=served)": length(served)}
        if name in self.reference.regions:
            return {f"wait({name})": wait(stays)}
        # A wait counts as soon as it is known, which can be before the job leaves.
        started = {job: stay for job, stay in underway.items() if stay.started is not None}
        known = [Stay(0, length=stay.started - stay.began) for job, stay in started.items() if self._waits_once(job)]
        decided = stays + list(started.values())
        in_time = sum(stay.started is not None and stay.started - stay.began <= SOON for stay in decided)
        return {
            f"wait({name})": wait(stays + known),
            f"wait({name}, outcome=served)": wait(served + known),
            f"visit({name}, outcome=abandoned)": length(gave_up),
            f"service_level({name}, {SOON})": (in_time, len(decided) + drops),
        }

    def losses(self):
        """The shares that are dropped or lost, of all who came to a station, a region or a join."""
        found = {}
        for name in (*self.reference.stations, *self.reference.regions):
            came = len(self.stays[name]) + len(self.reference.at(name)) + len(self.drops[name])
            found[f"loss({name})"] = len(self.drops[name]), came
        for name in self.reference.joins:
            found[f"loss({name})"] = len(self.drops[name]), len(self.stays[name]) + len(self.reference.at(name))
        return {name: above / below for name, (above, below) in found.items() if below}

    def _waits_once(self, job):
        reference, keys = self.reference, self.reference.places[job.place]
        onward = [station_of(reference.way(job.place, target)) for target in reference.targets(keys["next"])]
        blocks = any(reference.stations.get(name, {}).get("when_full") == "block" for name in onward)
        return not (blocks or "preemption" in keys or "failure" in keys)

    def _has_shares(self, station):
        keys = self.reference.stations[station]
        return keys.get("servers") != "inf" and keys.get("discipline") != "ps"

    def _levels(self):
        reference = self.reference
        levels = {("number", name): reference.count(name) for name in ("", *reference.regions, *reference.joins)}
        levels |= {("inside", name): len(reference.within(name)) for name in reference.regions}
        for name in filter(self._has_shares, reference.stations):
            for pool in reference.pools[name]:
                holders, fails = reference.holders(pool), "failure" in reference.stations[name]
                used = {
                    "utilization": sum(job.status == "serving" for job in holders),
                    "down": sum(reference.is_down(pool, server) for server in pool.numbers if fails),
                    "blocked": sum(
                        job.status == "blocked" and not reference.is_down(pool, job.server) for job in holders
                    ),
                }
                used["idle"] = max(reference.now(pool.shifts), len(holders)) - sum(used.values())
                levels |= {(share, pool): servers for share, servers in used.items()}
        return levels

    def _follow(self, job, origin, to, quitter):
        time = self.reference.time
        if to.endswith((":dropped", ":diverted")):
            self.drops[station_of(to.partition(":")[0])].append(time)
        if to.endswith((":blocked", ":diverted")):
            return
        stay = self._at_place.pop(job, None)
        if stay:
            self._end(
                station_of(origin),
                stay,
                stay is not quitter and (origin not in self.reference.forks or to != f"{origin}:dropped"),
            )
        if not leaves(to):
            self._at_place[job] = Stay(time)
            if not job.is_task:
                self._in_network.setdefault(job, Stay(time))
        elif job in self._in_network:
            self._end("", self._in_network.pop(job), to == "exit" and stay is not quitter)

    def _end(self, name, stay, is_served):
        stay.length, stay.is_served = self.reference.time - stay.began, is_served
        self.stays[name].append(stay)
