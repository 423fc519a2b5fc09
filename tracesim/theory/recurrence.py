"""A rough forecast, from the model alone, of how often a part of a network starts afresh.

Each station is taken as an M/M/c queue at its load, independent of the others. A state is a regeneration point only if
its clocks have forgotten their age, so each running clock that is not exponential multiplies the state's probability by
the chance of that. The forecast is good to an order of magnitude or two. It guides and explains, and no interval rests
on it.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tracesim.errors import listing
from tracesim.laws.law import Law
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.model.elements import Place
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, unhandled
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.topology import JobType, job_types
from tracesim.theory.influence import ModelPart
from tracesim.theory.traffic import flow_bounds

FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE
# Points per event. The first gives enough cycles in a run of the default length. Below the second, the longest pilot
# scan finds too few; and below the third it is not worth trying, however wrong the forecast may be.
LIKELY, POSSIBLE, HOPELESS = 2e-4, 2e-6, 1e-12
# A coin shows heads about this often.
_HEADS = 0.4
# Stands for a chance of 0, so that logarithms stay finite.
_NEVER = 1e-300
# A station whose load is not known to be lower is taken at this one.
_HIGHEST_LOAD = 0.99
_LONGEST_QUEUE = 2_000


class Forecast(NamedTuple):
    """`rate` is the points per event of the whole model, and `obstacle` is a phrase for what lowers it most."""

    rate: float
    obstacle: str


class _Odds(NamedTuple):
    """Logarithms of the probability of a node's best state: with no regard to clocks, all old, and with one new."""

    bare: float
    old: float
    new: float
    clocks: str


def forecast(model: Model, part: ModelPart, split: bool, empty: Collection[int] = ()) -> Forecast | None:
    """Return None for a model without loads. The stations in `empty` must hold no old job at a point."""
    if unhandled(model, FEATURES):
        return None
    flows, known = _flows(model), _known_odds(model)
    members = sorted(range(len(model.node_names())) if part is None else part)
    if obstacle := _always_old_clocks(model, members, split):
        return Forecast(_NEVER, obstacle)
    odds = []
    for node in members:
        if (key := (node, split, node in empty)) not in known:
            known[key] = _node_odds(model, *key)
        odds.append(known[key])
    # Only one node's clock is set by the event itself.
    chance = sum(each.old for each in odds) + max(each.new - each.old for each in odds)
    inside = np.isin([place.station for place in model.places], members)
    share = flows[inside].sum() / flows.sum() if flows[inside].any() else 1.0
    return Forecast(math.exp(chance) * float(share), _obstacle(model, members, odds))


def _always_old_clocks(model: Model, members: list[int], split: bool) -> str | None:
    """Closed jobs must be somewhere. If they keep two clocks running wherever they are, one outlasts each event."""

    def runs_two(number: int) -> bool:
        place, station = model.places[number], model.station_of(number)
        is_alone = len(_station_places(model)[place.station]) == 1 and station.when_full != "block"
        remembers = all(_forgetting(service.law, split) == _NEVER for service in place.services)
        return (
            place.station in members and is_alone and remembers and (station.servers != 1 or station.discipline == "ps")
        )

    for job_type in job_types(model):
        numbers = sorted(job_type.places)
        if len(job_type.jobs) > 1 and all(map(runs_two, numbers)):
            law = model.places[numbers[0]].services[-1].law
            where = listing((model.station_of(number).name for number in numbers), 3)
            return f"the {law.dist} service clocks at {where}, of which two or more are always running"
    return None


def _obstacle(model: Model, members: list[int], odds: list[_Odds]) -> str:
    names = model.node_names()
    by_clocks = [each.bare - each.old for each in odds]
    timed = sorted((n for n, loss in enumerate(by_clocks) if loss > 0), key=lambda n: -by_clocks[n])
    busy = [n for n, each in enumerate(odds) if each.bare < 0]
    if timed and sum(by_clocks) - max(each.new - each.old for each in odds) >= -sum(each.bare for each in odds) / 2:
        others = listing((names[members[n]] for n in timed[1:]), 2)
        return f"{odds[timed[0]].clocks} at {names[members[timed[0]]]}" + f", with those at {others}" * bool(others)
    busy.sort(key=lambda n: round(odds[n].bare, 6))
    where = listing((names[members[n]] for n in busy or range(len(members))), 3)
    return f"the many states of the {'queue' if len(busy) == 1 else 'queues'} at {where}"


@once_per_model
def _known_odds(model: Model) -> dict[tuple[int, bool, bool], _Odds]:
    return {}


