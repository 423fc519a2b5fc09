"""JMT's measures of one node."""

from tracesim.model.topology import station_places, task_places
from tracesim.modelfile.jmt.parameters import Unsupported
from tracesim.modelfile.jmt.quantities import ALWAYS_ZERO, Quantities, total
from tracesim.modelfile.jmt.rooms import WAIT, Rooms
from tracesim.modelfile.jmt.steps import Stop
from tracesim.modelfile.jmt.system_measures import SystemMeasures, unknown

_HELD = ("Number of Customers", "Response Time", "Residence Time", "Queue Time")


class NodeMeasures:
    def __init__(self, quantities: Quantities, rooms: Rooms, system: SystemMeasures) -> None:
        self._of, self._rooms, self._system = quantities, rooms, system
        self._flow, self._network = quantities.flow, quantities.network

    def text(self, kind: str, node: str, job_class: str) -> str:
        flow, of = self._flow, self._of
        stops = [stop for stop in flow.stops[node] if job_class in ("", stop.job_class)]
        if not stops:
            raise Unsupported("no such job gets there")
        if flow.is_station(stops[0]):
            return self._of_station(kind, stops, job_class)
        if kind in ("Throughput", "Throughput per Sink", "Arrival Rate"):
            is_leaving = kind == "Throughput" and flow.kind(stops[0]) in ("switch", "join")
            return total(of.rate([stop for stop in stops if stop.is_leaving == is_leaving]))
        if kind == "Response Time per Sink" and not any(stop.fork for stop in stops):
            return self._system.response_time(stops)
        if flow.kind(stops[0]) == "fork":
            return self._of_fork(kind, stops, job_class)
        if flow.kind(stops[0]) == "join" and kind in _HELD[:3] and node not in self._rooms.blocked:
            return self._of_join(kind, node, job_class)
        is_empty = kind in (*_HELD, "Utilization", "Drop Rate") and node not in self._rooms.blocked
        raise Unsupported(ALWAYS_ZERO) if is_empty and flow.kind(stops[0]) != "join" else unknown(kind)

    def _of_station(self, kind: str, stops: list[Stop], job_class: str) -> str:
        of, places = self._of, [self._of.places[stop] for stop in stops]
        station, orbits = self._network.station_of(places[0]), [of.orbits[s] for s in stops if s in of.orbits]
        match kind:
            case "Throughput":
                return of.call("throughput", places)
            case "Utilization" | "Effective Utilization":
                return of.call("utilization" if station.servers else "number", places)
            case "Arrival Rate" if not orbits:
                return of.admitted(places) + f" / (1 - {of.call('loss', places)})" * any(map(of.drops, places))
            case "Drop Rate" | "Reneging Rate":
                return of.rate_lost("loss" if kind == "Drop Rate" else "abandonment", places)
            case "Retrial Rate" | "Retrial Orbit Size":
                return of.call("throughput" if kind == "Retrial Rate" else "number", orbits)
            case "Queue Time":
                return self._queue_time(stops, places)
        if kind not in _HELD:
            raise unknown(kind)
        gives_up = any(self._network.places[n].patience for n in places)
        # JMT counts a blocked job at the station that it is bound for.
        shifted = self._blocked_before(stops) + self._blocked_at(stops, "-")
        number, rate = of.call("number", places), of.call("throughput", places)
        if kind == "Number of Customers":
            return number + shifted
        if shifted and gives_up:
            raise Unsupported("jobs there are blocked and give up too")
        number, visit = f"({number}{shifted})" if shifted else number, of.call("visit", places, served=gives_up)
        if kind == "Response Time":
            return f"{number} / {rate}" if shifted else visit
        return f"{f'{visit} * {rate}' if gives_up else number} / {self._system.cycles(stops, job_class)}"

    def _queue_time(self, stops: list[Stop], places: list[int]) -> str:
        of, station = self._of, self._network.station_of(places[0])
        rate, gives_up = of.call("throughput", places), any(self._network.places[n].patience for n in places)
        if station.servers is None:
            raise Unsupported(ALWAYS_ZERO)
        if station.discipline == "ps":
            return f"{of.call('visit', places)} - servers({station.name}) * {of.call('utilization', places)} / {rate}"
        if any(self._network.places[n].preemption for n in places):
            raise Unsupported("JMT averages each spell in the queue between preemptions; wait() adds them up")
        if self._rooms.has(stops[0].node, WAIT):
            raise Unsupported("JMT leaves out the time in the overflow line; wait() has it")
        if (blocked := self._blocked_at(stops, "-")) and gives_up:
            raise Unsupported("jobs there are blocked and give up too")
        return of.call("wait", places, served=gives_up) + f"{blocked} / {rate}" * bool(blocked)

    def _blocked_at(self, stops: list[Stop], sign: str) -> str:
        """Return the term for the number of these jobs that are blocked, which we know only of a whole station."""
        if stops[0].node not in self._rooms.blocked:
            return ""
        place = self._network.places[self._of.places[stops[0]]]
        station = self._network.stations[place.station]
        if len(stops) < len(station_places(self._network)[place.station]) or not station.servers:
            raise Unsupported("JMT counts a blocked job at its next station, and we cannot single out these")
        return f" {sign} servers({station.name}) * blocked({station.name})"

    def _blocked_before(self, stops: list[Stop]) -> str:
        flow, node, terms = self._flow, stops[0].node, []
        for sender in (sender for sender, full in self._rooms.blocked.items() if node in full):
            own = [stop for stop in flow.stops[sender] if stop in self._of.places]
            targets = {t for stop in own for t in flow.steps[stop].targets if t.node in self._rooms.blocked[sender]}
            if targets.intersection(stops):
                if targets.difference(stops):
                    raise Unsupported("JMT counts a blocked job at its next station, and we cannot single out these")
                terms.append(self._blocked_at(own, "+"))
        return "".join(terms)

    def _of_fork(self, kind: str, stops: list[Stop], job_class: str) -> str:
        """Jobs wait at a fork only if it has a limit, and are then in the line of its region."""
        of, joins = self._of, [self._of.joins[stop] for stop in stops]
        lines = [n for n, stop in of.at.items() if stop in stops and self._network.station_of(n).region]
        if any(stop not in self._flow.joined for stop in stops):
            raise Unsupported("its tasks meet at no join")
        match kind:
            case "Fork Join Number of Customers":
                return of.call("number", lines + joins)
            case "Fork Join Response Time":
                return f"{of.call('wait', lines)} + {of.call('visit', joins)}" if lines else of.call("visit", joins)
            case "Number of Customers":
                return of.call("number", lines)
            case "Response Time" | "Queue Time":
                return of.call("wait", lines)
            case "Residence Time":
                return f"{of.call('number', lines)} / {self._system.cycles(stops, job_class)}"
        raise Unsupported(ALWAYS_ZERO) if kind == "Drop Rate" else unknown(kind)

    def _of_join(self, kind: str, node: str, job_class: str) -> str:
        """The tasks that wait at a join are those that were made, less those that are still on their way."""
        of, flow, network = self._of, self._flow, self._network
        forks = [fork for fork, stop in flow.joined.items() if stop.node == node]
        classes = {fork: {stop.job_class for stop in flow.stops[node] if stop.fork == fork} for fork in forks}
        forks = [fork for fork in forks if not job_class or job_class in classes[fork]]
        joins = [network.station_of(of.joins[fork]).join for fork in forks]
        if any(join and join.needs for join in joins) or (job_class and any(len(classes[f]) > 1 for f in forks)):
            raise Unsupported("we can count the tasks at a join only if it waits for all, and not by class")
        if kind == "Response Time" and any(not s.fork and not s.is_leaving for s in flow.stops[node]):
            raise Unsupported("jobs that were not forked pass this join too")
        tasks = {of.joins[fork]: float(len(flow.steps[fork].targets)) for fork in forks}
        stations = {network.places[n].station for n in tasks}
        on_the_way = [n for n in of.at if task_places(network).get(n) in stations]
        number = f"{total(of.weighted('number', tasks))} - {of.call('number', on_the_way)}"
        if kind == "Number of Customers":
            return number
        if kind == "Response Time":
            return f"({number}) / {total(of.weighted('throughput', tasks), True)}"
        return f"({number}) / {self._system.cycles(forks, job_class)}"
