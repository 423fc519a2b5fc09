"""Which regeneration schemes a model's structure and laws leave open, and which measures are likely to regenerate."""

from collections.abc import Callable

from tracesim.errors import listing
from tracesim.language.nodes import Mean, Measure, Number, Stay, passage_of
from tracesim.language.resolve import Resolver
from tracesim.laws.law import Law
from tracesim.laws.splitting import splitting_of
from tracesim.model.features import unhandled
from tracesim.model.kinds import Model
from tracesim.model.topology import job_types, open_places
from tracesim.theory.copies import copy_counts, folded_names
from tracesim.theory.influence import ModelPart, measure_part, part_in_words
from tracesim.theory.outline import written_laws
from tracesim.theory.recurrence import FEATURES, LIKELY, POSSIBLE, Forecast, forecast
from tracesim.theory.stability import loads

# Each forecast goes through all that lies upstream, so one for every station of a very long line would be slow.
_MOST_STATIONS = 200


def lasting_memory(network: Model, split: bool, part: ModelPart = None) -> str | None:
    """Say why no transition can be a regeneration point, if the clocks that are always set show it.

    Those are the sources', and for each server that fails one of its two. Only one of them is ever new, and in a model
    with a period that one must be the period's.
    """
    nodes = range(len(network.node_names())) if part is None else part
    sources = [(s.name, [s.interarrival]) for n, s in enumerate(network.sources) if network.source_node(n) in nodes]
    servers = [
        (station.name, [station.failure.up, station.failure.down])
        for n, station in enumerate(network.stations)
        if station.failure and n in nodes
        for _ in range(station.servers or 0)
    ]

    def clocks(remembers: Callable[[Law], bool]) -> str | None:
        arriving, failing = (
            [name for name, laws in found if all(map(remembers, laws))] for found in (sources, servers)
        )
        if len(arriving) + len(failing) + bool(network.period) < 2:
            return None
        named = [f"the clock{'s' * (len(arriving) > 1)} of source{'s' * (len(arriving) > 1)} {listing(arriving)}"]
        stations = listing(folded_names(network, dict.fromkeys(failing)))
        return " and ".join(named * bool(arriving) + [f"the failure and repair clocks at {stations}"] * bool(failing))

    runs_on = "one of them runs on through every transition"
    if network.period:
        runs_on = "a point must be at a fixed moment of the period, when no other clock is new"
    if rigid := clocks(lambda law: not law.is_exponential and splitting_of(law) is None):
        return f"{rigid} cannot be split, and {runs_on}, so no regenerative scheme applies."
    if split or not (aged := clocks(lambda law: not law.is_exponential)):
        return None
    if network.period or servers:
        return f"{aged} would have to be exponential, since {runs_on}."
    return (
        f"sources {listing(name for name, [law] in sources if not law.is_exponential)} are not Poisson, so the clock "
        "of one of them runs on through every transition and remembers its age."
    )


def scheme_applicability(model: Model) -> dict[str, str]:
    """Say for each scheme whether it can apply. Only a trace shows how often its points recur."""
    laws = {label: law for label, law in written_laws(model).items() if not law.is_exponential}
    aged = folded_names(model, laws)
    splittable = folded_names(model, (label for label, law in laws.items() if splitting_of(law)))
    plain, split = (lasting_memory(model, split) for split in (False, True))
    where = f" where the clocks of {listing(aged, 4)} are new or not running" if aged else ""
    where = f", at one moment of the period{',' * bool(where)}{where}" if model.period else where
    remedy = "" if split else " It needs split=true."
    classical = f"no: {plain}{remedy}" if plain else f"yes{where}"
    marking = classical if job_types(model) else "no: it needs jobs that never leave"
    return {
        "number-in-queue": classical,
        "marked-job": marking + ", if the jobs of a type are interchangeable" * marking.startswith("yes"),
        "labeled-jobs": classical
        + ", if there are moments when no job is part way through the measured time" * (not plain),
        "super-cycles": marking + ", for P(x <= c)" * marking.startswith("yes"),
        "splitting": f"no: {split}"
        if split
        else f"yes, of {listing(splittable, 4)}"
        if splittable
        else "not needed"
        if not aged
        else "no clock can be split",
        "batch-means": "yes, but it is not regenerative",
    }


def regeneration_outlook(model: Model) -> list[list[str]]:
    """Say for each named measure, each station and the whole network what it depends on, and if it regenerates."""
    resolver = Resolver(model)
    subjects = {name: resolver.measure(name) for name in model.measures}
    places, shown = model.place_names(), _shown_stations(model)
    for title, name in list(shown.items())[:_MOST_STATIONS]:
        subjects[title] = Measure(name, ((1.0, Mean(Number(places[name]))),))
    if len(model.stations) > 1:
        subjects["means of the whole network"] = resolver.measure("number()")
    rows, undecided = [], [n for n, load in enumerate(loads(model)) if load.verdict == "undecided"]
    for name, measure in subjects.items():
        part = measure_part(model, measure)
        if found := forecast(model, part, True, _must_be_empty(model, measure)):
            doubtful = folded_names(model, (model.stations[n].name for n in undecided if part is None or n in part))
            proviso = f", if the load at {listing(doubtful, 3)} is well below 1" if doubtful else ""
            rows.append([name, part_in_words(model, part, 3) or "the whole model", _outlook(found, proviso)])
        elif not unhandled(model, FEATURES):
            rows.append([name, part_in_words(model, part, 3) or "the whole model", "only a run can tell"])
    return rows


def _shown_stations(model: Model) -> dict[str, str]:
    """Map a row's title to a name for its places. The first copy stands for each, and is followed by all together."""
    shown, counts = {}, copy_counts(model)
    for station in model.stations:
        stem, kind = station.name.partition("[")[0], "region " if station.region else "join " if station.join else ""
        if not counts[stem] or f"means at {stem}" not in shown:
            shown[f"means at {kind}{station.name}"] = station.name
        if counts[stem]:
            shown[f"means at {stem}"] = stem
    return shown


def _must_be_empty(model: Model, measure: Measure) -> set[int]:
    """Return the stations in which no old job from a source may be, since the measure needs single passage times."""
    stations: set[int] = set()
    for _, term in measure.terms:
        passage = passage_of(term)
        # A wait is over once service begins, which leaves the likeliest states open.
        if isinstance(passage, Stay) and passage.kind != "wait" and term != Mean(passage):
            stations |= {model.places[place].station for place in passage.places & open_places(model)}
    return stations


def _outlook(found: Forecast, proviso: str) -> str:
    if found.is_periodic and found.rate >= POSSIBLE:
        return f"at most once a period, at its quietest moment{proviso}"
    if found.rate >= LIKELY:
        return f"likely{proviso}"
    if found.rate >= POSSIBLE:
        return f"only in a long run, because of {found.obstacle}"
    return f"unlikely, because of {found.obstacle}"


def rigid_clocks(model: Model) -> set[str]:
    """Return the labels of `restart` clocks: a restart brings back the whole duration, so they never forget."""
    services = (clock for clock in model.clock_laws() if clock.place is not None and not clock.patience)
    return {clock.label for clock in services if model.places[clock.place or 0].preemption == "restart"}
