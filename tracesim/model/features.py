"""The features that a model uses, and the refusal of those that a method does not handle.

Nobody keeps the list: every field of a model that differs from its default is a feature. So a new field is refused by
the engine and by each solver, scheme and stability check, until that one's author adds it to the set that it handles.
"""

import functools
from collections.abc import Collection, Iterator
from typing import Any, Literal, get_args, get_origin

from msgspec import Struct
from msgspec.structs import FieldInfo, fields

from tracesim.errors import NoAnswer, listing
from tracesim.laws.law import Law
from tracesim.model.elements import JmtOrigin, Log
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.model.routing.registry import ROUTING_RULES

# Many methods handle whole groups. Never add to a group, since all of them would then accept the new feature.
SCHEDULING = frozenset(
    {"servers", "discipline=lcfs", "discipline=ps", "priority", "jobs"}
    | {"preemption=resume", "preemption=repeat", "preemption=restart"}
)
LIMITED_ROOM = frozenset({"capacity", "when_full=block"})
CLASSIC_NETWORKS = SCHEDULING | LIMITED_ROOM | {"patience", "batch", "when"}
GSMPS, LOGS = frozenset({"kind=gsmp"}), frozenset({"log"})
# For methods that rely on nothing but what a `RoutingRule` declares.
ANY_ROUTING_RULE = frozenset(ROUTING_RULES)
SYSTEMS = frozenset(
    {"join", "tasks", "region", "failure", "clock=time", "pools", "speed", "discipline=random", "choices"}
    | {"on_drop", "on_abandon", "batch=RandomBatch", "period", "profile", "shifts"}
)

# Fields that every method understands, or that do not bear on how the model behaves.
_NO_FEATURES = ("measures", "recipe", "route", "targets", "probabilities", "copy_of", "jmt")


@once_per_model
def features(model: Model) -> dict[str, list[str]]:
    """Map each feature that the model uses to the names of the sources, stations or places that use it."""
    found: dict[str, list[str]] = {} if model.kind == "network" else {f"kind={model.kind}": [model.name]}
    for feature, user in _features(model, model.name):
        found.setdefault(feature, []).append(user)
    return found


def unhandled(model: Model, handled: frozenset[str], unused: Collection[str] = ()) -> str | None:
    """Name the features outside `handled`, with where they are used. `unused` names elements that no job reaches."""
    users = {
        feature: [name for name in names if name not in unused]
        for feature, names in features(model).items()
        if feature not in handled
    }
    return listing(f"`{feature}` (at {listing(names, 3)})" for feature, names in users.items() if names) or None


def require_handled(model: Model, handled: frozenset[str], method: str) -> None:
    """Refuse a model that uses a feature outside `handled`. `method` is the subject of the message."""
    if names := unhandled(model, handled):
        raise NoAnswer(f"{method} does not handle {names}.")


def needs_systems(model: Model) -> bool:
    """Whether its engine keeps the state of forks, regions, pools, failures and the period."""
    reading_free = {key for key, rule in ROUTING_RULES.items() if rule.reads_free}
    return not (SYSTEMS | reading_free).isdisjoint(features(model))


def _features(element: Struct, user: str) -> Iterator[tuple[str, str]]:
    user = getattr(element, "name", user)
    for field, has_choices in _fields(type(element)):
        value = getattr(element, field.name)
        if not field.required and field.name not in _NO_FEATURES and value != _default(field):
            yield _feature_name(field, has_choices, value), user
        for inner in value if isinstance(value, tuple) else (value,):
            if isinstance(inner, Struct) and not isinstance(inner, Law | Log | JmtOrigin):
                yield from _features(inner, user)


@functools.cache
def _fields(kind: type[Struct]) -> list[tuple[FieldInfo, bool]]:
    return [(f, any(get_origin(t) is Literal for t in (f.type, *get_args(f.type)))) for f in fields(kind)]


def _default(field: FieldInfo) -> Any:
    return field.default_factory() if callable(field.default_factory) else field.default


def _feature_name(field: FieldInfo, has_choices: bool, value: Any) -> str:
    """Each word from a fixed choice is a feature of its own, and so is a list or table where a number used to be."""
    if field.name == "rule":
        return value
    if has_choices:
        return f"{field.name}={value}"
    if isinstance(field.default, int) and not isinstance(value, int | None):
        return f"{field.name}={type(value).__name__}"
    return field.name
