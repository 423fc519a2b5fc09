"""The raw material of a model's controls: its sources of chance, and the weights that are known before each draw."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from tracesim.laws.law import UNKNOWN, Law
from tracesim.model.elements import EXIT, Route
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, GSMPS, LOGS, SYSTEMS
from tracesim.model.interface import ClockLaw
from tracesim.model.kinds import Model
from tracesim.model.network import PART_OF_PERIOD
from tracesim.model.period import part_starts
from tracesim.model.topology import successors
from tracesim.replay.situations import situations_of
from tracesim.trace.codebook import codebook_of

# A feature that looked at a draw before its row, or at what is left of an exponential clock, would bias the controls.
FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE | SYSTEMS | LOGS | GSMPS
# The variance of a control's square needs the fourth moment of its law.
MOMENTS_NEEDED = 4
# Weights are tried in this order.
PRIMARY, SECONDARY, BENT = range(3)
# Where a station's weights bend, as the number of jobs less its c servers, in units of √c.
_KNOTS = (-2, -1, 1, 2, 4, 8, 16)
_STEPS_OF_A_VARIABLE, _STEPS_OF_A_PERIOD = 3, 8
# A law that varies less than this is taken as constant, since its variance would be mostly rounding.
_LEAST_VARIABILITY = 1e-8


class Weight(NamedTuple):
    """A function of the state.

    "jobs" and "blocked" count those at the place `of`. For the clock law `of`, "pace" sums the speeds of its running
    clocks, and "work" what is left of them. "station" and "variable" are how far that level is above `knot`,
    up to `cap`.
    """

    kind: Literal["one", "jobs", "blocked", "pace", "work", "station", "variable"]
    node: int
    of: int = 0
    grade: int = PRIMARY
    knot: float = 0.0
    cap: float = math.inf


class Chance(NamedTuple):
    """A source of surprises with mean 0. It belongs to `node`, and changes the nodes `near`.

    For the clock law `of`, "draws" are its standardized durations and "squares" their squares less 1. Where it is
    exponential there are "firings" instead: how often it runs out, less how often it is expected to. For the trigger
    `of`, "route" is whether the job goes to `target`, less that `probability`, and "batch" the standardized batch size.
    """

    kind: Literal["draws", "squares", "firings", "route", "batch"]
    node: int
    of: int
    near: frozenset[int]
    target: int = EXIT
    probability: float = 0.0


def known_laws(model: Model) -> list[ClockLaw]:
    """Return the clock laws. Those of a log are the ones that its import found to hold."""
    log = model.log
    return [clock._replace(law=log.laws.get(clock.label, UNKNOWN)) if log else clock for clock in model.clock_laws()]


def is_usable(law: Law) -> bool:
    return law.tail_index > MOMENTS_NEEDED and 0 < law.moment(2) < math.inf


def _is_memoryless(model: Model, number: int, law: Law) -> bool:
    """A log's clocks count as drawn, since it does not show their speeds."""
    situations = situations_of(model)
    return law.is_exponential and not (model.log or situations.table["aged"][situations.running[number]])


def weights_of(model: Model) -> Iterator[Weight]:
    for number, (place, onward) in enumerate(zip(model.places, successors(model), strict=True)):
        if not model.ends_tasks(number):
            yield Weight("jobs", place.station, number)
        if any(model.station_of(target).when_full == "block" for target in onward - {EXIT}):
            yield Weight("blocked", place.station, number, SECONDARY)
    timers = model.timers()
    for number, clock in enumerate(known_laws(model)):
        if clock.patience:
            continue
        # An exponential clock's remaining work must stay unknown, or its firings would be no surprise.
        if is_usable(clock.law) and not _is_memoryless(model, number, clock.law):
            yield Weight("work", clock.owner, number)
        if clock.timer is None:
            varies = model.stations[clock.owner].servers is not None
        else:
            varies = timers[clock.timer].adjustable or not timers[clock.timer].renews
        if varies:
            yield Weight("pace", clock.owner, number, SECONDARY)
    yield from _bends(model)


def _bends(model: Model) -> Iterator[Weight]:
    for number, station in enumerate(model.stations):
        room = station.region.capacity if station.region else station.capacity or math.inf
        if station.capacity:
            yield Weight("station", number, number, SECONDARY, station.capacity - 1)
        knots = {round(station.servers + k * math.sqrt(station.servers)) for k in _KNOTS if station.servers}
        yield from (Weight("station", number, number, BENT, knot) for knot in sorted(knots) if 0 < knot < room - 1)
    for number, variable in enumerate(model.state_variables()):
        if variable.name == PART_OF_PERIOD and model.period:
            parts = len(part_starts(model))
            steps = sorted({parts * n // _STEPS_OF_A_PERIOD for n in range(_STEPS_OF_A_PERIOD)} - {0})
            yield from (Weight("variable", variable.owner, number, SECONDARY, step - 1, 1) for step in steps)
        elif variable.is_level:
            yield Weight("variable", variable.owner, number)
            steps = list(range(_STEPS_OF_A_VARIABLE * (not model.stations)))
            yield from (Weight("variable", variable.owner, number, BENT, step, 1) for step in steps)


def chances_of(model: Model) -> Iterator[Chance]:
    codebook, situations, routes = codebook_of(model), situations_of(model), _routes(model)

    def nodes(route: Route | None) -> set[int]:
        return {model.places[target].station for target in route.targets if target != EXIT} if route else set()

    for number, clock in enumerate(known_laws(model)):
        trigger = int(situations.table["trigger"][situations.running[number]])
        near = frozenset({clock.owner} | nodes(routes.get(trigger, (0, None))[1]))
        if _is_memoryless(model, number, clock.law):
            yield Chance("firings", clock.owner, number, near)
        elif is_usable(clock.law) and clock.law.moment(2) > (1 + _LEAST_VARIABILITY) * clock.law.mean**2:
            yield Chance("draws", clock.owner, number, near)
            yield Chance("squares", clock.owner, number, near)
    # A log's routes are its own frequencies, and not laws.
    for trigger, (node, route) in () if model.log else routes.items():
        shares: dict[int, float] = {}
        for target, probability in () if route.rule else zip(route.targets, route.probabilities, strict=True):
            shares[target] = shares.get(target, 0.0) + probability
        for target, share in shares.items() if len(shares) > 1 else ():
            if target != EXIT:
                yield Chance("route", node, trigger, frozenset({model.places[target].station}), target, share)
    # Otherwise the moves of an arrival's event are not just those of its jobs.
    is_countable = not model.log and all(station.serves for station in model.stations)
    for number, source in enumerate(model.sources if is_countable else ()):
        if len(set(source.batches.values)) > 1:
            trigger = int(codebook.of_timers["trigger"][number])
            yield Chance("batch", model.source_node(number), trigger, frozenset(nodes(source.route)))


def _routes(model: Model) -> dict[int, tuple[int, Route]]:
    """Map each trigger to its node, and to the route that decides the first move of its event."""
    codebook = codebook_of(model)
    routes = {
        int(codebook.of_timers["trigger"][n]): (model.source_node(n), source.route)
        for n, source in enumerate(model.sources)
    }
    for place, codes in zip(model.places, codebook.of_places, strict=True):
        if place.services:
            routes[int(codes["completion"])] = place.station, place.route
        if place.on_abandon:
            routes[int(codes["abandonment"])] = place.station, place.on_abandon
    return routes
