"""A network laid out for the scan.

A job is always in one *situation*: absent, waiting or blocked at a place, or under a running or paused clock of one
law. Each situation has a tally, and a hash; the sum of the jobs' hashes is the key of the state.
"""

from typing import NamedTuple

import numpy as np

from analyze.scan.plan import Tally, Track
from tracesim.jit.records import record
from tracesim.language.nodes import Between, Conditioned, Stay
from tracesim.model.network import EXIT, Network
from tracesim.trace.rows import FIRST_LAW, FIRST_TARGET, FIRST_TRIGGER

ABSENT = 0
# Kinds of track.
ELAPSED, WAITED, PICKED = range(3)
# A move starts a passage if its origin has the first role and its target the second, and likewise for an end.
START_FROM, START_TO, END_FROM, END_TO = 1, 2, 4, 8
UNORDERED = -1

# `aged`: its clock remembers its past. `queue`: the queue in which the order of jobs matters. `front`: jobs join at the
# head. `final`: nothing can make a job wait again before it leaves.
SITUATION = record("tag aged place code serving paused queue front shares final")
JOB = record("set_in setting target", "duration due since waited")
STATION = record("servers serving", "virtual updated")
SHAPE = record("places sources laws first_fired first_moved first_arrived blocked_queues detailed present walks")


class Replay(NamedTuple):
    shape: np.ndarray
    situations: np.ndarray
    station_of: np.ndarray
    stations: np.ndarray
    sources: np.ndarray
    roles: np.ndarray
    ranks: np.ndarray
    # These grow with the number of jobs. Node 0 of `links` is the list of all jobs; each queue's are in its order.
    where: np.ndarray
    jobs: np.ndarray
    links: np.ndarray
    began: np.ndarray
    since: np.ndarray


