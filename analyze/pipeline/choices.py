"""What `--scheme` can name: the regenerative schemes, and the interval methods that need no regeneration point."""

from analyze.intervals.method import IntervalMethod, RunSize
from analyze.intervals.regenerative import FEW_CYCLES
from analyze.intervals.registry import FALLBACKS
from analyze.intervals.settling import Settling
from analyze.measures.context import Context
from analyze.results import Estimate
from analyze.schemes.options import Scheme, parse_scheme
from analyze.schemes.registry import OWN_OPTIONS

# `compare` sets side by side what estimates the same value.
COMPARED = (*OWN_OPTIONS, *(name for name, method in FALLBACKS.items() if method.steady_state))


def find_scheme(text: str, context: Context) -> Scheme:
    return parse_scheme(text, {"auto": (), **OWN_OPTIONS, **dict.fromkeys(FALLBACKS)}, context)


def methods_for(scheme: Scheme, size: RunSize, points_only: bool = False) -> tuple[bool, list[IntervalMethod]]:
    """Say whether to look for regeneration points, and return the methods to try after that."""
    if points_only:
        return scheme.name not in FALLBACKS, []
    if scheme.name in FALLBACKS:
        return False, [FALLBACKS[scheme.name]]
    # `auto` with options asks for points only.
    suitable = [method for method in FALLBACKS.values() if scheme.text == "auto" and method.suits(size)]
    first = [method for method in suitable if method.comes_first(size)]
    return not first, first or suitable


def state_is_rare(found: Estimate, settling: Settling) -> bool:
    """Whether there are few cycles because the state is rare, and not because the run is short.

    Visits to a rare state come in bursts, so a few long cycles hold most of the path, and the runs that have cycles
    enough tend to be the quiet ones. Batches have neither fault. The rule does not look at the interval.
    """
    if not (found.regenerative and settling.stable and found.cycles and found.cycle_length):
        return False
    return found.cycles < FEW_CYCLES and found.cycle_length > max(settling.relaxation.time / 2, 2 * settling.period)
