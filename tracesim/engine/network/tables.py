"""A network laid out as arrays."""

import itertools

import numpy as np

from tracesim import limits
from tracesim.engine.network import state
from tracesim.engine.network.conditions import assemble
from tracesim.engine.network.state import UNLIMITED, EngineState
from tracesim.jit.memory import mapped_zeros
from tracesim.language.resolve import resolve_condition
from tracesim.laws.law import Law
from tracesim.laws.table import pack_laws
from tracesim.model.elements import Route
from tracesim.model.network import Network
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.topology import behind_lines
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
    # A pool may serve only some classes, so where there are pools each class waits apart.
    keys = [(p.station, p.priority, n if network.station_of(n).pools else 0) for n, p in enumerate(network.places)]
    queues = {key: n for n, key in enumerate(sorted(set(keys)))}
    timers = np.zeros(len(codebook.of_timers), state.TIMER)
    timers["law"] = [offsets[timer.laws[0]] for timer in network.timers()]
    timers["trigger"], timers["code"] = codebook.of_timers["trigger"], codebook.of_timers["sets"]
    timers["batch"][: len(network.sources)] = [max(source.batches.values) for source in network.sources]
    places, services, programs = _places(network, [queues[key] for key in keys], offsets, codebook)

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
        timers=timers,
        places=places,
        services=services,
        stations=_stations(network, [station for station, _, _ in queues]),
        programs=programs,
        stack=np.zeros(4 * limits.EXPRESSION_LENGTH),
        touched=np.zeros(len(network.stations), np.int64),
        deadlocked=np.zeros(len(network.stations), np.int64),
        entered=np.zeros(0, np.int64),
        jobs=np.zeros(0, state.JOB),
        free=np.zeros(0, np.int64),
        links=np.repeat(np.arange(lists, dtype=np.int32), 2).reshape(lists, 2),
        pending=np.zeros(len(timers), state.PENDING),
        slots=np.full(len(timers), NONE, np.int64),
    )


def needs_extras(engine: EngineState) -> bool:
    """Whether there is sharing, LCFS, preemption, blocking, patience, state-dependent service or a routing rule."""
    flags = [engine.stations[field] for field in ("shares", "lcfs", "preempts", "blocks")]
    options = engine.places["patience"], engine.services["condition"], engine.routes["rule"]
    return any(flag.any() for flag in flags) or any((option != NONE).any() for option in options)


def most_moves(network: Network) -> int:
    """Bound the jobs that move in one event: a batch, or a chain of releases, which may revisit a station."""
    blocking = any(station.when_full == "block" for station in network.stations)
    releases = sum(station.capacity or 1 for station in network.stations) if blocking else 0
    return max((max(source.batches.values) for source in network.sources), default=1) + min(releases, limits.JOBS)


def lengthened(array: np.ndarray, length: int, fill: int = 0) -> np.ndarray:
    """Return a longer copy. Its memory is mapped, so that an overloaded network's outgrown arrays are given back."""
    longer = mapped_zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    if fill:
        longer[len(array) :] = fill
    return longer


def with_room(engine: EngineState, jobs: int) -> EngineState:
    """Return the state with room for the job numbers below `jobs`."""
    extra = jobs - len(engine.jobs)

    def grown(array: np.ndarray, fill: int) -> np.ndarray:
        return lengthened(array, len(array) + extra, fill)

    return engine._replace(
        jobs=grown(engine.jobs, 0),
        free=grown(engine.free, 0),
        # It is empty between events.
        entered=lengthened(engine.entered[:0], jobs),
        links=grown(engine.links, NONE),
        pending=grown(engine.pending, 0),
        slots=grown(engine.slots, NONE),
    )


def _places(
    network: Network, queues: list[int], offsets: dict[Law, int], codebook: Codebook
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places = np.zeros(len(network.places), state.PLACE)
    services: list[tuple[int, int, int]] = []
    programs: list[float] = []
    for field in ("completion", "abandonment", "enters", "dropped", "blocked"):
        places[field] = codebook.of_places[field]
    places["patience_code"] = codebook.of_places["patience"]
    places["queue"], places["route"] = queues, len(network.sources) + np.arange(len(places))
    laws: list[list[tuple[int, int]]] = [[] for _ in places]
    for clock, code in zip(network.clock_laws(), codebook.of_laws, strict=True):
        if clock.place is not None and not clock.patience:
            laws[clock.place].append((offsets[clock.law], code))
    for row, place, own_laws in zip(places, network.places, laws, strict=True):
        row["station"] = place.station
        row["service"], row["preemption"] = len(services), _PREEMPTION[place.preemption]
        row["patience"] = offsets[place.patience] if place.patience else NONE
        conditions = []
        for service in place.services:
            conditions.append(NONE if service.when is None else len(programs))
            if service.when is not None:
                programs += assemble(resolve_condition(service.when, network))
        # Each pool has its own laws, under the same conditions.
        services += [(*law, condition) for law, condition in zip(own_laws, itertools.cycle(conditions))]
    return places, np.array(services, state.SERVICE), np.array(programs, np.float64)


def _stations(network: Network, owners: list[int]) -> np.ndarray:
    """`owners` gives the station of each queue."""
    stations = np.zeros(len(network.stations), state.STATION)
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
    batches: list[tuple[Route, list[str]]] = [
        (Route(source.batches.values, source.batches.weights), []) for source in network.sources
    ]
    for route, names in [(sender.route, sender.variables) for sender in network.senders()] + batches:
        first_variable = variables
        variables += len(names)
        rule = list(ROUTING_RULES).index(route.rule) if route.rule else NONE
        options = route.choices or 0, bool(route.rule and ROUTING_RULES[route.rule].reads_free)
        routes.append((len(branches), len(route.targets), rule, first_variable, variables, *options))
        stations = [network.places[behind_lines(network, t)].station if route.rule else NONE for t in route.targets]
        branches += zip(
            route.targets, stations, [0] * len(stations), itertools.accumulate(route.probabilities), strict=True
        )
    return np.array(routes, state.ROUTE), np.array(branches, state.BRANCH)
