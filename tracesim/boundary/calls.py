"""A function as a Python program meets it. The commands call the plain function."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

from tracesim.boundary.arguments import Checked, checked_arguments, is_frame
from tracesim.boundary.wording import Wording, current_wording
from tracesim.errors import TracesimError

# Names lie no deeper than this in the tables of a model.
_DEPTH = 6


def public(function: Checked) -> Checked:
    """Check the types of the arguments, and name arguments in place of flags in errors, results and progress."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        given = checked_arguments(function, args, kwargs)
        wording = Wording(_usable(given), _texts(list(given.arguments.values()), _DEPTH))
        if progress := given.arguments.get("progress"):
            given.arguments["progress"] = _reworded(progress, wording)
        before = current_wording.set(wording)
        try:
            result = function(*given.args, **given.kwargs)
        except TracesimError as error:
            error.args = (wording(str(error)),)
            raise
        finally:
            current_wording.reset(before)
        if hasattr(type(result), "_reword"):
            result._reword(wording)
        return result

    return cast(Checked, call)


def _usable(given: inspect.BoundArguments) -> set[str]:
    """Return the parameters that advice may name. `columns` is of no use for a log that is already imported."""
    reads_log = {"logs", "columns"} & given.arguments.keys() or any(map(is_frame, given.arguments.values()))
    return set(given.signature.parameters) - (set() if reads_log else {"columns"})


def _texts(value: Any, depth: int) -> Iterator[str]:
    """Yield the text in a value that a message may repeat."""
    if isinstance(value, str | os.PathLike):
        yield from (os.fsdecode(value), os.path.normpath(os.fsdecode(value)))
    elif depth and isinstance(value, Mapping):
        for item in (*value, *value.values()):
            yield from _texts(item, depth - 1)
    elif depth and isinstance(value, list | tuple):
        # A list of numbers may be very long.
        for item in value if value and not isinstance(value[0], int | float) else ():
            yield from _texts(item, depth - 1)
    elif isinstance(path := getattr(value, "path", None), os.PathLike):
        yield os.fsdecode(path)


def _reworded(progress: Callable[..., None], wording: Wording) -> Callable[..., None]:
    return lambda *news: progress(*(wording(item) if isinstance(item, str) else item for item in news))
