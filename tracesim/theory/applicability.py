"""Which regeneration schemes a model's structure and laws leave open, and which measures are likely to regenerate."""

from tracesim.errors import listing
from tracesim.language.nodes import Mean, Measure, Number, Stay, passage_of
from tracesim.language.resolve import Resolver
from tracesim.laws.splitting import splitting_of
from tracesim.model.kinds import Model
from tracesim.model.topology import job_types, open_places
from tracesim.theory.influence import ModelPart, measure_part, part_in_words
from tracesim.theory.recurrence import LIKELY, POSSIBLE, Forecast, forecast
from tracesim.theory.stability import loads


def lasting_memory(network: Model, split: bool, part: ModelPart = None) -> str | None:
    """Say why no transition can be a regeneration point, if the sources show it. Only one of them is ever new."""
    sources = [s for n, s in enumerate(network.sources) if part is None or network.source_node(n) in part]
    aged = [source for source in sources if not source.interarrival.is_exponential]
    rigid = [source.name for source in aged if splitting_of(source.interarrival) is None]
    if len(rigid) > 1:
        return (
            f"the clocks of sources {listing(rigid)} cannot be split, and one of them runs on through every "
            "transition, so no regenerative scheme applies."
        )
    if len(aged) > 1 and not split:
        return (
            f"sources {listing(source.name for source in aged)} are not Poisson, so the clock of one of them runs on "
            "through every transition and remembers its age."
        )
    return None


def scheme_applicability(model: Model) -> dict[str, str]:
    """Say for each scheme whether it can apply. Only a trace shows how often its points recur."""
    laws = model.laws()
    aged = [label for label, law in laws.items() if not law.is_exponential]
    splittable = [label for label in aged if splitting_of(laws[label])]
    plain, split = (lasting_memory(model, split) for split in (False, True))
    where = f" where the clocks of {listing(aged, 4)} are new or not running" if aged else ""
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
    places = model.place_names()
    for name in (station.name for station in model.stations):
        subjects[f"means at {name}"] = Measure(name, ((1.0, Mean(Number(places[name]))),))
    if len(model.stations) > 1:
        subjects["means of the whole network"] = resolver.measure("number()")
    rows, undecided = [], [n for n, load in enumerate(loads(model)) if load.verdict == "undecided"]
    for name, measure in subjects.items():
        part = measure_part(model, measure)
        if found := forecast(model, part, True, _must_be_empty(model, measure)):
            doubtful = [model.stations[n].name for n in undecided if part is None or n in part]
            proviso = f", if the load at {listing(doubtful, 3)} is well below 1" if doubtful else ""
            rows.append([name, part_in_words(model, part, 3) or "the whole model", _outlook(found, proviso)])
    return rows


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
    if found.rate >= LIKELY:
        return f"likely{proviso}"
    if found.rate >= POSSIBLE:
        return f"only in a long run, because of {found.obstacle}"
    return f"unlikely, because of {found.obstacle}"


def rigid_clocks(model: Model) -> set[str]:
    """Return the labels of `restart` clocks: a restart brings back the whole duration, so they never forget."""
    services = (clock for clock in model.clock_laws() if clock.place is not None and not clock.patience)
    return {clock.label for clock in services if model.places[clock.place or 0].preemption == "restart"}
