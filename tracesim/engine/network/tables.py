"""A network laid out as arrays."""

import itertools

import numpy as np

from tracesim import limits
from tracesim.engine.network import state
from tracesim.engine.network.conditions import assemble
from tracesim.engine.network.state import UNLIMITED, EngineState
from tracesim.language.resolve import resolve_condition
from tracesim.laws.law import Law
from tracesim.laws.table import pack_laws
from tracesim.model.elements import EXIT
from tracesim.model.network import Network
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.trace.codebook import (
    NONE,
    Codebook,
    codebook_of,
)
from tracesim.trace.rows import NO_JOB

_PREEMPTION = {None: state.NEVER, "resume": state.RESUMES, "repeat": state.REPEATS, "restart": state.RESTARTS}


def build_engine_state(network: Network) -> EngineState:
    """Return the state of an empty network, with no room for jobs yet."""
    laws, offsets = pack_laws(network.laws().values())
    codebook = codebook_of(network)
    queues = {key: n for n, key in enumerate(sorted({(place.station, place.priority) for place in network.places}))}
    sources = np.zeros(len(network.sources), state.SOURCE)
    for row, source, codes in zip(sources, network.sources, codebook.of_timers, strict=False):
        row["law"], row["batch"] = offsets[source.interarrival], source.batch
        row["trigger"], row["code"] = codes["trigger"], codes["sets"]
    places, services, programs = _places(network, queues, offsets, codebook)

    # The lists are, in order: waiting at each queue, open to preemption at each queue, blocked by each station.
    core = np.zeros(1, state.CORE)
    core["running_lists"], core["blocked_lists"] = len(queues), 2 * len(queues)
    core["has_atoms"] = any(law.has_atoms for law in offsets)
    core["next_job"] = NO_JOB + 1
    core["job_links"] = lists = 2 * len(queues) + len(network.stations)
    routes, branches = _routes(network)
    return EngineState(
        core=core,
        laws=laws,
        routes=routes,
        branches=branches,
        variables=np.array([(code, 0) for code in codebook.of_variables], state.VARIABLE),
        values=np.zeros(len(codebook.of_variables), np.int64),
        sources=sources,
        places=places,
        services=services,
        stations=_stations(network, queues),
        programs=programs,
        stack=np.zeros(4 * limits.EXPRESSION_LENGTH),
        touched=np.zeros(len(network.stations), np.int64),
        deadlocked=np.zeros(len(network.stations), np.int64),
        entered=np.zeros(most_moves(network) + sum(place.jobs for place in network.places), np.int64),
        jobs=np.zeros(0, state.JOB),
        free=np.zeros(0, np.int64),
        links=np.repeat(np.arange(lists, dtype=np.int32), 2).reshape(lists, 2),
        pending=np.zeros(len(sources), state.PENDING),
        slots=np.full(len(sources), NONE, np.int64),
    )


def most_moves(network: Network) -> int:
    """Bound the jobs that move in one event: a batch, or a chain of releases, which may revisit a station."""
    blocking = any(station.when_full == "block" for station in network.stations)
    releases = sum(station.capacity or 1 for station in network.stations) if blocking else 0
    return max((source.batch for source in network.sources), default=1) + min(releases, limits.JOBS)


def with_room(engine: EngineState, jobs: int) -> EngineState:
    """Return the state with room for the job numbers below `jobs`."""
    extra = jobs - len(engine.jobs)

    def grown(array: np.ndarray, fill: int) -> np.ndarray:
        return np.concatenate([array, np.full((extra, *array.shape[1:]), fill, array.dtype)])

    return engine._replace(
        jobs=grown(engine.jobs, 0),
        free=grown(engine.free, 0),
        links=grown(engine.links, NONE),
        pending=grown(engine.pending, 0),
        slots=grown(engine.slots, NONE),
    )


def _places(
    network: Network, queues: dict[tuple[int, int], int], offsets: dict[Law, int], codebook: Codebook
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places = np.zeros(len(network.places), state.PLACE)
    services: list[tuple[int, int, int]] = []
    programs: list[float] = []
    for field in ("completion", "abandonment", "enters", "dropped", "blocked"):
        places[field] = codebook.of_places[field]
    places["patience_code"] = codebook.of_places["patience"]
    for row, place, codes in zip(places, network.places, codebook.of_places, strict=True):
        row["station"], row["queue"] = place.station, queues[place.station, place.priority]
        row["service"], row["preemption"] = len(services), _PREEMPTION[place.preemption]
        row["patience"] = offsets[place.patience] if place.patience else NONE
        for code, service in enumerate(place.services, codes["service"]):
            services.append((offsets[service.law], code, NONE if service.when is None else len(programs)))
            if service.when is not None:
                programs += assemble(resolve_condition(service.when, network))
    return places, np.array(services, state.SERVICE), np.array(programs, np.float64)


def _stations(network: Network, queues: dict[tuple[int, int], int]) -> np.ndarray:
    stations = np.zeros(len(network.stations), state.STATION)
    owners = np.array([station for station, _ in queues])
    stations["first_queue"] = np.searchsorted(owners, np.arange(len(stations)))
    stations["end_queue"] = np.searchsorted(owners, np.arange(len(stations)), side="right")
    stations["leader"] = NONE
    stations["preempts"][[place.station for place in network.places if place.preemption]] = True
    for row, station in zip(stations, network.stations, strict=True):
        row["servers"], row["capacity"] = station.servers or UNLIMITED, station.capacity or UNLIMITED
        row["blocks"] = station.when_full == "block"
        row["shares"], row["lcfs"] = station.discipline == "ps", station.discipline == "lcfs"
    return stations


def _routes(network: Network) -> tuple[np.ndarray, np.ndarray]:
    routes: list[tuple[int, ...]] = []
    branches: list[tuple[int, int, int, float]] = []
    variables = 0
    for sender in network.senders():
        route, first_variable = sender.route, variables
        variables += len(sender.variables)
        rule = list(ROUTING_RULES).index(route.rule) if route.rule else NONE
        routes.append((len(branches), len(route.targets), rule, first_variable, variables))
        stations = [NONE if target == EXIT else network.places[target].station for target in route.targets]
        branches += zip(
            route.targets, stations, [0] * len(stations), itertools.accumulate(route.probabilities), strict=True
        )
    return np.array(routes, state.ROUTE), np.array(branches, state.BRANCH)
