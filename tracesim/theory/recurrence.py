"""A rough forecast, from the model alone, of how often a part of a network starts afresh.

Each station is taken as an M/M/c queue at its load, independent of the others. A state is a regeneration point only if
its clocks have forgotten their age, so each running clock that is not exponential multiplies the state's probability by
the chance of that. The forecast is good to an order of magnitude or two. It guides and explains, and no interval rests
on it. A model with a period is taken at its quietest, as if all its profiles and shifts were lowest together.
"""

import functools
import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from tracesim.errors import listing
from tracesim.laws.law import Law
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, SYSTEMS, unhandled
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.pools import has_plain_servers
from tracesim.model.topology import job_types, station_places
from tracesim.theory.capacity import availability
from tracesim.theory.copies import folded_names
from tracesim.theory.influence import ModelPart
from tracesim.theory.likely_flows import likely_flows, mean_holding, misjudged_stations, quietest
from tracesim.theory.traffic import arrival_rate

FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS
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
    is_periodic: bool = False


class _Odds(NamedTuple):
    """Logarithms of the probability of a node's best state: with no regard to clocks, all old, and with one new."""

    bare: float
    old: float
    new: float
    clocks: str


def forecast(model: Model, part: ModelPart, split: bool, empty: Collection[int] = ()) -> Forecast | None:
    """Return None where the model does not tell. The stations in `empty` must hold no old job at a point."""
    return _remembered_forecasts(model)(part, split, frozenset(empty))


@once_per_model
def _remembered_forecasts(model: Model) -> Callable[[ModelPart, bool, frozenset[int]], Forecast | None]:
    return functools.cache(functools.partial(_trusted_forecast, model))


def _trusted_forecast(model: Model, part: ModelPart, split: bool, empty: frozenset[int]) -> Forecast | None:
    if unhandled(model, FEATURES):
        return None
    members = sorted(range(len(model.node_names())) if part is None else part)
    if obstacle := _always_old_clocks(model, members, split):
        return Forecast(_NEVER, obstacle)
    found, unsure = _forecast(model, members, split, empty), misjudged_stations(model)
    if found.rate >= LIKELY or unsure.isdisjoint(members):
        return found
    # A low forecast makes the pilot give up, so it must hold without the stations that it may misjudge.
    rest = [node for node in members if node not in unsure]
    return found if rest and (found := _forecast(model, rest, split, empty)).rate < POSSIBLE else None


def _forecast(model: Model, members: list[int], split: bool, empty: Collection[int]) -> Forecast:
    flows, known, odds = likely_flows(model), _known_odds(model), []
    for node in members:
        if (key := (node, split, node in empty)) not in known:
            known[key] = _node_odds(model, *key)
        odds.append(known[key])
    chance, obstacle = sum(each.old for each in odds), _obstacle(model, members, odds)
    if model.period:
        # There is one try in a period. Whoever asks about a large system runs many periods, however long each is.
        events = model.period * float(flows.sum() + sum(map(arrival_rate, model.sources)))
        return Forecast(math.exp(chance) * max(1 / (1 + events), LIKELY), obstacle, is_periodic=True)
    # Only one node's clock is set by the event itself.
    chance += max(each.new - each.old for each in odds)
    inside = np.isin(_stations_of_places(model), members)
    share = flows[inside].sum() / flows.sum() if flows[inside].any() else 1.0
    return Forecast(math.exp(chance) * float(share), obstacle)


@once_per_model
def _stations_of_places(model: Model) -> np.ndarray:
    return np.array([place.station for place in model.places])


def _always_old_clocks(model: Model, members: list[int], split: bool) -> str | None:
    """Closed jobs must be somewhere. If they keep two clocks running wherever they are, one outlasts each event."""

    def runs_two(number: int) -> bool:
        place, station = model.places[number], model.station_of(number)
        is_alone = len(station_places(model)[place.station]) == 1 and station.when_full != "block"
        is_alone &= station.serves and has_plain_servers(station)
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
        others = listing(folded_names(model, (names[members[n]] for n in timed[1:])), 2)
        return f"{odds[timed[0]].clocks} at {names[members[timed[0]]]}" + f", with those at {others}" * bool(others)
    busy.sort(key=lambda n: round(odds[n].bare, 6))
    where = listing(folded_names(model, (names[members[n]] for n in busy or _stations_among(model, members))), 3)
    return f"the many states of the {'queue' if len(busy) == 1 else 'queues'} at {where}"


def _stations_among(model: Model, members: list[int]) -> list[int]:
    return [n for n, node in enumerate(members) if node < len(model.stations)] or list(range(len(members)))


@once_per_model
def _known_odds(model: Model) -> dict[tuple[int, bool, bool], _Odds]:
    return {}


def _node_odds(model: Model, node: int, split: bool, must_be_empty: bool) -> _Odds:
    if node >= len(model.stations):
        law = model.sources[node - len(model.stations)].interarrival
        return _Odds(0.0, math.log(_forgetting(law, split)), 0.0, f"the {law.dist} arrival clock")
    odds, station = _queue_odds(model, node, split, must_be_empty), model.stations[node]
    if not (failure := station.failure):
        return odds
    # Each server has a clock for its next failure, or else for its repair.
    each = math.log(max(_forgetting(failure.up, split), _forgetting(failure.down, split) * (1 - availability(station))))
    loss = each * (station.servers or 0)
    clocks = f"the {failure.up.dist} failure clocks" if loss < odds.old - odds.bare else odds.clocks
    return _Odds(odds.bare, odds.old + loss, max(odds.new, odds.old - each) + loss, clocks)


def _queue_odds(model: Model, node: int, split: bool, must_be_empty: bool) -> _Odds:
    station, numbers = model.stations[node], station_places(model)[node]
    places, means = [model.places[n] for n in numbers], [mean_holding(model, n) for n in numbers]
    work = likely_flows(model)[numbers] * means * quietest(model)
    if not work.sum():
        return _Odds(0.0, 0.0, 0.0, "")
    shares, offered, servers = work / work.sum(), float(work.sum()), station.servers or math.inf
    impatience = float(
        shares @ [m / p.patience.mean if p.patience else 0.0 for p, m in zip(places, means, strict=True)]
    )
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
