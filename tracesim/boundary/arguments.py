"""Checking a public function's arguments against its annotations."""

import contextlib
import functools
import inspect
import math
import numbers
import os
import reprlib
import sys
import types
import typing
from collections.abc import Callable, ItemsView, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Protocol, TypeVar, get_args, get_origin

from tracesim.errors import InputError

Checked = TypeVar("Checked", bound=Callable[..., Any])


class AnyFrame(Protocol):
    """A polars or pandas frame."""

    @property
    def columns(self) -> Any: ...


_IN_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    types.NoneType: "None",
    os.PathLike: "a path",
    Callable: "a function",
    AnyFrame: "a polars or pandas frame",
}
_NUMBERS: tuple[type[Any], ...] = (numbers.Real, Decimal)
_LISTS = (Iterable, Sequence, list)
# Any text is true in Python, so a switch takes only text that means what Python takes it for.
_TRUE_TO_ITS_WORD = ("", "1", "true", "yes", "y", "on")
# Programs rely on these, though the annotations do not promise them.
_EMPTY_IS_DEFAULT = ("columns", "measures", "outcome_is", "progress", "scales", "schemes", "settings", "stopping")
_NONE_IS_DEFAULT = ("max_events", "name", "start")
_ROUNDED_UP = ("min_cycles", "workers")


class _Mismatch(Exception):
    """Its argument describes the item of a list or dict that is at fault, if one is."""


def is_frame(value: object) -> bool:
    polars = sys.modules.get("polars")
    if polars and isinstance(value, polars.DataFrame | polars.LazyFrame):
        return True
    return hasattr(value, "iloc") and hasattr(value, "columns")


def checked(function: Checked) -> Checked:
    """Make a wrong type an InputError."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        given = checked_arguments(function, args, kwargs)
        return function(*given.args, **given.kwargs)

    return typing.cast(Checked, call)


def checked_arguments(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> inspect.BoundArguments:
    """Return the arguments of a call as its annotations have them: a list for a generator, say, and 2 for 2.0."""
    signature, hints = _declared(function)
    try:
        given = signature.bind(*args, **kwargs)
    except TypeError as error:
        raise TypeError(f"{function.__qualname__}() {error}") from None
    for name, value in given.arguments.items():
        parameter = signature.parameters[name]
        if parameter.kind is parameter.VAR_POSITIONAL:
            given.arguments[name] = tuple(checked_argument(f"each of *{name}", item, hints[name]) for item in value)
        elif parameter.default is not parameter.empty and _means_default(name, value):
            given.arguments[name] = parameter.default
        elif name in _ROUNDED_UP and isinstance(value, numbers.Real) and 1 < float(value) < math.inf:
            given.arguments[name] = math.ceil(value)
        elif name in hints:
            given.arguments[name] = checked_argument(f"{name}=", value, hints[name])
    return given


@functools.cache
def _declared(function: Callable[..., Any]) -> tuple[inspect.Signature, dict[str, Any]]:
    # What is returned may be of a library that is not imported yet.
    annotations = {name: hint for name, hint in function.__annotations__.items() if name != "return"}
    hints = typing.get_type_hints(types.SimpleNamespace(__annotations__=annotations), function.__globals__)
    return inspect.signature(function), hints


def _means_default(name: str, value: object) -> bool:
    if name in _EMPTY_IS_DEFAULT:
        return isinstance(value, types.NoneType | int | list | tuple) and not value
    return value is None and name in _NONE_IS_DEFAULT


def checked_argument(label: str, value: object, hint: Any) -> Any:
    try:
        return _fitted(value, hint)
    except _Mismatch as mismatch:
        found = f"a {type(value).__name__} with {mismatch}" if mismatch.args else _shown(value)
        raise InputError(f"{label} takes {_described(hint)}, but got {found}.") from None


def _choices(hint: Any) -> tuple[Any, ...]:
    hint = (hint.__bound__ or Any) if isinstance(hint, TypeVar) else hint
    return get_args(hint) if get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def _fitted(value: Any, hint: Any) -> Any:
    if getattr(value, "shape", None) == () and not isinstance(value, numbers.Number | type):
        # An array of no dimensions, or one of numpy's truth values.
        value = value.item()
    faults: list[str] = []
    for choice in _choices(hint):
        try:
            return _fitted_to_one(value, get_origin(choice) or choice, get_args(choice))
        except _Mismatch as mismatch:
            faults += mismatch.args
    raise _Mismatch(*faults[:1])


def _fitted_to_one(value: Any, kind: Any, inner: tuple[Any, ...]) -> Any:
    if kind is bool:
        is_word = isinstance(value, str) and value.lower() in _TRUE_TO_ITS_WORD
        if is_word or isinstance(value, numbers.Real | None):
            return bool(value)
    elif kind in (int, float):
        return _number(value, kind)
    elif kind in _LISTS:
        # The keys of a model's tables must not be taken for a list of files.
        others = str | bytes | type | Mapping if kind is Sequence else str | bytes | type
        if isinstance(value, Iterable) and not isinstance(value, others) and not is_frame(value):
            # A long series is neither copied nor looked through.
            return value if inner == (Any,) else [_item(item, inner[0], "{} in it") for item in value]
    elif kind in (Mapping, dict):
        if isinstance(value, list | tuple | ItemsView) and {_is_pair(item) for item in value} == {True}:
            value = dict(value)
        if isinstance(value, Mapping):
            return {
                _item(key, inner[0], "the key {}"): _item(item, inner[1], "{} for", key) for key, item in value.items()
            }
    elif kind is os.PathLike:
        if isinstance(value, os.PathLike) and isinstance(os.fspath(value), str):
            return value
    elif kind is Any or (is_frame(value) if kind is AnyFrame else isinstance(value, kind)):
        return value
    raise _Mismatch


def _is_pair(item: object) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)


def _number(value: Any, kind: type) -> int | float:
    if isinstance(value, _NUMBERS):
        with contextlib.suppress(ValueError, OverflowError):
            if isinstance(value, numbers.Integral) or (kind is int and value == int(value)):
                return int(value)
            if kind is float:
                return float(value)
    raise _Mismatch


def _item(item: object, hint: Any, place: str, *key: object) -> Any:
    try:
        return item if hint is Any else _fitted(item, hint)
    except _Mismatch:
        raise _Mismatch(" ".join([place.format(_shown(item)), *map(reprlib.repr, key)])) from None


def _shown(value: object) -> str:
    if value is None:
        return "None"
    kind = type(value).__name__
    is_plain = isinstance(value, str | bytes | numbers.Number | list | tuple | set | dict | os.PathLike)
    return f"{reprlib.repr(value)} ({kind})" if is_plain else f"an object of type {kind}"


def _described(hint: Any) -> str:
    choices, words = _choices(hint), []
    for choice in choices:
        kind, inner = get_origin(choice) or choice, get_args(choice)
        if kind in _LISTS:
            each = "" if inner == (Any,) else f" (each item {_described(inner[0])})"
            words.append(
                "a list of these"
                if set(_choices(inner[0])) == set(choices) - {choice, types.NoneType}
                else f"a list{each}"
            )
        elif kind in (Mapping, dict):
            roles = zip(("key", "value"), inner, strict=True)
            parts = [f"each {role} {_described(wanted)}" for role, wanted in roles if wanted is not Any]
            words.append(f"a dict ({'; '.join(parts)})" if parts else "a dict")
        else:
            words.append(_IN_WORDS.get(kind) or f"{'an' if kind.__name__[0] in 'AEIOU' else 'a'} {kind.__name__}")
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
