"""Numbers and rates in a converted model, as texts of the measure language."""

import graphlib
from collections import Counter
from collections.abc import Collection, Iterable

from tracesim.model.elements import EXIT
from tracesim.model.network import Network
from tracesim.model.topology import behind_lines, entries, station_places, task_places
from tracesim.modelfile.jmt.flow import spread
from tracesim.modelfile.jmt.parameters import Unsupported
from tracesim.modelfile.jmt.steps import Stop
from tracesim.modelfile.jmt.translation import Translation

ALWAYS_ZERO = "it is always 0"


class Quantities:
    """Places are positions in the `network`. `at` gives the stop of each; a line has that of the place it leads to.

    `copies_routes` is set by any text that holds a number from the routes, and would not follow a change to them.
    """

    def __init__(self, translation: Translation, network: Network) -> None:
        self.network, self.flow = network, translation.flow
        self._dropping = {stop: each for each in translation.regions.constraints if each.drops for stop in each.stops}
        numbers = {place.name: n for n, place in enumerate(network.places)}
        self.places, self.orbits, self.joins = (
            {stop: numbers[name] for stop, name in names.items()}
            for names in (translation.places, translation.orbits, translation.joins)
        )
        own = {n: stop for found in (self.places, self.orbits, self.joins) for stop, n in found.items()}
        self.at = {n: own[behind_lines(network, n)] for n in numbers.values() if not network.ends_tasks(n)}
        self.of_jobs = [n for n in self.at if n not in task_places(network)]
        self._entries = entries(network)
        self._completions: dict[frozenset[Stop], list[Stop]] = {}
        self.copies_routes = False

    def call(self, function: str, places: Iterable[int], served: bool = False, is_system: bool = False) -> str:
        """Write `function(places)` with as few names as will do. A measure of the whole system needs none."""
        network, chosen, names = self.network, set(places), dict[str, None]()
        if not chosen:
            raise Unsupported(ALWAYS_ZERO)
        if not is_system or chosen != set(self.of_jobs):
            for n in sorted(chosen):
                station = network.station_of(n)
                inside = station.region.places if station.region and function in ("number", "passage") else ()
                is_whole = chosen.issuperset([*station_places(network)[network.places[n].station], *inside])
                names[station.name if is_whole else network.places[n].name] = None
        return f"{function}({', '.join([*names, *['outcome=served'] * served])})"

    def weighted(self, function: str, weights: dict[int, float]) -> list[str]:
        """Return the terms of a sum."""
        groups: dict[str, list[int]] = {}
        for place, weight in weights.items():
            groups.setdefault(f"{weight:.12g}", []).append(place)
        self.copies_routes |= bool(groups.keys() - {"1"})
        return [f"{weight} * " * (weight != "1") + self.call(function, places) for weight, places in groups.items()]

    def drops(self, place: int) -> bool:
        station = self.network.station_of(place)
        can_be_full = station.capacity and (station.when_full == "drop" or place in self._entries)
        return bool(station.region.drops if station.region else can_be_full and not self.network.places[place].on_drop)

    def loses(self, places: Iterable[int]) -> bool:
        return any(self.drops(n) or self.network.places[n].patience for n in places)

    def admitted(self, places: list[int]) -> str:
        gives_up = any(self.network.places[n].patience for n in places)
        return self.call("throughput", places) + f" / (1 - {self.call('abandonment', places)})" * gives_up

    def lost(self, share: str, places: Iterable[int]) -> list[str]:
        """Return the terms of the rate of "loss" or of "abandonment", one for each station."""
        stations: dict[int, list[int]] = {}
        for n in places:
            if self.drops(n) if share == "loss" else self.network.places[n].patience:
                stations.setdefault(self.network.places[n].station, []).append(n)
        return [self._lost_at(share, own) for own in stations.values()]

    def rate_lost(self, share: str, places: list[int]) -> str:
        """Where none is lost the formula is still given, if `analyze` can tell from the model that it is 0."""
        is_plain = not self.joins and not self.orbits and all(self.network.places[n].services for n in places)
        return total(self.lost(share, places) or [self._lost_at(share, places if is_plain else [])])

    def _lost_at(self, share: str, places: list[int]) -> str:
        rate = self.admitted(places) if share == "loss" else self.call("throughput", places)
        return f"{rate} * {self.call(share, places)} / (1 - {self.call(share, places)})"

    def in_chains(self, stops: Iterable[Stop]) -> list[int]:
        """Return the places of whole jobs in the chains of these stops."""
        chains = {self.flow.chain[stop] for stop in stops}
        return [n for n in self.of_jobs if self.flow.chain[self.at[n]] in chains]

    def whole_jobs(self, others: Iterable[Stop]) -> list[Stop]:
        """Return the stops of whole jobs in the chains of these stops."""
        flow, chains = self.flow, {self.flow.chain[stop] for stop in others}
        stops = [stop for stop in flow.steps if flow.chain[stop] in chains and not stop.fork]
        if any(flow.steps[stop].kind == "fork" and stop not in flow.joined for stop in stops):
            raise Unsupported("the tasks of a fork meet at no join, so that in JMT its job never completes")
        return stops

    def completions(self, others: Iterable[Stop]) -> list[Stop]:
        """Return where the jobs of these stops' chains complete: at a sink, or closed jobs at their reference node."""
        flow, chains = self.flow, frozenset(self.flow.chain[stop] for stop in others)
        if chains in self._completions:
            return self._completions[chains]
        stops, found = self.whole_jobs(chains), []
        for stop in stops:
            job_class = flow.archive.classes[stop.job_class]
            is_home = job_class.is_closed and job_class.reference == stop.node and flow.kind(stop) != "join"
            if flow.kind(stop) == "sink" or (is_home and not stop.is_leaving):
                found.append(stop)
        if {flow.chain[stop] for stop in stops} - {flow.chain[stop] for stop in found}:
            raise Unsupported("some jobs never come to a sink or to their reference station")
        return self._completions.setdefault(chains, found)

    def rate(self, stops: Collection[Stop], weights: dict[Stop, float] | None = None) -> list[str]:
        """Return the terms of the rate at which jobs pass these stops, from the throughputs of the places before."""
        senders = self._senders(stops, weights or {})
        chains: dict[Stop, dict[Stop, float]] = {}
        for source in (stop for stop in self.flow.arrivals if stop in senders):
            chains.setdefault(self.flow.chain[source], {})[source] = senders[source]
        return self._from_places(stops, senders) + [term for own in chains.values() for term in self._from_sources(own)]

    def _from_places(self, stops: Collection[Stop], senders: dict[int | Stop, float]) -> list[str]:
        places = {n: share for n, share in senders.items() if isinstance(n, int)}
        leaving = [n for n in places if self._is_exit_chance(n, places[n])] if self._are_sinks(stops) else []
        terms = self.weighted("throughput", {n: share for n, share in places.items() if n not in leaving})
        return terms + [f"throughput(move({self.network.places[n].name}, exit))" for n in leaving]

    def is_bypassed(self, sinks: Collection[Stop]) -> bool:
        """Whether some jobs go from a source straight to these, so that no place sees them."""
        return not self._senders(sinks, {}).keys().isdisjoint(self.flow.arrivals)

    def _are_sinks(self, stops: Iterable[Stop]) -> bool:
        return all(self.flow.kind(stop) == "sink" for stop in stops)

    def _is_exit_chance(self, place: int, share: float) -> bool:
        route = self.network.places[place].route
        chance = dict(zip(route.targets, route.probabilities, strict=True)).get(EXIT, 0)
        return chance < 1 and abs(share - chance) < 1e-9 * chance

    def _senders(self, stops: Collection[Stop], weights: dict[Stop, float]) -> dict[int | Stop, float]:
        """Return how often the stops are passed for each job that leaves a place, or a source."""
        flow, found = self.flow, dict[int | Stop, float]()

        def counter(stop: Stop) -> int | Stop | None:
            return self.places.get(stop, self.joins.get(stop, stop if stop in flow.arrivals else None))

        before = spread(stops, lambda stop: flow.senders[stop] if counter(stop) is None else ())
        graph = graphlib.TopologicalSorter({s: flow.senders[s] if counter(s) is None else () for s in before})
        passes = {stop: weights.get(stop, 1.0) for stop in stops}
        for stop in reversed(list(graph.static_order())):
            if (own := counter(stop)) is not None:
                found[own] = found.get(own, 0) + passes[stop]
                continue
            for sender in flow.senders[stop]:
                if stop in self._dropping and sender not in self._dropping[stop].stops:
                    raise Unsupported("it counts jobs at the very entry of a region that drops some")
                share = flow.onward(sender).get(stop) or Counter(flow.steps[sender].targets)[stop]
                passes[sender] = passes.get(sender, 0) + passes[stop] * share
        return found

    def _from_sources(self, shares: dict[Stop, float]) -> list[str]:
        """All that come from the sources of a chain leave it again: at once, from a place, or by being lost."""
        flow, chain = self.flow, self.flow.chain[next(iter(shares))]
        sinks = [stop for stop in self.completions(shares) if flow.kind(stop) == "sink"]
        senders, places = self._senders(sinks, {}), self.in_chains(shares)
        seen = {stop: 1 - senders.get(stop, 0) for stop in flow.arrivals if flow.chain[stop] == chain}
        if min(seen.values()) < 1e-9:
            raise Unsupported("all the jobs of a source go straight to a sink, and no measure of ours counts those")
        share, *others = {f"{shares.get(stop, 0) / part:.12g}" for stop, part in seen.items()}
        if others:
            raise Unsupported("it needs a source's own rate, and its jobs mix with those of another")
        self.copies_routes |= share != "1" or min(seen.values()) < 1
        terms = [*self._from_places(sinks, senders), *self.lost("loss", places), *self.lost("abandonment", places)]
        return [f"{share} * " * (share != "1") + term for term in terms]

    def chances(self, goals: Collection[Stop], ends: Collection[Stop]) -> dict[Stop, float]:
        """Return for each stop the chance that the job goes on to one of `goals` before any other of `ends`."""
        from scipy.sparse import dok_array, eye_array
        from scipy.sparse.linalg import spsolve

        flow, goals, ends = self.flow, dict.fromkeys(goals), {*ends, *goals}
        last = [sender for goal in goals for sender in flow.senders[goal] if goal in flow.onward(sender)]
        leading = spread(last, lambda stop: () if stop in ends else flow.senders[stop])
        index = {stop: n for n, stop in enumerate(leading)}
        moves, direct = dok_array((len(index), len(index))), [0.0] * len(index)
        for stop, n in index.items():
            for target, chance in flow.onward(stop).items():
                if target in goals:
                    direct[n] += chance
                elif target in index and target not in ends:
                    moves[n, index[target]] = chance
        solved = spsolve((eye_array(len(index)) - moves).tocsc(), direct) if index else ()
        found = {stop: round(float(chance), 12) for stop, chance in zip(index, solved, strict=True)}
        for stop in (stop for stop in index if flow.steps[stop].kind in ("round_robin", "shortest_of")):
            if len({t in goals if t in ends else round(found.get(t, 0), 9) for t in flow.onward(stop)}) > 1:
                raise Unsupported("a routing rule decides which jobs count in it")
        return found


def total(terms: list[str], is_factor: bool = False) -> str:
    if not terms:
        raise Unsupported(ALWAYS_ZERO)
    text = " + ".join(terms)
    return f"({text})" if is_factor and (len(terms) > 1 or " * " in text or " / " in text) else text
