"""What the analysis returns, as plain data."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One measure under one scheme. Where there is no valid answer, `refusal` says why and the figures are None.

    `observed` is the plain value over all the events. It has no interval, and is there even after a refusal.
    `tavc` is `std_error` squared times the simulated time in whole cycles, with the interval `tavc_low` to `tavc_high`.
    With `k12` and `avsde` it forms the matrix K of the joint limit theorem. `state` describes the regeneration point,
    and `part` the part of the model that regenerates there, if that is not the whole. `precision_reached` is set
    where a precision was asked for.

    `compare` sets `run_length_ratio`, the TAVC over the least one. It also relates each regenerative scheme to one of
    them, the `baseline`: `tavc_ratio` and `avsde_ratio` are its figures over the baseline's. Their intervals hold
    together, for one measure, at the `level`. The TAVC's ratio is exactly 1 where theory says so.

    With controls the figures are those of the controlled estimate, and `plain_estimate` to `plain_tavc` those without.
    So many `controls` were used, and `variance_ratio` is the plain TAVC over the controlled one.

    With `by`, it is the measure `window_of` from `window_start` to `window_end` in each period. It is `empty` if the
    measure does not exist then, and `refusal` has the reason.
    """

    measure: str
    scheme: str
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    level: float
    std_error: float | None = None
    cycles: int | None = None
    tavc: float | None = None
    avsde: float | None = None
    warnings: tuple[str, ...] = ()
    refusal: str | None = None
    estimator: str | None = None
    regenerative: bool | None = None
    state: str | None = None
    part: str | None = None
    cycle_length: float | None = None
    events_left_out: int | None = None
    k12: float | None = None
    tavc_low: float | None = None
    tavc_high: float | None = None
    run_length_ratio: float | None = None
    precision_reached: bool | None = None
    more_events: int | None = None
    observed: float | None = None
    window_of: str | None = None
    window_start: float | None = None
    window_end: float | None = None
    empty: bool = False
    variance_ratio: float | None = None
    controls: int | None = None
    plain_estimate: float | None = None
    plain_low: float | None = None
    plain_high: float | None = None
    plain_tavc: float | None = None
    baseline: str | None = None
    tavc_ratio: float | None = None
    tavc_ratio_low: float | None = None
    tavc_ratio_high: float | None = None
    avsde_ratio: float | None = None
    avsde_ratio_low: float | None = None
    avsde_ratio_high: float | None = None

    @property
    def half_width(self) -> float | None:
        """The distance from `estimate` to the further end of the interval, which is what `precision` judges."""
        if self.estimate is None or self.low is None or self.high is None:
            return None
        return max(self.high - self.estimate, self.estimate - self.low)


@dataclass(frozen=True, kw_only=True)
class Difference(Estimate):
    """A measure in `run_b` less the same in `run_a`. `paired` says whether the two share random numbers.

    `change_percent` is the estimate as a percentage of `value_a`. Of several runs that are compared with the first,
    the intervals for one measure hold together at the `level`.
    """

    paired: bool
    run_a: str
    run_b: str
    value_a: float | None = None
    value_b: float | None = None
    change_percent: float | None = None


@dataclass(frozen=True, kw_only=True)
class DesignEstimate(Estimate):
    """A measure in one design of a sweep: the model with these `settings`, simulated for so many `events`.

    An `overloaded` design has no steady state, and is not simulated. With a target, `verdict` is "meets", "misses",
    "too close" or "no answer", and all intervals hold together at the `level`. `run` is its folder, if it was kept.
    """

    settings: dict[str, Any]
    events: int = 0
    overloaded: bool = False
    verdict: str | None = None
    exact: float | None = None
    run: str | None = None


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """How often a method's interval held the true value. `low` and `high` are a 95% Wilson interval for that share.

    `runs` counts those that gave an interval, and `unanswered` those that did not.
    """

    measure: str
    scheme: str
    estimator: str
    stopping: str | None
    precision: float | None
    level: float
    truth: float | None = None
    coverage: float | None = None
    low: float | None = None
    high: float | None = None
    runs: int = 0
    unanswered: int = 0
    mean_events: float | None = None
    mean_cycles: float | None = None
    bias: float | None = None
    mse: float | None = None
    seed: int
    refusal: str | None = None


@dataclass(frozen=True)
class ExactValue:
    """Either a `value` and the `method` that gave it, or a `refusal` that says why there is none.

    `tavc` maps the name of a scheme to its theoretical TAVC per unit of simulated time, where that is known.
    """

    measure: str
    value: float | None = None
    method: str | None = None
    tavc: dict[str, float] = field(default_factory=dict)
    refusal: str | None = None
    warnings: tuple[str, ...] = ()
