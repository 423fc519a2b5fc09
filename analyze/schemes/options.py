"""A scheme's name and options, as in `splitting:anchor=class1,scale=1.5`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.scan.plan import Linear
from tracesim.errors import InputError, suggest
from tracesim.files.document import read_fraction
from tracesim.theory.influence import ModelPart
from tracesim.trace.codebook import codebook_of
from tracesim.trace.rows import OTHER

MOST_MARKED = 8
_KEYWORDS = ("split", "scale", "anchor", "trigger", "fresh", "whole", "jobs", "job", "marked")


@dataclass(frozen=True)
class Scheme:
    """`text` is the scheme as it was written. `rates` gives λ by clock, and `state` the levels that the user named.

    `part` is that of the model which the rule looks at. It is filled in for each measure, unless `whole` is set.
    """

    name: str
    text: str
    split: bool = False
    scale: float = 1.0
    rates: tuple[tuple[str, float], ...] = ()
    anchor: int | None = None
    trigger: int | None = None
    fresh: bool = False
    state: tuple[tuple[Linear, float], ...] = ()
    jobs: int = 1
    job: int | None = None
    marked: frozenset[int] | None = None
    whole: bool = False
    part: ModelPart = None

    def named(self, name: str, split: bool = False) -> "Scheme":
        """Return the same options under another scheme."""
        options = [self.text.partition(":")[2], "split=true" * (split and not self.split and name != "splitting")]
        listed = ",".join(filter(None, options))
        return replace(self, name=name, text=f"{name}:{listed}" if listed else name, split=self.split or split)


def parse_scheme(text: str, own_options: Mapping[str, tuple[str, ...] | None], context: Context) -> Scheme:
    """`own_options` has, for each name, the options that not every scheme takes, or None if it takes none at all."""
    name, _, listed = (part.strip() for part in text.partition(":"))
    name, known = name.lower(), list(own_options)
    if name not in known:
        raise InputError(f"there is no scheme '{name}'. {suggest(name, known)}")
    scheme = Scheme(name, f"{name}:{listed}" if listed else name, split=name == "splitting")
    seen = set()
    for item in listed.split(",") if listed else ():
        key, equals, value = (part.strip() for part in item.rpartition("="))
        try:
            if own_options[name] is None:
                raise InputError(f"{name} takes no options.")
            if not equals or key in seen:
                raise InputError("write each option once, as KEY=VALUE, with a point in decimals.")
            owners = [owner for owner, own in own_options.items() if own and key in own]
            if owners and name not in owners:
                raise InputError(f"it belongs to {' and '.join(owners)}. For a place of that name write state.{key}.")
            seen.add(key)
            scheme = replace(scheme, **_option(scheme, key, value, context))
        except InputError as error:
            raise InputError(f"scheme '{text}', option '{item}': {error}") from None
    return replace(scheme, split=scheme.split or bool(scheme.rates) or "scale" in seen)


def _option(scheme: Scheme, key: str, value: str, context: Context) -> dict[str, Any]:
    model = context.model
    # `whole=2` is the number of jobs at a place of that name.
    match "" if key == "whole" and value.lower() not in ("true", "false") else key:
        case "split" | "fresh" | "whole":
            return {
                key: _choice(value.lower(), {"true": True, "false": False}, "value")
                or (key == "split" and scheme.name == "splitting")
            }
        case "scale":
            return {"scale": _number(value, 0, math.inf)}
        case "jobs":
            return {"jobs": int(_number(value, 1, MOST_MARKED, whole=True))}
        case "job":
            return {"job": int(_number(value, 1, math.inf, whole=True))}
        case "trigger":
            names = codebook_of(model).labels["trigger"]
            return {"trigger": _choice(value, {name: n for n, name in enumerate(names) if n > OTHER}, "event")}
        case "anchor":
            return {"anchor": _choice(value, {source.name: n for n, source in enumerate(model.sources)}, "source")}
        case "marked":
            return {"marked": _choice(value, model.place_names(), "place")}
    places = {name: tally_sum("present", members) for name, members in model.place_names().items()}
    levels = {name: tally_sum("variable", members) for name, members in model.variable_names().items()} | places
    # A place's name also labels its service clock, and means its number of jobs unless `lambda.` comes first.
    clocks = {f"lambda.{label}": label for label in model.laws()} | {
        label: label for label in model.laws() if label not in levels
    }
    if key in clocks:
        return {"rates": (*scheme.rates, (clocks[key], _number(value, 0, math.inf)))}
    level = levels.get(key) or levels.get(key.removeprefix("state."))
    if level is None:
        raise InputError(
            f"there is no option, place, variable or clock '{key}'. {suggest(key, [*_KEYWORDS, *levels, *clocks])}"
        )
    least = 0 if level in places.values() else -math.inf
    return {"state": (*scheme.state, (level, _number(value, least, math.inf, whole=True)))}


def _choice(value: str, choices: dict[str, Any], what: str) -> Any:
    if value not in choices:
        raise InputError(f"there is no {what} '{value}'. {suggest(value, choices)}")
    return choices[value]


def _number(text: str, least: float, most: float, whole: bool = False) -> float:
    value = read_fraction(text)
    if not (math.isfinite(value) and least <= value <= most) or (whole and not value.is_integer()):
        bounds = f" from {least:g}" * math.isfinite(least) + f" to the limit of {most:g}" * math.isfinite(most)
        raise InputError(f"expected a {'whole ' * whole}number{bounds}.")
    return value
