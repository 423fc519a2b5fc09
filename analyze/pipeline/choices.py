"""What `--scheme` can name: the regenerative schemes, and the interval methods that need no regeneration point."""

from analyze.intervals.method import IntervalMethod
from analyze.intervals.registry import FALLBACKS
from analyze.measures.context import Context
from analyze.schemes.options import Scheme, parse_scheme
from analyze.schemes.registry import OWN_OPTIONS

METHODS = {method.name: method for method in FALLBACKS}
COMPARED = (*OWN_OPTIONS, *METHODS)


def find_scheme(text: str, context: Context) -> Scheme:
    return parse_scheme(text, {"auto": (), **OWN_OPTIONS, **dict.fromkeys(METHODS)}, context)


def fallbacks_for(scheme: Scheme) -> list[IntervalMethod]:
    """Return the methods to try once no regeneration point is left. `auto` with options asks for points only."""
    return [method for method in FALLBACKS if scheme.text in ("auto", method.name)]
