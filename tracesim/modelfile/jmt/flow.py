"""Where the jobs of a JMT model can go. Only those parameters are read that some job meets."""

import math
from collections import Counter
from collections.abc import Callable, Iterable

from tracesim import limits
from tracesim.errors import InputError
from tracesim.modelfile.jmt.archive import Archive
from tracesim.modelfile.jmt.laws import Table, read_time
from tracesim.modelfile.jmt.parameters import Unsupported, known, quoted, read_whole
from tracesim.modelfile.jmt.steps import DeadEnd, Step, Stop, read_step


class Flow:
    """`steps` has every stop that a job reaches. `arrivals` has the laws of sources, and `jobs` the first jobs.

    `joined` gives the stop at which a fork's job goes on, if its tasks meet at a join. A `chain` is a set of stops
    that moves connect, and is known by one of them.
    """

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.arrivals: dict[Stop, Table] = {}
        self.steps: dict[Stop, Step] = {}
        self.joined: dict[Stop, Stop] = {}
        self._read_sources()
        self.jobs = self._first_jobs()
        self._explore()
        self.stops: dict[str, list[Stop]] = {name: [] for name in archive.nodes}
        self.senders: dict[Stop, list[Stop]] = {stop: [] for stop in self.steps}
        order = {name: n for n, name in enumerate(archive.classes)}
        for stop in sorted(self.steps, key=lambda stop: order[stop.job_class]):
            self.stops[stop.node].append(stop)
            for target in self._after(stop):
                self.senders[target].append(stop)
        self.chain: dict[Stop, Stop] = {}
        for stop in self.steps:
            if stop not in self.chain:
                self.chain |= dict.fromkeys(spread([stop], lambda s: [*self._after(s), *self.senders[s]]), stop)

    def kind(self, stop: Stop) -> str:
        return self.archive.nodes[stop.node].kind

    def is_station(self, stop: Stop) -> bool:
        return self.kind(stop) in ("queue", "delay")

    def onward(self, stop: Stop) -> dict[Stop, float]:
        """Return where the job itself goes next, and not its tasks."""
        step = self.steps[stop]
        if step.kind == "fork":
            return {self.joined[stop]: 1.0} if stop in self.joined else {}
        return dict(zip(step.targets, step.chances, strict=True))

    def landings(self, stop: Stop) -> list[Stop]:
        """Return all that a job passes from here in no time, up to the stations at which that ends."""
        return spread([stop], lambda each: () if self.is_station(each) else self.steps[each].targets)

    def most_jobs(self, stops: Iterable[Stop]) -> float:
        """Return a bound on the jobs at these stops together."""
        stops = list(stops)
        chains = {self.chain[stop] for stop in stops}
        if any(stop.fork for stop in stops) or any(self.chain[source] in chains for source in self.arrivals):
            return math.inf
        return sum(jobs for start, jobs in self.jobs.items() if self.chain[start] in chains)

    def _after(self, stop: Stop) -> list[Stop]:
        return list(dict.fromkeys([*self.steps[stop].targets, *self.onward(stop)]))

    def _read_sources(self) -> None:
        archive = self.archive
        for name in (name for name, node in archive.nodes.items() if node.kind == "source"):
            for job_class in (job_class for job_class, each in archive.classes.items() if not each.is_closed):
                self._check_size(len(self.arrivals))
                with archive.at(name, job_class):
                    times = archive.nodes[name].sections[0].arguments(1)[0]
                    if job_class not in times.by_class and len(times.parts) <= len(times.by_class):
                        continue
                    if not (strategy := times.of_class(job_class, archive.classes)).is_null:
                        # The class is followed even if its law is refused.
                        self.arrivals[Stop(name, job_class)] = {}
                        self.arrivals[Stop(name, job_class)] = read_time(strategy)

    def _first_jobs(self) -> dict[Stop, int]:
        archive, jobs = self.archive, Counter[Stop]()
        for station in archive.sim.findall("preload/stationPopulations"):
            for entry in station:
                with archive.at(station.get("stationName", "")):
                    if count := read_whole(entry.get("population"), "the preloaded 'population'"):
                        node = known(station.get("stationName"), archive.nodes, "node")
                        jobs[Stop(node, known(entry.get("refClass"), archive.classes, "class"))] += count
        arriving, totals = {source.job_class for source in self.arrivals}, Counter[str]()
        for stop in list(jobs):
            if stop.job_class in arriving:
                archive.note("The open jobs that are preloaded are left out, since a steady state forgets them.")
                del jobs[stop]
            totals[stop.job_class] += jobs[stop]
        closed = {name: each for name, each in archive.classes.items() if each.is_closed}
        # Jobs may be preloaded in a class that they have switched to.
        is_whole = sum(totals[name] for name in closed) == sum(each.customers for each in closed.values())
        for name, each in closed.items():
            with archive.reading(f"class {quoted(name)}"):
                if each.customers and not is_whole and not totals[name]:
                    jobs[Stop(known(each.reference, archive.nodes, "reference station"), name)] = each.customers
                elif each.customers and not is_whole and each.customers != totals[name]:
                    raise Unsupported(f"it has {each.customers} customers, but {totals[name]} are preloaded")
        for stop, count in jobs.items():
            with archive.at(stop.node, stop.job_class):
                if count < 0 or archive.nodes[stop.node].kind in ("source", "sink"):
                    raise Unsupported(f"{count} jobs cannot start here")
        return dict(jobs)

    def _explore(self) -> None:
        """Beyond a node that is refused, jobs are taken to follow every link, so that later problems are found too."""
        archive, ends = self.archive, dict[Stop, dict[str, None]]()
        unknown = [name for name, node in archive.nodes.items() if node.kind == "unknown"]
        self._check_size(len(unknown) * len(archive.classes))
        pending = [*self.arrivals, *self.jobs, *(Stop(name, each) for name in unknown for each in archive.classes)]
        dead_ends, is_guess, branches = {}, bool(unknown), 0
        for stop in pending:
            if stop in self.steps:
                continue
            links = tuple(Stop(link, stop.job_class, stop.fork) for link in archive.nodes[stop.node].links)
            step = guess = Step("draw", links, (1.0,) * len(links))
            with archive.at(stop.node, stop.job_class):
                try:
                    step = guess if self.kind(stop) == "unknown" else read_step(archive, stop)
                except DeadEnd as reason:
                    step, dead_ends[stop] = Step("draw"), str(reason)
            self.steps[stop], is_guess = step, is_guess or step is guess
            self._check_size(len(self.steps), branches := branches + len(step.targets))
            pending += step.targets
            if step.kind == "end" and stop.fork:
                ends.setdefault(stop.fork, {})[stop.node] = None
                if self.kind(stop) == "join":
                    self.joined[stop.fork] = stop.fork._replace(node=stop.node, is_leaving=True)
                    pending.append(self.joined[stop.fork])
        # After a guess, no job may really get to what follows.
        for stop, step in () if is_guess else self.steps.items():
            with archive.at(stop.node, stop.job_class):
                if stop in dead_ends:
                    raise Unsupported(dead_ends[stop])
                self._check_step(stop, step, list(ends.get(stop, ())))

    def _check_step(self, stop: Stop, step: Step, ends: list[str]) -> None:
        is_closed = self.archive.classes[stop.job_class].is_closed
        if any(self.kind(target) == "source" for target in step.targets):
            raise Unsupported("it sends jobs to a source")
        if self.kind(stop) == "sink" and is_closed and not stop.fork:
            raise Unsupported("closed jobs can leave here, so that none would be left")
        if step.kind == "fork" and (len(ends) != 1 if stop in self.joined else not ends or is_closed or stop.fork):
            where = " and ".join(map(quoted, ends)) or "no node"
            raise Unsupported(f"its tasks end at {where}, and not all at one join")

    def _check_size(self, stops: int, branches: int = 0) -> None:
        if stops > limits.JMT_STOPS or branches > limits.BRANCHES:
            raise InputError(
                f"{self.archive.path}: its jobs reach more than the limit of {limits.JMT_STOPS:,} pairs of a node and "
                f"a class, or of {limits.BRANCHES:,} routes between them."
            )


def spread(starts: Iterable[Stop], onward: Callable[[Stop], Iterable[Stop]]) -> list[Stop]:
    """Return `starts` and all that follows from them, the nearest first. No order may depend on hashes."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for stop in found:
        for target in onward(stop):
            if target not in seen:
                seen.add(target)
                found.append(target)
    return found
