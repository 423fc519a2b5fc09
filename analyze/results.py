"""What the analysis returns."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from tracesim.errors import listing

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One measure under one scheme. Where there is no valid answer, `refusal` says why and the figures are None.

    `tavc` is `std_error` squared times the simulated time in whole cycles, with the interval `tavc_low` to `tavc_high`.
    With `k12` and `avsde` it forms the matrix K of the joint limit theorem. `state` describes the regeneration point.
    `run_length_ratio` is set by `compare`, and `precision_reached` where a precision was asked for.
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
    cycle_length: float | None = None
    events_left_out: int | None = None
    k12: float | None = None
    tavc_low: float | None = None
    tavc_high: float | None = None
    run_length_ratio: float | None = None
    precision_reached: bool | None = None
    more_events: int | None = None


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


Row = TypeVar("Row")


class Results(Sequence[Row], Generic[Row]):
    """Results in the order asked for. Index them by position, or by the measure's text."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = tuple(rows)

    @overload
    def __getitem__(self, key: int | str) -> Row: ...

    @overload
    def __getitem__(self, key: slice) -> "Results[Row]": ...

    def __getitem__(self, key: int | str | slice) -> "Row | Results[Row]":
        if isinstance(key, slice):
            return Results(self._rows[key])
        if isinstance(key, str):
            found = [row for row in self._rows if vars(row)["measure"] == key]
            if len(found) != 1:
                measures = listing(vars(row)["measure"] for row in self._rows)
                raise KeyError(f"'{key}' must name exactly one result, and these are for: {measures}")
            return found[0]
        return self._rows[key]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return a dict of each result's fields."""
        return [asdict(row) for row in self._rows]  # type: ignore[call-overload]

    def to_polars(self) -> "polars.DataFrame":
        """Return a frame with a row for each result."""
        import polars as pl

        kinds = {float: pl.Float64, int: pl.Int64, str: pl.String, bool: pl.Boolean}
        declared = fields(self._rows[0]) if self._rows else ()  # type: ignore[arg-type]
        # A column that is all None still gets its field's type.
        schema = {f.name: dtype for f in declared for kind, dtype in kinds.items() if f.type in (kind, kind | None)}
        rows = [{k: list(v) if isinstance(v, tuple) else v for k, v in row.items()} for row in self.to_dicts()]
        return pl.DataFrame(rows, schema_overrides=schema, infer_schema_length=None)

    def plot(self) -> "Figure":
        """Draw each result with its interval."""
        from analyze.report.intervals import plot_results

        return plot_results(self._rows)

    def __repr__(self) -> str:
        from analyze.tables import remarks, result_table
        from tracesim.terminal import table

        return "\n".join([table(*result_table(self._rows)), *remarks(self._rows)])

    def _repr_html_(self) -> str:
        from analyze.tables import html_table, remarks, result_table

        notes = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks(self._rows))
        return html_table(*result_table(self._rows)) + notes
