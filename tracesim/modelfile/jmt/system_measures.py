"""JMT's measures of the whole network, of a sink and of a region."""

from tracesim.modelfile.jmt.parameters import Unsupported, quoted
from tracesim.modelfile.jmt.quantities import ALWAYS_ZERO, Quantities, total
from tracesim.modelfile.jmt.regions import Regions
from tracesim.modelfile.jmt.steps import Stop

_SHARES = {"Drop Rate": "loss", "Reneging Rate": "abandonment"}


def unknown(kind: str) -> Unsupported:
    return Unsupported(f"we do not have {quoted(kind)} there")


class SystemMeasures:
    """A `job_class` that is empty stands for all. `is_old` says that the file holds results of an older JMT."""

    def __init__(self, quantities: Quantities, regions: Regions, is_old: bool) -> None:
        self._of, self._flow, self._regions, self._is_old = quantities, quantities.flow, regions, is_old

    def _stops(self, job_class: str) -> list[Stop]:
        return [stop for stop in self._flow.steps if job_class in ("", stop.job_class)]

    def system(self, kind: str, job_class: str) -> str:
        of = self._of
        places = [n for n in of.of_jobs if job_class in ("", of.at[n].job_class)]
        if kind in _SHARES:
            return of.rate_lost(_SHARES[kind], places)
        if kind == "Retrial Rate":
            return of.call("throughput", set(places).intersection(of.orbits.values()))
        if kind == "Number of Customers":
            of.whole_jobs(self._stops(job_class))
            return of.call("number", places, is_system=True)
        if kind not in ("Throughput", "Response Time", "Power"):
            raise unknown(kind)
        completions = of.completions(self._stops(job_class))
        goals = [stop for stop in completions if job_class in ("", stop.job_class)]
        if kind == "Throughput":
            return total(of.rate(goals))
        if kind == "Power":
            if len(goals) < len(of.completions(self._flow.steps)):
                raise Unsupported("JMT divides one class's throughput by the response time of all")
            return f"{total(of.rate(goals), True)} / ({self.response_time(goals)})"
        if old := self._old_cycles(job_class, completions):
            return f"{of.call('number', places)} / {old}"
        return self.response_time(goals)

    def cycles(self, stops: list[Stop], job_class: str) -> str:
        """Return the rate by which a residence time at these stops is divided."""
        completions = self._of.completions(stops if job_class else self._flow.steps)
        return self._old_cycles(job_class, completions) or total(self._of.rate(completions), True)

    def _old_cycles(self, job_class: str, completions: list[Stop]) -> str | None:
        """An older JMT gave a class each cycle in which a job has it at all. Its results compare only with that."""
        flow, of = self._flow, self._of
        if not (self._is_old and job_class and {of.at[n].job_class for n in of.in_chains(completions)} - {job_class}):
            return None
        if len({stop.job_class for stop in completions}) < 2 or any(flow.kind(s) == "sink" for s in completions):
            flow.archive.note(
                "Where jobs switch class, the older JMT that saved these results counted times otherwise."
            )
            return None
        flow.archive.note(
            "An older JMT saved these results. As there, a class's Residence Time and System Response Time are for "
            "each cycle in which a job has that class. Newer versions count the cycles of all classes."
        )
        chances = of.chances([stop for stop in self._stops(job_class) if not stop.fork], completions)
        weights = {stop: 1 if stop.job_class == job_class else chances.get(stop, 0) for stop in completions}
        return total(of.rate([stop for stop in completions if weights[stop]], weights), True)

    def response_time(self, goals: list[Stop]) -> str:
        """Return the mean time since the last completion, or since the source, of the jobs that complete at `goals`."""
        if not goals:
            raise Unsupported("no job completes so")
        of, network = self._of, self._of.network
        places, completions, rate = of.in_chains(goals), of.completions(goals), total(of.rate(goals), True)
        is_open = all(self._flow.kind(stop) == "sink" for stop in goals)
        if len(goals) == len(completions) and is_open and not of.is_bypassed(goals):
            return of.call("passage", places, served=of.loses(places), is_system=True)
        # Little's law needs each job in the network to complete, so only those from a source may be dropped.
        senders = (place for n, place in enumerate(network.places) if place.services or not of.drops(n))
        inner = [n for place in senders for n in place.route.targets if n in places and of.drops(n)]
        inner += [n for n in places if network.places[n].patience]
        if any(not self._flow.archive.classes[of.at[n].job_class].is_closed for n in inner):
            raise Unsupported("it is about some of the jobs, in a network that loses others on the way")
        if len(goals) == len(completions):
            return f"{of.call('number', places, is_system=True)} / {rate}"
        # The time at a place does not depend on the routes that the job draws later, unless it is blocked.
        chances = of.chances(goals, completions)
        weights = {n: chances[of.at[n]] for n in places if chances.get(of.at[n])}
        if set(weights.values()) != {1} and any(station.when_full == "block" for station in network.stations):
            raise Unsupported("it is about some of the jobs, in a network with blocking")
        return f"{total(of.weighted('number', weights), True)} / {rate}"

    def region(self, kind: str, region: str, job_class: str) -> str:
        """JMT counts the jobs in the line with those inside."""
        of, network = self._of, self._of.network
        stops = [stop for stop in self._regions.stops(region) if job_class in ("", stop.job_class)]
        places = sorted(n for n, stop in of.at.items() if stop in stops)
        lines = [n for n in places if network.station_of(n).region]
        if kind == "Number of Customers":
            return of.call("number", places)
        if kind == "Drop Rate":
            return total(of.lost("loss", lines))
        if kind in ("FCR Total Weight", "FCR Capacity", "FCR Memory Occupation", "FCR Memory"):
            amounts = self._regions.amounts(region, "classSize" if "Memory" in kind else "classWeight")
            inside = [stop for stop in self._regions.stops(region) if stop in of.places]
            return total(of.weighted("number", {of.places[s]: amounts.get(s.job_class, 1) for s in inside}))
        if kind == "Residence Time" and not of.loses(set(places) - set(lines)):
            return f"{of.call('number', places)} / {self.cycles(stops, job_class)}"
        if kind not in ("Response Time", "Throughput", "Queue Time"):
            raise unknown(kind)
        others = set(self._regions.stops(region)).difference(stops)
        if any(others.intersection([*self._flow.senders[stop], *self._flow.onward(stop)]) for stop in stops):
            raise Unsupported("jobs switch class inside the region")
        if (kind == "Response Time" or not lines) and len({stop.fork for stop in stops}) > 1:
            raise Unsupported("a passage cannot mix tasks with whole jobs, or with those of another fork or class")
        if kind == "Response Time":
            return of.call("passage", places, served=of.loses(places))
        if not lines and kind == "Throughput":
            return f"mean({of.call('number', places)}) / {of.call('passage', places)}"
        limited = {stop for constraint in self._regions.constraints for stop in constraint.stops}
        if not limited.issuperset(stops):
            raise Unsupported("only some of its classes pass a limit" if lines else ALWAYS_ZERO)
        last = [n for n in lines if network.places[n].route.targets[0] not in lines]
        return of.call("throughput" if kind == "Throughput" else "wait", last)