class NetworkTables:
    """Tally 0 is time, and is no situation's: absent jobs are not counted."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._places, self._laws = len(network.places), len(network.laws())
        self.situations = _situations(network)
        self._fired = len(self.situations)
        self._moved = self._fired + FIRST_TRIGGER + len(network.sources) + 2 * self._places
        self._arrived = self._moved + FIRST_TARGET + 3 * self._places
        self.size = self._arrived + FIRST_TARGET + 2 * self._places
        self._at_place: list[list[int]] = [[] for _ in network.places]
        for number, place in enumerate(self.situations["place"].tolist()):
            if place < self._places:
                self._at_place[place].append(number)

    def tallies(self, tally: Tally) -> list[int]:
        place = tally.of
        assert isinstance(place, int)
        completed = self._fired + FIRST_TRIGGER + len(self.network.sources) + place
        serving = self.situations["serving"]
        return {
            "present": self._at_place[place],
            "serving": [n for n in self._at_place[place] if serving[n]],
            "waiting": [n for n in self._at_place[place] if not serving[n]],
            "completed": [completed],
            "abandoned": [completed + self._places],
            "admitted": [self._moved + FIRST_TARGET + place, self._arrived + FIRST_TARGET + place],
            "arrived": [self._arrived + FIRST_TARGET + place],
            "dropped": [start + FIRST_TARGET + self._places + place for start in (self._moved, self._arrived)],
            "refused": [self._arrived + FIRST_TARGET + self._places + place],
        }[tally.kind]

    def order_matters(self) -> bool:
        """Whether equal counts in every situation can still hide different states."""
        network = self.network
        queues = [
            (place.station, place.priority)
            for place in network.places
            if (network.stations[place.station].servers or network.log)
            and network.stations[place.station].discipline != "ps"
        ]
        return (
            len(set(queues)) < len(queues)
            or any(place.preemption for place in network.places)
            or any(station.when_full == "block" for station in network.stations)
        )

    def replay(self, tracks: list[Track], detailed: bool) -> Replay:
        network = self.network
        shape = np.zeros(1, SHAPE)
        blocked_queues = self._places + len(network.stations)
        shape[0] = (
            self._places,
            len(network.sources),
            self._laws,
            self._fired,
            self._moved,
            self._arrived,
            blocked_queues,
            detailed,
            0,
            0,
        )
        stations = np.zeros(len(network.stations), STATION)
        stations["servers"] = [station.servers or 2**40 for station in network.stations]
        sources = np.zeros(len(network.sources), JOB)
        sources["set_in"], sources["duration"] = -1, np.nan
        return Replay(
            shape=shape,
            situations=self.situations,
            station_of=np.array([place.station for place in network.places], np.int64),
            stations=stations,
            sources=sources,
            roles=np.array([_roles(track, self._places) for track in tracks], np.int64).reshape(-1, self._places + 1),
            ranks=np.zeros((blocked_queues + len(network.stations), 2), np.int64),
            where=np.zeros(1, np.int64),
            jobs=np.zeros(1, JOB),
            links=np.zeros((1, 2), np.int32),
            began=np.zeros((1, len(tracks)), np.int64),
            since=np.zeros((1, len(tracks))),
        )


def with_room(replay: Replay, jobs: int) -> Replay:
    """Return the replay with room for the job numbers below `jobs`."""
    names = ("where", "jobs", "links", "began", "since") if replay.shape[0]["detailed"] else ("where",)
    grown = {}
    for name in names:
        array = getattr(replay, name)
        grown[name] = np.concatenate([array, np.zeros((jobs - len(array), *array.shape[1:]), array.dtype)])
    return replay._replace(**grown)


def track_kind(track: Track) -> int:
    if isinstance(track.passage, Conditioned):
        return PICKED
    return WAITED if isinstance(track.passage, Stay) and track.passage.kind == "wait" else ELAPSED


def _roles(track: Track, places: int) -> list[int]:
    """Return the roles of each place, and last of the outside."""
    everywhere = frozenset([*range(places), EXIT])
    match track.passage:
        case Between(start, end):
            sets = start.origins, start.targets, end.origins, end.targets
        case Stay(kind, inside):
            others = everywhere - inside if kind == "passage" else everywhere
            sets = others, inside, inside, others
        case _:
            sets = (frozenset(),) * 4
    bits = list(zip((START_FROM, START_TO, END_FROM, END_TO), sets, strict=True))
    return [sum(bit for bit, members in bits if place in members) for place in (*range(places), EXIT)]


def _situations(network: Network) -> np.ndarray:
    """List them in the order: absent, waiting at each place, blocked at each, each law running, each law paused."""
    places, laws = len(network.places), list(network.laws().values())
    table = np.zeros(1 + 2 * places + 2 * len(laws), SITUATION)
    table["tag"][1:] = np.random.SeedSequence(0).generate_state(len(table) - 1, np.uint64).view(np.int64)
    table["place"], table["queue"] = places, UNORDERED
    running = table[1 + 2 * places :][: len(laws)]
    paused = table[1 + 2 * places + len(laws) :]
    running["code"] = paused["code"] = FIRST_LAW + np.arange(len(laws))
    running["aged"] = paused["aged"] = [not law.is_exponential for law in laws]
    paused["paused"] = paused["front"] = True
    queues: dict[tuple[int, int], int] = {}
    law = len(network.sources)
    for number, place in enumerate(network.places):
        station = network.stations[place.station]
        queue = queues.setdefault((place.station, place.priority), number)
        services = slice(law, law + len(place.services))
        law = services.stop + bool(place.patience)
        for waiting in (table[1 + number : 2 + number], running[services.stop : law]):
            waiting["place"], waiting["queue"], waiting["front"] = number, queue, station.discipline == "lcfs"
        table[1 + places + number]["place"] = number
        paused[services]["place"], paused[services]["queue"] = number, queue
        serving = running[services]
        serving["place"], serving["serving"], serving["shares"] = number, True, station.discipline == "ps"
        blocks = any(t != EXIT and network.station_of(t).when_full == "block" for t in place.route.targets)
        serving["final"] = not (place.preemption or blocks or network.log)
        # The order in which services began decides who is preempted, and who finishes first in a tie.
        if place.preemption or any(service.law.has_atoms for service in place.services):
            serving["queue"] = places + place.station
        if place.preemption == "restart":
            serving["aged"] = paused[services]["aged"] = True
    return table


def rigid_clocks(network: Network) -> set[str]:
    """Return the labels of `restart` clocks: a restart brings back the whole duration, so they never forget."""
    return {
        place.name if n == 1 else f"{place.name}#{n}"
        for place in network.places
        if place.preemption == "restart"
        for n in range(1, len(place.services) + 1)
    }
