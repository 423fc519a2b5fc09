"""The two ways in which a request fails, a warning, and the wording that their messages share."""

import difflib
import os
import shlex
from collections.abc import Iterable


class TracesimError(Exception):
    """A failure whose message gives the problem and what to do about it."""

    exit_status = 2


class InputError(TracesimError):
    """The input is wrong or damaged."""


class NoAnswer(TracesimError):
    """The input is fine, but it has no valid answer."""

    exit_status = 3


class ModelWarning(UserWarning):
    """A model was read, but some of its file was left out or has another meaning here."""


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join names with commas, cutting a long list short."""
    items = list(names)
    if len(items) <= most + 1:
        return ", ".join(items)
    return f"{', '.join(items[:most])} and {len(items) - most} more"


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else lists the choices."""
    options = list(choices)
    by_lower = {option.lower(): option for option in options}
    close = difflib.get_close_matches(word.lower()[:200], by_lower, n=1)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Choose from: {listing(options, 16)}." if options else "There is none to choose from."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def typed(path: os.PathLike[str]) -> str:
    """Write a path as it must be typed in a command."""
    return shlex.quote(os.fspath(path))
