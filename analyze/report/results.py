"""A sequence of results that can show itself as a table, a frame or a plot."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from analyze.report.period_table import period_remarks, period_table, period_text
from analyze.report.remarks import remarks
from analyze.report.tables import html_table, result_table
from tracesim.errors import listing
from tracesim.terminal import table

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure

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
        from analyze.report.interval_plot import period_figure, plot_results

        return period_figure(self._parts) if self._parts else plot_results(self._rows)

    @property
    def _parts(self) -> list[Any]:
        """The results that are for parts of the period."""
        return [row for row in self._rows if getattr(row, "window_of", None)]

    def remarks(self) -> list[str]:
        """Return each warning and refusal once, with the results that it is about."""
        return remarks([row for row in self._rows if not getattr(row, "window_of", None)]) + period_remarks(self._parts)

    def __repr__(self) -> str:
        text = period_text(self._parts) if self._parts else table(*result_table(self._rows))
        return "\n".join([text, *self.remarks()])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(remark)}</p>" for remark in self.remarks())
        return html_table(*(period_table(self._parts) if self._parts else result_table(self._rows))) + notes
