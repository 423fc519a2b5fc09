"""A sequence of results that can show itself as a table, a frame or a plot."""

import html
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from analyze.report.period_table import period_remarks, period_table, period_text
from analyze.report.remarks import remarks
from analyze.report.tables import html_table, result_table
from analyze.results import Coverage, Estimate, ExactValue
from tracesim.boundary.arguments import checked
from tracesim.errors import InputError, listing
from tracesim.layout import width_of, wrapped
from tracesim.terminal import table

if TYPE_CHECKING:
    import pandas
    import polars
    from matplotlib.figure import Figure

Row = TypeVar("Row", bound=Estimate | Coverage | ExactValue)


class Results(Sequence[Row], Generic[Row]):
    """Results in the order asked for, which print as a table. Index them by position, or by the measure's text.

    Parameters
    ----------
    rows
        The results, all of one kind.

    Examples
    --------
    >>> results = analyze.exact("mm1", ["number()", "wait(server)"])
    >>> results["wait(server)"] is results[1]
    True
    """

    @checked
    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = tuple(rows)

    @overload
    def __getitem__(self, key: int | str) -> Row: ...

    @overload
    def __getitem__(self, key: slice) -> "Results[Row]": ...

    @checked
    def __getitem__(self, key: int | str | slice) -> "Row | Results[Row]":
        if isinstance(key, slice):
            return Results(self._rows[key])
        if isinstance(key, str):
            found = [row for row in self._rows if row.measure == key]
            if len(found) != 1:
                measures = listing(row.measure for row in self._rows)
                raise KeyError(f"'{key}' must name exactly one result, and these are for: {measures}")
            return found[0]
        return self._rows[key]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Give the results as plain data.

        Returns
        -------
        A list with a dict of each result's fields.

        Examples
        --------
        >>> analyze.exact("mm1", "number()").to_dicts()[0]["measure"]
        'number()'
        """
        return [asdict(row) for row in self._rows]

    def to_polars(self) -> "polars.DataFrame":
        """Give the results as a polars frame.

        Returns
        -------
        A row for each result, and a column for each field. Estimates have their `half_width` too.

        Examples
        --------
        >>> analyze.exact("mm1", "number()").to_polars()["value"].round(6).to_list()
        [9.0]
        """
        import polars as pl

        kinds = {float: pl.Float64, int: pl.Int64, str: pl.String, bool: pl.Boolean}
        declared = fields(self._rows[0]) if self._rows else ()
        # A column that is all None still gets its field's type.
        schema = {f.name: dtype for f in declared for kind, dtype in kinds.items() if f.type in (kind, kind | None)}
        rows = [{k: list(v) if isinstance(v, tuple) else v for k, v in row.items()} for row in self.to_dicts()]
        frame = pl.DataFrame(rows, schema_overrides=schema, infer_schema_length=None)
        widths = [row.half_width for row in self._rows if isinstance(row, Estimate)]
        return (
            frame.with_columns(pl.Series("half_width", widths, pl.Float64)) if len(widths) == len(self) > 0 else frame
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """Give the results as a pandas frame. It needs pandas, which is not installed with this package.

        Returns
        -------
        The rows and columns of `to_polars`. A missing number is NaN.

        Examples
        --------
        >>> analyze.exact("mm1", "number()").to_pandas()["value"].round(6).tolist()
        [9.0]
        """
        try:
            import pandas  # noqa: F401
        except ImportError:
            raise InputError("to_pandas() needs pandas. Run `pip install pandas`, or use to_polars().") from None
        return self.to_polars().to_pandas()

    def plot(self) -> "Figure":
        """Draw each result with its interval.

        Returns
        -------
        A matplotlib figure.

        Examples
        --------
        >>> run = tracesim.generate("mm1", events=1e4, seed=1)
        >>> analyze.estimate(run, "number()").plot().savefig("number.png")
        """
        from analyze.report.interval_plot import period_figure, plot_results

        return period_figure(self._parts) if self._parts else plot_results(self._rows)

    @property
    def _parts(self) -> list[Any]:
        """The results that are for parts of the period."""
        return [row for row in self._rows if getattr(row, "window_of", None)]

    def remarks(self) -> list[str]:
        """Tell each warning and refusal once, with the results that it is about.

        Returns
        -------
        The lines that are printed below the table.

        Examples
        --------
        >>> analyze.exact("mm1", "number()", settings={"server.service.rate": 0.5}).remarks()
        ['no answer for number(): ...']
        """
        return remarks([row for row in self._rows if not getattr(row, "window_of", None)]) + period_remarks(self._parts)

    def _reword(self, wording: Callable[[str], str]) -> None:
        """Put the messages in the caller's words. A public function does so before it returns."""

        def reworded(row: Any) -> Any:
            warnings = {"warnings": tuple(map(wording, row.warnings))} if hasattr(row, "warnings") else {}
            return replace(row, refusal=row.refusal and wording(row.refusal), **warnings)

        self._rows = tuple(map(reworded, self._rows))

    def __repr__(self) -> str:
        text = period_text(self._parts) if self._parts else table(*result_table(self._rows))
        return wrapped("\n".join([text, *self.remarks()]), width_of(sys.stdout))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(remark)}</p>" for remark in self.remarks())
        return html_table(*(period_table(self._parts) if self._parts else result_table(self._rows))) + notes
