"""`--set KEY=VALUE`: changes to a model's tables before they are checked."""

import copy
import json
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from tracesim.errors import InputError, suggest
from tracesim.laws.parse import FORMS

# Setting one of a pair replaces the other, since a law takes only one of them.
_ALTERNATIVES = {"mean": "rate", "rate": "mean", "means": "rates", "rates": "means"}


def parse_settings(texts: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is TOML, or else plain text."""
    settings = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {text}: write KEY=VALUE, such as stations.cpu.servers=2.")
        settings[key.strip()] = parse_value(value)
    return settings


def parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def value_in_words(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def settings_in_words(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_in_words(value)}" for key, value in settings.items())


def apply_settings(document: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy with each dotted key set. Words such as `stations.` and `classes.` may be left out."""
    changed = copy.deepcopy(dict(document))
    for key, value in settings.items():
        *parents, last = key.split(".")
        table: Any = changed
        for part in parents:
            table = _child(table, part, key)
        if isinstance(table, list) and last in map(str, range(len(table))):
            table[int(last)] = value
            continue
        if not isinstance(table, dict):
            raise InputError(
                f"--set {key}: '{parents[-1]}' is not a table. Set it as a whole, or name an item by its number."
            )
        if "dist" in table and last in _ALTERNATIVES:
            table.pop(_ALTERNATIVES[last], None)
        if last == "dist" and table.get(last) != value:
            # The old family's parameters go, unless the new one has them too.
            kept = {"dist", "when", *(name for form in FORMS.get(str(value).lower(), ()) for name in form)}
            for name in {name for forms in FORMS.values() for form in forms for name in form} - kept:
                table.pop(name, None)
        table[last] = value
    return changed


def _child(table: Any, part: str, key: str) -> Any:
    if isinstance(table, list):
        children = {str(n): item for n, item in enumerate(table)}
    elif isinstance(table, dict):
        groups = [table.get(group) for group in ("stations", "sources", "joins", "regions", "classes", "pools")]
        children = {name: item for group in (*groups, table) if isinstance(group, dict) for name, item in group.items()}
        if part == "measures":
            return table.setdefault(part, {})
    else:
        children = {}
    if part not in children:
        raise InputError(f"--set {key}: the model has no '{part}' there. {suggest(part, children)}")
    return children[part]