def _node_odds(model: Model, node: int, split: bool, must_be_empty: bool) -> _Odds:
    if node >= len(model.stations):
        law = model.sources[node - len(model.stations)].interarrival
        return _Odds(0.0, math.log(_forgetting(law, split)), 0.0, f"the {law.dist} arrival clock")
    station, numbers = model.stations[node], _station_places(model)[node]
    places, flows = [model.places[n] for n in numbers], _flows(model)[numbers]
    work = flows * [_mean_service(place) for place in places]
    if not work.sum():
        return _Odds(0.0, 0.0, 0.0, "")
    shares, offered, servers = work / work.sum(), float(work.sum()), station.servers or math.inf
    impatience = float(shares @ [_mean_service(p) / p.patience.mean if p.patience else 0.0 for p in places])
    if station.capacity is None and not impatience:
        offered = min(offered, _HIGHEST_LOAD * servers)
    counts = np.arange(min(station.capacity or math.inf, math.ceil(2 * offered) + _LONGEST_QUEUE) + 1)
    served = np.minimum(counts, servers)
    bare = np.append(0.0, np.cumsum(np.log(offered / (served + (counts - served) * impatience)[1:])))
    bare -= np.logaddexp.reduce(bare)
    typical = float(np.exp(bare) @ (counts if station.discipline == "ps" else served))
    # With several classes, each job must also be of the most usual one.
    bare += counts * math.log(shares.max())
    running = counts if station.discipline == "ps" else served
    main = places[int(shares.argmax())]
    law = main.services[-1].law
    service = math.log(_NEVER if main.preemption == "restart" else _forgetting(law, split))
    patience = math.log(_forgetting(main.patience, split)) if main.patience else 0.0
    others = bare + (counts - running) * patience
    old, new = others + running * service, others + np.maximum(running - 1, 0) * service
    if must_be_empty:
        old, new = old[:1], new[:2]
    if main.patience and not service:
        clocks = f"the {main.patience.dist} patience clocks"
    else:
        clocks = (
            f"the {round(typical):,} {law.dist} service clocks" if typical >= 1.5 else f"the {law.dist} service clock"
        )
    return _Odds(float(bare.max() if service or patience else old.max()), float(old.max()), float(new.max()), clocks)


def _forgetting(law: Law, split: bool) -> float:
    """Return about the share of the time for which a running clock has forgotten its age."""
    if law.is_exponential:
        return 1.0
    match splitting_of(law) if split else None:
        case Component(rate):
            return max(_NEVER, min(1.0, 1 / (rate * law.mean)))
        case Coin():
            return _HEADS
    return _NEVER


def _mean_service(place: Place) -> float:
    return place.services[-1].law.mean


@once_per_model
def _station_places(model: Model) -> list[list[int]]:
    names = model.place_names()
    return [sorted(names[station.name]) for station in model.stations]


@once_per_model
def _flows(model: Model) -> np.ndarray:
    """Guess each place's rate of jobs, closed ones included."""
    flows = np.zeros(len(model.places))
    if model.sources:
        least, most = (flow_bounds(model, certain, evenly=True) for certain in (True, False))
        flows = np.where(np.isfinite(most), most, least)
    for job_type in job_types(model):
        flows = flows + _closed_flows(model, job_type, flows)
    return flows


def _closed_flows(model: Model, job_type: JobType, others: np.ndarray) -> np.ndarray:
    """Return the flows at which an open network would hold about as many of these jobs as there are."""
    index = {place: n for n, place in enumerate(sorted(job_type.places))}
    balance = np.eye(len(index))
    for place, column in index.items():
        route = model.places[place].route
        np.subtract.at(balance[:, column], [index[target] for target in route.targets], route.probabilities)
    balance[0] = 1.0
    visits = np.zeros(len(model.places))
    visits[list(index)] = np.linalg.solve(balance, np.eye(1, len(index))[0]).clip(0)
    means, stations = np.array([_mean_service(p) for p in model.places]), [place.station for place in model.places]
    servers = np.array([station.servers or 1e12 for station in model.stations])
    own, rest = (np.bincount(stations, flow * means, len(servers)) for flow in (visits, others))
    low, high = 0.0, len(job_type.jobs) / max(own.sum(), _NEVER)
    for _ in range(50):
        rate = (low + high) / 2
        loads = np.minimum((rest + rate * own) / servers, 1 - 1e-9)
        # Sakasegawa's approximation of the mean wait in M/M/c, as a multiple of the service time.
        waits = loads ** (np.sqrt(2 * servers + 2) - 1) / (servers * (1 - loads))
        low, high = (rate, high) if rate * own @ (1 + waits) < len(job_type.jobs) else (low, rate)
    return low * visits
