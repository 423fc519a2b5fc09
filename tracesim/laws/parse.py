"""Reading a distribution from a model file."""

import math
from collections.abc import Callable

import numpy as np

from tracesim import limits
from tracesim.files.document import Entry, shares
from tracesim.laws.law import Law, empirical
from tracesim.laws.samples import read_sample

# Each family's alternative sets of parameters.
FORMS: dict[str, tuple[tuple[str, ...], ...]] = {
    "exponential": (("mean",), ("rate",)),
    "deterministic": (("value",),),
    "uniform": (("low", "high"),),
    "erlang": (("shape", "mean"), ("shape", "rate")),
    "gamma": (("shape", "mean"), ("shape", "rate")),
    "lognormal": (("mean", "sd"), ("mu", "sigma")),
    "weibull": (("shape", "scale"),),
    "lomax": (("shape", "scale"),),
    "pareto": (("shape", "minimum"),),
    "normal": (("mu", "sigma"),),
    "halfnormal": (("scale",),),
    "triangular": (("low", "mode", "high"),),
    "hyperexponential": (("weights", "means"), ("weights", "rates")),
    "coxian": (("rates", "onward"),),
    "empirical": (("values",), ("file",), ("file", "column")),
}


def parse_law(entry: Entry) -> Law:
    """Check a table such as `{ dist = "gamma", shape = 2, mean = 3 }` and put it in canonical form."""
    if not isinstance(entry.value, dict):
        raise entry.mismatch('a distribution, such as { dist = "exponential", mean = 1 }')
    if "dist" not in entry.value:
        entry.table(["dist", *(key for forms in FORMS.values() for form in forms for key in form)])
        raise entry.error("the key 'dist' is missing. Add one, such as dist = \"exponential\".")
    family = entry.table()["dist"].choice(FORMS)
    given = entry.without("dist").table(dict.fromkeys(key for form in FORMS[family] for key in form))
    if not any(set(form) == set(given) for form in FORMS[family]):
        wanted = ", or else ".join(" and ".join(form) for form in FORMS[family])
        raise entry.error(f"{family} takes {wanted}; found {' and '.join(given) or 'no parameter'}.")
    law = _canonical(family, given, entry)
    if law.tail_index <= 1:
        raise entry.error(f"{family} with shape {law['shape']:g} has an infinite mean. Use a shape above 1.")
    always_zero = law.dist == "deterministic" and law["value"] == 0
    if not always_zero and not limits.SMALLEST_DURATION <= law.mean <= limits.LARGEST_DURATION:
        raise entry.error(
            f"the mean is {law.mean:.3g}, outside the limits of {limits.SMALLEST_DURATION:g} to "
            f"{limits.LARGEST_DURATION:g}. Check the parameters, or use another unit of time."
        )
    return law


def _canonical(family: str, given: dict[str, Entry], entry: Entry) -> Law:
    match family:
        case "exponential":
            return Law(family, {"mean": given["mean"].positive() if "mean" in given else 1 / given["rate"].positive()})
        case "deterministic":
            return Law(family, {"value": given["value"].nonnegative()})
        case "uniform" | "triangular":
            corners = {key: given[key].nonnegative() for key in FORMS[family][0]}
            if list(corners.values()) != sorted(corners.values()):
                found = ", ".join(f"{key} = {value:g}" for key, value in corners.items())
                raise entry.error(f"{family} needs {' <= '.join(corners)}; found {found}.")
            if corners["low"] == corners["high"]:
                return Law("deterministic", {"value": corners["low"]})
            return Law(family, dict(corners))
        case "erlang" | "gamma":
            shape = _erlang_phases(given["shape"]) if family == "erlang" else given["shape"].positive()
            scale = given["mean"].positive() / shape if "mean" in given else 1 / given["rate"].positive()
            return Law("gamma", {"shape": shape, "scale": scale})
        case "lognormal" if "mu" in given:
            return Law(family, {"mu": given["mu"].number(), "sigma": given["sigma"].positive()})
        case "lognormal":
            mean = given["mean"].positive()
            variation = given["sd"].positive() / mean
            variance = math.log1p(variation * variation)
            return Law(family, {"mu": math.log(mean) - variance / 2, "sigma": math.sqrt(variance)})
        case "normal":
            mu, sigma = given["mu"].number(), given["sigma"].positive()
            if mu < -limits.SIGMAS_BELOW_ZERO * sigma:
                raise entry.error(
                    f"mu is more than the limit of {limits.SIGMAS_BELOW_ZERO} sigmas below 0. What is left above 0 is "
                    "all but exponential, with the mean sigma² / |mu|: use that."
                )
            return Law(family, {"mu": mu, "sigma": sigma})
        case "hyperexponential":
            return _hyperexponential(given, entry)
        case "coxian":
            return _coxian(given, entry)
        case "empirical":
            return _empirical(given, entry)
    return Law(family, {key: given[key].positive() for key in FORMS[family][0]})


def _empirical(given: dict[str, Entry], entry: Entry) -> Law:
    if "file" in given:
        column = given["column"].text() if "column" in given else None
        values = read_sample(given["file"].folder / given["file"].text(), column)
    else:
        values = np.array(given["values"].nonnegatives())
    entry.count("durations in all its distributions", len(values), limits.LAW_NUMBERS, "Keep a random sample of them.")
    return Law("deterministic", {"value": float(values[0])}) if values.min() == values.max() else empirical(values)


def _erlang_phases(entry: Entry) -> float:
    if entry.number() > limits.PHASES:
        raise entry.error(
            f'asks for {entry.number():,.10g} phases; the limit is {limits.PHASES}. Write dist = "gamma", which is the '
            "same distribution and takes any shape."
        )
    return float(entry.whole(1, limits.PHASES))


def _phases(entry: Entry, read: Callable[[Entry], float]) -> list[float]:
    items = entry.items()
    if len(items) > limits.PHASES:
        raise entry.error(f"has {len(items):,} phases; the limit is {limits.PHASES}.")
    return [read(item) for item in items]


def _hyperexponential(given: dict[str, Entry], entry: Entry) -> Law:
    weights = shares(given["weights"], _phases(given["weights"], Entry.nonnegative))
    if "rates" in given:
        rates = _phases(given["rates"], Entry.positive)
    else:
        rates = [1 / mean for mean in _phases(given["means"], Entry.positive)]
    if len(rates) != len(weights):
        raise entry.error(f"has {len(weights)} weights for {len(rates)} phases. Give one weight for each.")
    used = [n for n, weight in enumerate(weights) if weight > 0]
    return Law("hyperexponential", {"weights": tuple(weights[n] for n in used), "rates": tuple(rates[n] for n in used)})


def _coxian(given: dict[str, Entry], entry: Entry) -> Law:
    rates = _phases(given["rates"], Entry.positive)
    no_onward = given["onward"].is_list() and len(given["onward"].value) == 0
    onward = [] if no_onward else _phases(given["onward"], Entry.nonnegative)
    if len(onward) == len(rates) and onward[-1] == 0:
        onward.pop()
    if len(onward) != len(rates) - 1 or max(onward, default=0) > 1:
        raise entry.error(
            f"onward needs {len(rates) - 1} probabilities from 0 to 1: the chance of going on after each phase "
            "but the last."
        )
    reached = [*onward, 0].index(0) + 1
    return Law("coxian", {"rates": tuple(rates[:reached]), "onward": tuple(onward[: reached - 1])})
