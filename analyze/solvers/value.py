"""What `analyze exact` says about one measure."""

from dataclasses import dataclass, field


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
