"""Which regeneration schemes a model's structure and laws leave open."""

from tracesim.errors import listing
from tracesim.laws.splitting import splitting_of
from tracesim.model.kinds import Model
from tracesim.model.topology import job_types


def lasting_memory(network: Model, split: bool) -> str | None:
    """Say why no transition can be a regeneration point, if the sources show it. Only one of them is ever new."""
    aged = [source for source in network.sources if not source.interarrival.is_exponential]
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
        "labeled-jobs": classical + ", for passages that are sometimes not underway" * (not plain),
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


def rigid_clocks(model: Model) -> set[str]:
    """Return the labels of `restart` clocks: a restart brings back the whole duration, so they never forget."""
    services = (clock for clock in model.clock_laws() if clock.place is not None and not clock.patience)
    return {clock.label for clock in services if model.places[clock.place or 0].preemption == "restart"}
