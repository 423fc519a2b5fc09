"""A model in tables, for `tracesim check` and for reports."""

from tracesim.errors import counted, listing
from tracesim.laws.law import Law
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.model.elements import EXIT, Route
from tracesim.model.kinds import Model
from tracesim.model.topology import job_types
from tracesim.theory.stability import Load, loads

# Headings and rows.
Table = tuple[list[str], list[list[str]]]


def headline(model: Model) -> str:
    if not model.places:
        return f"{model.name}: {model.summary()}"
    if model.log:
        return f"{model.name}: a {model.log.layout} log with {counted(len(model.stations), 'station')}"
    types = job_types(model)
    kind = "a mixed" if types and model.sources else "a closed" if types else "an open"
    parts = [counted(len(model.stations), "station")]
    parts += [counted(len(model.sources), "source")] if model.sources else []
    parts += (
        [f"{counted(sum(len(found.jobs) for found in types), 'job')} of {counted(len(types), 'type')}"] if types else []
    )
    return f"{model.name}: {kind} network with {', '.join(parts)}"


def outline(model: Model) -> list[Table]:
    """Return the stations with their loads, the routes, and the clocks with how each is split."""
    clocks = [
        [label, str(law), f"{law.mean:.6g}", _splitting(law)]
        for label, law in model.laws().items()
        if law.dist != "unknown"
    ]
    tables = [(["clock", "law", "mean", "how it forgets its age"], clocks)] if clocks else []
    if not model.places:
        return tables
    routes = [[source.name, _route(source.route, model)] for source in model.sources]
    routes += [[place.name, _route(place.route, model)] for place in model.places]
    if model.log:
        return [(["from", "to"], routes), *tables]
    stations = [
        [
            s.name,
            str(s.servers or "inf"),
            s.discipline,
            f"{s.capacity} ({s.when_full})" if s.capacity else "inf",
            *_load(load, model),
        ]
        for s, load in zip(model.stations, loads(model), strict=True)
    ]
    return [
        (["station", "servers", "discipline", "capacity", "load", "stability"], stations),
        (["from", "to"], routes),
        *tables,
    ]


def _load(load: Load, network: Model) -> list[str]:
    exact = load.most <= load.least * (1 + 1e-9)
    figure = (
        "-"
        if not network.sources
        else f"{load.most:.4g}"
        if exact
        else f"up to {load.most:.4g}"
        if not load.least
        else f"{load.least:.4g} to {load.most:.4g}"
    )
    return [figure, f"{load.verdict}: {load.reason}"]


def _route(route: Route, network: Model) -> str:
    names = ["exit" if target == EXIT else network.places[target].name for target in route.targets]
    if route.rule:
        return f"{route.rule.replace('_', ' ')} {listing(names)}"
    return (
        names[0]
        if len(names) == 1
        else listing(f"{name} {p:.4g}" for name, p in zip(names, route.probabilities, strict=True))
    )


def _splitting(law: Law) -> str:
    match splitting_of(law):
        case Component(rate) if law.is_exponential:
            return f"it is exponential, and has no memory (λ_f = {rate:.6g})"
        case Component(rate, cutoff):
            return f"split, λ_f = {rate:.6g}" + f" beyond age {cutoff:.4g}" * (cutoff > 0)
        case Coin(window):
            return f"coin, up to age {window:.4g}"
    return "never: it must be new at a point"
