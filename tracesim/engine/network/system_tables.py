"""A network's forks, regions, pools, failures and period, laid out as arrays."""

import numpy as np

from tracesim import limits
from tracesim.engine.network import agenda, systems
from tracesim.engine.network.state import UNLIMITED, EngineState
from tracesim.engine.network.systems import Systems
from tracesim.engine.network.tables import lengthened
from tracesim.model.instant import instant_bounds
from tracesim.model.network import NEEDS, PART_OF_PERIOD, POOL, SERVER, TASK_OF, Network
from tracesim.model.period import part_starts
from tracesim.model.pools import has_plain_servers, pools_of
from tracesim.trace.codebook import NONE, codebook_of

# At each place that it passes, a job can move, be given a parent, and have its needs written.
_ROWS_PER_STEP = 3


def build_systems(network: Network, engine: EngineState) -> Systems:
    """Return the state of an empty network before its period begins, with no room for jobs yet."""
    codebook, bounds, senders = codebook_of(network), instant_bounds(network), list(network.senders())
    variables = {variable.name: n for n, variable in enumerate(network.state_variables())}
    core = np.zeros(1, systems.SYSTEM)
    core["sources"], core["period"], core["tasks"] = len(network.sources), network.period or 0, bounds.tasks
    core["part"], core["own_pool"], core["part_variable"] = NONE, NONE, variables.get(PART_OF_PERIOD, NONE)
    rows_per_step = _ROWS_PER_STEP + max(len(sender.variables) for sender in senders)
    core["rows_per_move"] = (1 + bounds.tasks) * rows_per_step * (bounds.steps + limits.NESTING)
    for name in variables.keys() & {TASK_OF, NEEDS, SERVER, POOL}:
        core[name] = codebook.of_variables[variables[name]]
    timetables: list[float] = []
    staff, pools, servers, skills = _pools(network, engine, variables, timetables)
    timers = _timers(network, servers, len(senders), timetables)
    roles, regions = _roles(network, {sender.name: n for n, sender in enumerate(senders)})
    priorities = np.zeros(engine.core[0]["running_lists"], np.int64)
    priorities[engine.places["queue"]] = [place.priority for place in network.places]
    widest = int(engine.routes["size"].max())
    return Systems(
        core=core,
        timers=timers,
        roles=roles,
        tasks=np.array([target for place in network.places for target in place.tasks], np.int64),
        regions=regions,
        staff=staff,
        pools=pools,
        servers=servers,
        skills=skills,
        priorities=priorities,
        parts=np.array([start.as_integer_ratio() for start in part_starts(network)], systems.PART),
        timetables=np.array(timetables, np.float64),
        trips=np.zeros(2 * bounds.tasks + 2, systems.TRIP),
        worn=np.zeros(len(servers), np.int64),
        listed=np.zeros(systems.LISTED_JOBS, np.int64),
        picked=np.zeros(widest, np.bool_),
        shown=np.zeros(widest, engine.branches.dtype),
        ties=np.zeros(0, systems.TIES),
    )


def with_ties(state: Systems, jobs: int) -> Systems:
    """Return the state with room for the job numbers below `jobs`."""
    ties = lengthened(state.ties, jobs)
    ties["pool"][len(state.ties) :] = ties["server"][len(state.ties) :] = NONE
    return state._replace(ties=ties)


