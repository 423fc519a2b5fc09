"""How servers spend their time, in terms of the scan's tallies."""

from typing import cast

from analyze.scan.plan import Linear, Tally
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Apply, Constant, Expression, ServerShare
from tracesim.model.elements import Station
from tracesim.model.kinds import Model
from tracesim.model.pools import StationPool, pools_of

_Parts = list[tuple[Tally, float]]


def servers_of(station: Station, model: Model) -> int:
    """Where a closed network's station has no limit, each job has a server."""
    if station.servers is None and (model.sources or any(place.tasks for place in model.places)):
        raise NoAnswer(f"{station.name} has unlimited servers, so no share of them is busy. Ask for number() there.")
    return station.servers or sum(place.jobs for place in model.places)


def with_shared_servers(total: Expression, model: Model, station: int, served: Linear) -> Expression:
    """Add the servers that some jobs, `served`, keep busy under processor sharing at a station."""
    serving = [Tally("serving", place) for place in sorted(model.places_of(station))]
    weights = {weight for _, weight in served.parts}
    is_everyone = len(weights) == 1 and [tally for tally, _ in served.parts] == serving
    if isinstance(total, Linear) and is_everyone and not model.log:
        # The scan keeps count of all the busy servers, which is far quicker than a function of the state.
        return cast(Expression, Linear((*total.parts, (Tally("sharing", station), weights.pop()))))
    own = Constant(model.stations[station].servers or 0)
    everyone = Linear(tuple((tally, 1.0) for tally in serving))
    speed = Apply("/", (own, Apply("max", (own, cast(Expression, everyone)))))
    return Apply("+", (total, Apply("*", (speed, cast(Expression, served)))))


def server_levels(share: ServerShare, model: Model) -> tuple[Expression, Linear]:
    """Return the number of servers in the share's activity, and the number on duty."""
    variables = {variable.name: n for n, variable in enumerate(model.state_variables())}
    laws = [(n, clock.pool) for n, clock in enumerate(model.clock_laws()) if clock.pool and clock.place in share.places]
    sign, active, duty = -1.0 if share.activity == "idle" else 1.0, [], []
    shared: list[tuple[int, Linear]] = []
    for each in (pools_of(model)[number] for number in sorted(share.pools)):
        station, levels = model.stations[each.station], _levels(each, share, model, variables, laws)
        duty += levels["on_duty"]
        counted = ("serving", "down", "blocked") if share.activity == "idle" else (share.activity,)
        parts = [(tally, sign * weight) for activity in counted for tally, weight in levels[activity]]
        if station.discipline == "ps" and station.servers:
            shared.append((each.station, Linear(tuple(parts))))
        else:
            active += parts
    total = cast(Expression, Linear(tuple(active + duty * (share.activity == "idle"))))
    for number, served in shared:
        total = with_shared_servers(total, model, number, served)
    return total, Linear(tuple(duty))


def _levels(
    each: StationPool, share: ServerShare, model: Model, variables: dict[str, int], laws: list[tuple[int, str]]
) -> dict[str, _Parts]:
    station, places = model.stations[each.station], [place for place in each.pool.serves if place in share.places]

    def variable(name: str | None) -> _Parts:
        return [(Tally("variable", variables[name]), 1.0)] if name else []

    # Under processor sharing a blocked job takes no share, and a pool that can be blocked has a variable for it.
    plain_blocking = station.discipline != "ps" and not (station.pools or station.failure)
    servers = each.pool.servers or servers_of(station, model)
    return {
        "serving": [(Tally("running", law), 1.0) for law, pool in laws if pool == each.pool.name]
        if station.pools
        else [(Tally("serving", place), 1.0) for place in places],
        "down": variable(each.down),
        "blocked": [(Tally("blocked", place), 1.0) for place in places] if plain_blocking else variable(each.held_up),
        "on_duty": variable(each.on_duty) or [(Tally("time"), float(servers))],
    }
