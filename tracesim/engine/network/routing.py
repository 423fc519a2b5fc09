"""Choosing where a job goes next: by a random draw, or by a routing rule."""

from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from tracesim.engine.network.state import EngineState
from tracesim.jit.compiler import inline, routine
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.trace.codebook import NONE
from tracesim.trace.row_writer import write_variable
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
def choose_target(engine: EngineState, rows: Rows, number: int, origin: int, rng: Generator) -> int:
    """Return a place or EXIT from a route, for a job that leaves the station `origin`, or NONE if it is new."""
    route = engine.routes[number]
    at, size = route.first, route.size
    if route.rule != NONE:
        at += _apply_rule(engine, rows, route, origin, rng)
    elif size > 1:
        chance = rng.random()
        while size > 1:
            half = size >> 1
            at += half * (engine.branches[at + half - 1].cumulative <= chance)
            size -= half
    return engine.branches[at].target


@inline
def _apply_rule(engine: EngineState, rows: Rows, route: Any, origin: int, rng: Generator) -> int:
    """Let a rule choose while the job is at no station, and write the variables that the rule changed."""
    targets = engine.branches[route.first : route.first + route.size]
    values = engine.values[route.first_variable : route.end_variable]
    _count_job(engine, origin, -1)
    chosen = _choose_by_rule(route.rule, targets, engine.stations, values, rng)
    _count_job(engine, origin, 1)
    for n in range(route.first_variable, route.end_variable):
        variable = engine.variables[n]
        if engine.values[n] != variable.written:
            variable.written = engine.values[n]
            write_variable(rows, engine.core[0], variable.code, variable.written)
    return chosen


@inline
def _count_job(engine: EngineState, station: int, change: int) -> None:
    if station != NONE:
        engine.stations[station].count += change
        engine.stations[station].held += change
