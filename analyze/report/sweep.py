"""The results of a sweep: one table, its conclusion, and the files that it can write."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analyze.report.document import document, list_of, note, picture, write_document
from analyze.report.remarks import kind_of
from analyze.report.results import Results
from analyze.report.tables import NONE, Table, figure, html_table, plus_minus
from analyze.results import DesignEstimate
from analyze.studies.search import NO_ANSWER, TOO_CLOSE
from tracesim.boundary.arguments import checked
from tracesim.boundary.calls import public
from tracesim.boundary.wording import for_caller
from tracesim.errors import listing
from tracesim.files.output import check_output
from tracesim.layout import width_of, wrapped
from tracesim.model.overrides import settings_in_words, value_in_words
from tracesim.terminal import table

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure

PAGES = (".html", ".htm")
ENDINGS = (".csv", ".parquet", *PAGES)
# A target's measure, its comparison, and the number.
Bound = tuple[str, str, float]


def _label(design: DesignEstimate) -> str:
    """In a list, brackets keep the settings of one design together."""
    words = settings_in_words(design.settings)
    return f"({words})" if len(design.settings) > 1 else words


class Sweep(Results[DesignEstimate]):
    """The `Results` that `sweep` returns, with one for each design and measure.

    `best` has the settings of the first design that meets the target, or is None. `seed` is that of every design.
    """

    @checked
    def __init__(
        self, rows: Sequence[DesignEstimate], name: str, seed: int, bounds: list[Bound], best: dict[str, Any] | None
    ) -> None:
        super().__init__(rows)
        self.seed, self.best, self._name, self._bounds = seed, best, name, bounds
        self._budget = for_caller("--max-events")
        self._designs: dict[str, list[DesignEstimate]] = {}
        for row in rows:
            self._designs.setdefault(repr(row.settings), []).append(row)

    def to_polars(self) -> "polars.DataFrame":
        """Give the results as a polars frame.

        Returns
        -------
        A row for each result. A column for each setting stands before those of the fields.

        Examples
        --------
        >>> swept = analyze.sweep("mm1", {"server.servers": [2, 3]}, "number()", events=1e4, seed=1)
        >>> swept.to_polars()["server.servers"].to_list()
        [2, 3]
        """
        import polars as pl

        plain, columns = Results([replace(row, settings={}) for row in self]).to_polars().drop("settings"), []
        for key in self[0].settings:
            values = [row.settings[key] for row in self]
            is_number = all(type(value) in (int, float) for value in values)
            name = f"settings.{key}" if key in (*plain.columns, "settings") else key
            columns.append(pl.Series(name, values if is_number else list(map(value_in_words, values)), strict=False))
        return pl.DataFrame(columns).hstack(plain)

    def plot(self) -> "Figure":
        """Draw each measure against the setting, with its band, its exact values and its target.

        Returns
        -------
        A matplotlib figure.

        Examples
        --------
        >>> swept = analyze.sweep("mm1", {"server.servers": [2, 3]}, "number()", events=1e4, seed=1)
        >>> swept.plot().savefig("servers.png")
        """
        from analyze.report.sweep_plot import sweep_figure

        return sweep_figure(self._rows, [(measure, bound) for measure, _, bound in self._bounds], self.best)

    @public
    def write(self, output: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the sweep to a file.

        Parameters
        ----------
        output
            A path that ends in .csv, .parquet or .html.
        force
            Whether to replace the file.

        Examples
        --------
        >>> swept = analyze.sweep("mm1", {"server.servers": [2, 3]}, "number()", events=1e4, seed=1)
        >>> swept.write("servers.csv")
        """
        write_sweep(self, Path(output), force)

    def remarks(self) -> list[str]:
        """Tell each kind of warning and refusal once, with the designs that it is about.

        Returns
        -------
        The lines that are printed below the table.

        Examples
        --------
        >>> analyze.sweep("mm1", {"server.service.rate": [0.5]}, "number()").remarks()
        ['no answer for server.service.rate=0.5: ...']
        """
        kinds: dict[tuple[str, str], list[tuple[DesignEstimate, str]]] = {}
        for row in self:
            notes = [("warning", text.partition(" It is used because")[0]) for text in row.warnings]
            for kind, text in notes + [("no answer", row.refusal or "")] * bool(row.refusal):
                kinds.setdefault((kind, kind_of(text)), []).append((row, text))
        lines = []
        for (kind, _), found in kinds.items():
            designs = list(dict.fromkeys(_label(row) for row, _ in found))
            measures = list(dict.fromkeys(row.measure for row, _ in found))
            about = "" if len(measures) * len(self._designs) >= len(self) else f"{listing(measures, 3)} in "
            where = "every design" if len(designs) == len(self._designs) > 1 else listing(designs, 3)
            where += ", with the figures of the first" * (len({text for _, text in found}) > 1)
            lines.append(f"{kind} for {about}{where}: {found[0][1]}")
        return lines

    def _table(self) -> Table:
        first = next(iter(self._designs.values()))
        solved = [any(rows[n].exact is not None for rows in self._designs.values()) for n in range(len(first))]
        headings = list(first[0].settings)
        for row, has_exact in zip(first, solved, strict=True):
            headings += [row.measure, *["exact"] * has_exact]
        headings += ["events", *["target"] * bool(self._bounds)]
        lines = []
        for rows in self._designs.values():
            cells = list(map(value_in_words, rows[0].settings.values()))
            for row, has_exact in zip(rows, solved, strict=True):
                cells += ["overloaded" if row.overloaded else plus_minus(row), *[figure(row.exact, 5)] * has_exact]
            lines.append([*cells, figure(rows[0].events or None), *[rows[0].verdict or NONE] * bool(self._bounds)])
        return headings, lines, (len(headings) - 1,) * bool(self._bounds)

    def _gains(self) -> list[str]:
        ratios = [row.variance_ratio for row in self if row.variance_ratio]
        ends = dict.fromkeys(figure(end(ratios)) for end in (min, max) if ratios)
        return [f"Controls cut the variance {' to '.join(ends)} times."] * bool(ratios)

    def _conclusion(self) -> list[str]:
        level = f"{100 * self[0].level:g}%"
        if not self._bounds:
            return [f"Each ± is a {level} interval. Seed: {self.seed}."]
        target = " and ".join(f"{measure} {comparison} {bound:g}" for measure, comparison, bound in self._bounds)
        lines = [f"The intervals are widened, so that those of the target hold together at {level}. Seed: {self.seed}."]
        doubts = {
            TOO_CLOSE: f"Too close to call: {{}}. Raise {self._budget}, or ask for a finer precision, to look further.",
            NO_ANSWER: "No verdict for: {}.",
        }
        for verdict, sentence in doubts.items():
            if names := dict.fromkeys(_label(row) for row in self if row.verdict == verdict):
                lines.append(sentence.format(listing(names, 4)))
        is_sure = len(lines) == 1
        meets = "meets" if is_sure else "is shown to meet"
        if self.best is None:
            return [*lines, f"No design {meets} {target}. {self._advice(is_sure)}".strip()]
        return [*lines, f"The first design that {meets} {target} is {settings_in_words(self.best)}."]

    def _advice(self, is_sure: bool) -> str:
        for measure, _, bound in self._bounds:
            highest = max((row.high for row in self if row.measure == measure and row.high is not None), default=2)
            if highest <= 1 < bound <= 100:
                return f"For a percentage, write {bound:g}%."
        return "Try a wider range." * is_sure

    def text(self) -> str:
        """Lay out the table and what follows from it.

        Returns
        -------
        What the command prints, without the remarks.

        Examples
        --------
        >>> swept = analyze.sweep("mm1", {"server.servers": [2, 3]}, "number()", events=1e4, seed=1)
        >>> swept.text().splitlines()[-1]
        'Each ± is a 95% interval. Seed: 1.'
        """
        return "\n".join([table(*self._table(), labels=len(self[0].settings)), "", *self._gains(), *self._conclusion()])

    def __repr__(self) -> str:
        return wrapped("\n".join([self.text(), *self.remarks()]), width_of(sys.stdout))

    def _repr_html_(self) -> str:
        return (
            html_table(*self._table())
            + "".join(map(note, self._gains() + self._conclusion()))
            + list_of(self.remarks())
        )

    def _page(self) -> str:
        from analyze.report.canvas import data_address

        caption = "Each measure against the setting. A band joins the intervals, and a cross is an exact value."
        caption += " A design that is overloaded or has no interval is left out." * any(row.refusal for row in self)
        has_values = any(row.estimate is not None for row in self)
        drawn = picture(data_address(self.plot()), caption) if has_values else ""
        return document(f"{self._name}, by {listing(self[0].settings)}", drawn + self._repr_html_())


def write_sweep(swept: Sweep, path: Path, force: bool) -> None:
    check_output(path, ENDINGS, force)
    if path.suffix.lower() in PAGES:
        write_document(path, swept._page(), force)
        return
    import polars as pl

    from tracesim.files.tablefile import write_table

    frame = (
        swept.to_polars().drop("half_width").with_columns(pl.col("warnings").cast(pl.List(pl.String)).list.join(" "))
    )
    write_table(path, frame.to_arrow().to_batches(), force)
