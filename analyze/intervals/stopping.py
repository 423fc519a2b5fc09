"""Whether an interval is narrow enough, and how much longer the run must be."""

import math
from dataclasses import dataclass

from analyze.estimators.critical import normal
from analyze.intervals.method import FEWEST_CYCLES, IntervalOptions
from analyze.intervals.unseen import CONSTANT
from analyze.results import Estimate
from tracesim.errors import InputError, suggest

DEFAULT_RULE, LAVENBERG_SAUER = "adjusted", "lavenberg-sauer"
# Each rule's estimator, and the fewest cycles at which it stops.
_RULES = {DEFAULT_RULE: ("adjusted", FEWEST_CYCLES), LAVENBERG_SAUER: ("classical", 16)}
# A run grows by a factor within these bounds between looks. Looking often favours a variance that is low by chance,
# and a long leap overshoots where the variance was high by chance.
_SMALLEST_STEP, _LARGEST_STEP = 1.1, 2.0
# A short run of a busy system may see no long queue, and stopping there is the main cause of intervals that miss.
# So the default rule first looks after this many events, which take a few milliseconds.
FIRST_LOOKS = {DEFAULT_RULE: 50_000, LAVENBERG_SAUER: 1_000}


def find_rule(name: str) -> str:
    rule = DEFAULT_RULE if name.lower() == "default" else name.lower()
    if rule not in _RULES:
        raise InputError(f"there is no stopping rule '{name}'. {suggest(name, _RULES)}")
    return rule


def options_for(
    rule: str, level: float, estimator: str | None, min_cycles: int | None, controls: bool
) -> IntervalOptions:
    usual_estimator, usual_cycles = _RULES[rule]
    return IntervalOptions(
        level, estimator or usual_estimator, usual_cycles if min_cycles is None else min_cycles, controls
    )


def parse_share(value: float | str | None) -> float | None:
    """Read a relative precision: "1%" or 0.01."""
    if value is None:
        return None
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise InputError(f"--precision is '{value}', but must be a share below 100%, such as 1% or 0.01.")
    return share


@dataclass(frozen=True)
class Target:
    """A half-width that is small enough: a share of the estimate, or an absolute amount, whichever is larger."""

    relative: float | None
    absolute: float | None
    rule: str = DEFAULT_RULE

    def __post_init__(self) -> None:
        if self.absolute is not None and not 0 < self.absolute < math.inf:
            raise InputError(f"--absolute-precision is {self.absolute:g}, but must be above 0.")

    def growth(self, found: Estimate) -> float:
        """Return the factor by which the run must grow: at most 1 if the target is met, infinite if none will do."""
        assert found.estimate is not None and found.half_width is not None and found.std_error is not None
        wanted = max((self.relative or 0) * abs(found.estimate), self.absolute or 0)
        # An interval that is cut off at what is possible is no more precise for that.
        half = found.half_width
        if not wanted:
            return math.inf if half or CONSTANT in found.warnings else 0.0
        if not half:
            return 0.0
        if not found.tavc:
            # The bound on what was not seen falls at least as fast as n^(-3/4).
            return (half / wanted) ** (4 / 3)
        # The normal half-width falls as 1/√n, and the share that the estimator adds to it does too.
        plain = min(normal(found.level) * found.std_error, half)
        return (plain / wanted + 1 - plain / half) ** 2


def target_of(precision: float | str | None, absolute: float | None, rule: str, extend: bool = False) -> Target | None:
    if precision is None and absolute is None:
        if extend:
            raise InputError("--extend needs a goal. Add --precision 1%, or --absolute-precision.")
        return None
    return Target(parse_share(precision), absolute, rule)


def next_look(events: int, growth: float, rule: str) -> int:
    """Return the length at which a sequential procedure looks again."""
    # Far from the goal, a quarter of the way is safe however rough the figure is.
    far = min(growth / 4, 16.0) if math.isfinite(growth) else 0.0
    return max(FIRST_LOOKS[rule], math.ceil(events * max(min(max(growth, _SMALLEST_STEP), _LARGEST_STEP), far)))