def _roles(network: Network, routes: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    roles = np.zeros(len(network.places), systems.ROLE)
    roles["region"], roles["diverted"] = NONE, codebook_of(network).of_places["diverted"]
    roles["end_task"] = np.cumsum([len(place.tasks) for place in network.places])
    lines = [(n, station.region) for n, station in enumerate(network.stations) if station.region]
    regions = np.array([(region.capacity, region.drops, NONE, n, 0) for n, region in lines], systems.REGION)
    # The smallest comes first, so each overwrites only those around it.
    for number, (_, region) in reversed(list(enumerate(lines))):
        regions["outer"][number] = roles["region"][region.places[0]]
        roles["region"][list(region.places)] = number
    for number, (row, place) in enumerate(zip(roles, network.places, strict=True)):
        station = network.stations[place.station]
        row["first_task"], row["onward"] = row["end_task"] - len(place.tasks), place.route.targets[0]
        for key in ("on_drop", "on_abandon"):
            row[key] = routes.get(f"{place.name}:{key}", NONE)
        if station.region:
            row["kind"], row["line_of"] = systems.LINE, place.station - lines[0][0]
        elif station.join:
            row["kind"] = systems.JOIN_END if network.ends_tasks(number) else systems.FORK
            row["quorum"] = station.join.needs or 0
    return roles, regions


def _pools(
    network: Network, engine: EngineState, variables: dict[str, int], timetables: list[float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    listed = [each for each in pools_of(network) if not has_plain_servers(network.stations[each.station])]
    staff, pools = np.zeros(len(network.stations), systems.STAFF), np.zeros(len(listed), systems.POOL)
    staff["kind"] = [systems.PLAIN if station.serves else systems.NO_SERVERS for station in network.stations]
    staff["first_pool"] = np.searchsorted([each.station for each in listed], np.arange(len(staff)))
    staff["end_pool"] = np.append(staff["first_pool"][1:], len(listed))
    servers: list[tuple[int, ...]] = []
    skills: list[int] = []
    laws_before = [0] * len(network.places)
    for number, (row, (station_number, pool, *counts)) in enumerate(zip(pools, listed, strict=True)):
        station, tables, own = network.stations[station_number], engine.stations[station_number], staff[station_number]
        own["kind"], own["is_random"] = systems.POOLED, station.discipline == "random"
        own["names_servers"] = bool(station.failure and (station.servers != 1 or tables["preempts"]))
        row["station"], row["servers"], row["allowed"] = station_number, *[pool.servers or UNLIMITED] * 2
        row["shifts"], row["shifts_size"], row["skills"] = len(timetables), len(pool.shifts), len(skills)
        timetables += pool.shifts
        for field, name in zip(("down", "held_up", "on_duty"), counts, strict=True):
            row[f"{field}_variable"] = variables[name] if name else NONE
        skills += [NONE] * (tables["end_queue"] - tables["first_queue"])
        for place in pool.serves:
            skills[row["skills"] + engine.places[place]["queue"] - tables["first_queue"]] = laws_before[place]
            laws_before[place] += len(network.places[place].services)
        row["first_server"] = len(servers) if station.failure else NONE
        wears = bool(station.failure and station.failure.clock == "busy")
        for _ in range(pool.servers or 0) if station.failure else ():
            rank, timer = 1 + len(servers) - pools[own["first_pool"]]["first_server"], 2 * len(servers)
            servers.append((number, rank, len(network.sources) + timer, wears, False, 0, False))
    return staff, pools, np.array(servers, systems.SERVER), np.array(skills, np.int64)


def _timers(network: Network, servers: np.ndarray, first_batches: int, timetables: list[float]) -> np.ndarray:
    codes = codebook_of(network).of_timers
    timers = np.zeros(len(codes), systems.TIMER_STATE)
    timers["speed"], timers["speed_code"] = 1.0, codes["changes_speed"]
    for number, (row, source) in enumerate(zip(timers, network.sources, strict=False)):
        row["kind"], row["rank"], row["owner"] = systems.SOURCE, agenda.ARRIVAL, number
        row["batches"], row["profile"], row["profile_size"] = (
            first_batches + number,
            len(timetables),
            len(source.profile),
        )
        timetables += source.profile
    for kind, numbers in ((systems.FAILURE, servers["timer"]), (systems.REPAIR, servers["timer"] + 1)):
        timers["kind"][numbers], timers["rank"][numbers] = kind, agenda.BREAKDOWN
        timers["owner"][numbers] = np.arange(len(servers))
    timers["speed"][servers["timer"]] = 1 - servers["wears"]
    if network.period:
        timers[-1]["kind"], timers[-1]["rank"] = systems.PERIOD, agenda.PART_OF_PERIOD
    return timers
