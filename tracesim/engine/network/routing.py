"""Choosing where a job goes next: by a random draw, or by a routing rule."""

from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from tracesim.engine.keys import Draws
from tracesim.engine.network.job_keys import key_route
from tracesim.engine.network.moves import is_full, set_variable
from tracesim.engine.network.optional import only_with
from tracesim.engine.network.pools import has_free_pool
from tracesim.engine.network.regions import has_no_wait
from tracesim.engine.network.state import EngineState
from tracesim.engine.network.systems import LINE, POOLED, Systems
from tracesim.jit.compiler import inline, routine
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.trace.codebook import NONE
from tracesim.trace.rows import Rows


def _dispatcher(last: int) -> Callable[..., int]:
    """Return compiled code that calls a rule by its position in the registry, up to `last`."""
    choose = routine(list(ROUTING_RULES.values())[last].choose)
    if not last:
        return inline(lambda rule, targets, stations, values, rng: choose(targets, stations, values, rng))
    earlier = _dispatcher(last - 1)

    @inline
    def dispatch(rule: int, targets: Any, stations: Any, values: Any, rng: Generator) -> int:
        if rule == last:
            return choose(targets, stations, values, rng)
        return earlier(rule, targets, stations, values, rng)

    return dispatch


_choose_by_rule = _dispatcher(len(ROUTING_RULES) - 1)


@inline
def choose_target(
    engine: EngineState, systems: Systems | None, rows: Rows, job: int, number: int, origin: int, draws: Draws
) -> int:
    """Return a place or EXIT from a route, for a job that is still at the station `origin`, or at NONE."""
    route, rng = engine.routes[number], draws.generator
    key_route(draws.keys, job, number)
    if only_with(engine.extras, route.rule != NONE):
        return _apply_rule(engine, systems, rows, route, origin, rng)
    return draw_target(engine, route, rng)


@inline
def draw_target(engine: EngineState, route: Any, rng: Generator) -> int:
    at, size = route.first, route.size
    if size > 1:
        chance = rng.random()
        while size > 1:
            half = size >> 1
            at += half * (engine.branches[at + half - 1].cumulative <= chance)
            size -= half
    return engine.branches[at].target


@inline
def _apply_rule(
    engine: EngineState, systems: Systems | None, rows: Rows, route: Any, origin: int, rng: Generator
) -> int:
    """Let a rule choose while the job is at no station, and write the variables that the rule changed."""
    targets = engine.branches[route.first : route.first + route.size]
    values = engine.values[route.first_variable : route.end_variable]
    _count_job(engine, origin, -1)
    if systems is not None:
        if route.choices:
            _show_some(systems, targets, route.choices, rng)
            targets = systems.shown[: route.choices]
        for n in range(len(targets) * route.reads_free):
            targets[n].free = _has_free_server(engine, systems, targets[n].target)
    chosen = _choose_by_rule(route.rule, targets, engine.stations, values, rng)
    _count_job(engine, origin, 1)
    for n in range(route.first_variable, route.end_variable):
        set_variable(engine, rows, n, engine.values[n])
    return targets[chosen].target


@inline
def _show_some(systems: Systems, targets: Any, choices: int, rng: Generator) -> None:
    """Copy different targets to `shown`, every set with equal chance (Floyd's algorithm)."""
    for n in range(choices):
        last = len(targets) - choices + n
        at = int(rng.random() * (last + 1))
        at = last if systems.picked[at] else at
        systems.picked[at], shown = True, systems.shown[n]
        # `free` holds the position until the marks have been cleared.
        shown.target, shown.station, shown.free = targets[at].target, targets[at].station, at
    for n in range(choices):
        systems.picked[systems.shown[n].free] = False


@inline
def _has_free_server(engine: EngineState, systems: Systems, place: int) -> bool:
    while systems.roles[place].kind == LINE:
        if not has_no_wait(engine, systems, place):
            return False
        place = systems.roles[place].onward
    number = engine.places[place].station
    if is_full(engine, place):
        return False
    if systems.staff[number].kind == POOLED:
        return has_free_pool(engine, systems, place)
    return engine.stations[number].count < engine.stations[number].servers


@inline
def _count_job(engine: EngineState, station: int, change: int) -> None:
    if station != NONE:
        engine.stations[station].count += change
        engine.stations[station].held += change
