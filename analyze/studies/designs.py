"""The designs of a sweep: a model under each combination of the values that are varied."""

import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from tracesim import limits
from tracesim.errors import InputError
from tracesim.model.kinds import Model
from tracesim.model.overrides import parse_value, settings_in_words
from tracesim.modelfile.load import ModelSource, find_model, load_model
from tracesim.theory.stability import overload

_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?(/[1-9]\d{0,30})?")
_LIKE_A_RANGE = re.compile(r"[^,\"'{\[]*:.*|\s*[\d.]+\s*(-|\.\.+|to)\s*[\d.]+\s*")
_EXAMPLE = "agents.servers=90:100 or buffer.capacity=2,4,8"


@dataclass(frozen=True)
class Design:
    """`overload` says why it has no steady state, if the model shows that."""

    settings: dict[str, Any]
    model: Model
    overload: str | None


def parse_vary(texts: Iterable[str]) -> dict[str, str]:
    """Split `KEY=VALUES` texts."""
    vary = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"--vary {text}: write KEY=VALUES, such as {_EXAMPLE}.")
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values in one, with commas between them.")
        vary[key] = values
    return vary


def designs_of(model: ModelSource, vary: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Design]:
    """Read and check every design. The last key of `vary` changes fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"say what to vary, as in --vary {_EXAMPLE}.")
    if not isinstance(model, Mapping):
        find_model(model)
    values = {key: _values(key, given) for key, given in vary.items()}
    _check_count(math.prod(map(len, values.values())))
    designs = []
    for combination in itertools.product(*values.values()):
        own = dict(zip(values, combination, strict=True))
        try:
            loaded = load_model(model, {**settings, **own})
        except InputError as error:
            problem = re.sub(f"^--set (?=({'|'.join(map(re.escape, own))}):)", "--vary ", str(error))
            raise InputError(problem if problem != str(error) else f"with {settings_in_words(own)}: {error}") from None
        designs.append(Design(own, loaded, overload(loaded)))
    _check_effect(designs, values)
    return designs


def _check_effect(designs: list[Design], values: Mapping[str, list[Any]]) -> None:
    """Refuse a key that a later one always overrides, as a law's `rate` does its `mean`."""
    stride = len(designs)
    for key, own in list(values.items())[:-1]:
        stride //= len(own)
        later = [n for n in range(len(designs)) if n // stride % len(own)]
        if later and all(designs[n].model == designs[n - stride].model for n in later):
            raise InputError(f"--vary {key} has no effect, since a later --vary sets the same thing. Keep only one.")


def _check_count(count: int) -> None:
    if count > limits.DESIGNS:
        raise InputError(f"--vary gives more than the limit of {limits.DESIGNS:,} designs. Take larger steps.")


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        found = _range(key, given) if _LIKE_A_RANGE.fullmatch(given) else _listed(given)
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        found = list(itertools.islice(given, limits.DESIGNS + 1))
    else:
        raise InputError(f'--vary {key} takes a list of values, or text such as "90:100".')
    _check_count(len(found))
    if not found or any(value == "" for value in found if isinstance(value, str)):
        raise InputError(f"--vary {key}: a value is missing. Write it like {_EXAMPLE}.")
    # The results carry the values as JSON, which has neither numpy's numbers nor infinity.
    found = [float(f"{value:.15g}") if isinstance(value, np.floating) else value for value in found]
    text = json.dumps(found, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    plain = json.loads(text, parse_constant=lambda word: str(float(word)))
    return list({json.dumps(value): value for value in plain}.values())


def _listed(text: str) -> list[Any]:
    try:
        found = tomllib.loads(f"values = [{text}]")["values"]
    except (ValueError, RecursionError):
        return [parse_value(item) for item in text.split(",")]
    return found[0] if len(found) == 1 and isinstance(found[0], list) else found


def _range(key: str, text: str) -> list[int | float]:
    parts = [part.strip() for part in text.split(":")]
    try:
        # Fractions keep 0.1:0.3:0.1 from missing its end.
        first, last, step = (
            Fraction(part if _NUMBER.fullmatch(part) else "") for part in [*parts, "1"][: max(3, len(parts))]
        )
    except ValueError:
        raise InputError(f"--vary {key}={text}: write a range as FROM:TO or FROM:TO:STEP, as in 0.5:2:0.25.") from None
    if not step or (last - first) / step < 0:
        advice = "To go down, give a step below 0." if step > 0 else "The step must lead from the first to the last."
        raise InputError(f"--vary {key}={text}: the range is empty. {advice}")
    count = (last - first) // step + 1
    if count == 1 and len(parts) == 2 and last != first:
        raise InputError(
            f"--vary {key}={text}: the step is 1, which never reaches the end. Add one, as in 0.5:0.9:0.1."
        )
    _check_count(count)
    kind = int if first.denominator == step.denominator == 1 else float
    return [kind(first + n * step) for n in range(count)]
