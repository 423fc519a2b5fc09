"""What `--scheme` can name: the regenerative schemes, and the interval methods that need no regeneration point."""

from analyze.intervals.method import IntervalMethod, RunSize
from analyze.intervals.registry import FALLBACKS
from analyze.measures.context import Context
from analyze.schemes.options import Scheme, parse_scheme
from analyze.schemes.registry import OWN_OPTIONS

# `compare` sets side by side what estimates the same value.
COMPARED = (*OWN_OPTIONS, *(name for name, method in FALLBACKS.items() if method.steady_state))


def find_scheme(text: str, context: Context) -> Scheme:
    return parse_scheme(text, {"auto": (), **OWN_OPTIONS, **dict.fromkeys(FALLBACKS)}, context)


def methods_for(scheme: Scheme, size: RunSize) -> tuple[bool, list[IntervalMethod]]:
    """Say whether to look for regeneration points, and return the methods to try after that."""
    if scheme.name in FALLBACKS:
        return False, [FALLBACKS[scheme.name]]
    # `auto` with options asks for points only.
    suitable = [method for method in FALLBACKS.values() if scheme.text == "auto" and method.suits(size)]
    first = [method for method in suitable if method.comes_first(size)]
    return not first, first or suitable
