"""Cells as text and as numbers. What could be read in two ways is an error."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from tracesim.importers.options import Options

_MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "–", "—", "\\n"]
# Ciw writes False where a value does not apply, and Slurm writes Unknown for a time that has not come.
NO_VALUE = [*_MISSING, "false", "unknown"]


class BadCell(Exception):
    """The first marked cell of a batch cannot be read. `problem` ends a sentence about its value."""

    def __init__(self, marked: pl.Series, problem: str) -> None:
        self.index = int(marked.arg_true()[0])
        self.problem = problem


def as_text(cells: pl.Series) -> pl.Series:
    """Return trimmed text, null where missing. A whole number reads the same whether or not it was saved as 7.0."""
    if cells.dtype.is_integer():
        return cells.cast(pl.String)
    text = cells.cast(pl.String)
    if text.str.contains(r"[^0-9A-Za-z_.:/-]").any():
        text = text.str.normalize("NFC").str.replace_all("[\u200b\ufeff]", "").str.replace_all(r"\s\s+|[^\S ]", " ")
        text = text.str.strip_chars().str.strip_prefix("'")
    if text.str.contains(r"[.,]0$").any():
        text = text.str.replace(r"^(-?\d+)[.,]0$", "$1")
    return without(text, _MISSING)


def without(text: pl.Series, words: list[str]) -> pl.Series:
    """Empty the cells that hold one of the words."""
    missing = text.str.contains(f"(?i)^(?:{'|'.join(map(re.escape, words))})$")
    return text.set(missing.fill_null(False), None) if missing.any() else text


class Numbers:
    """Reads one table's numbers, which all have one decimal mark."""

    def __init__(self, options: Options, separator: str | None) -> None:
        self._decimal = options.decimal
        self._separator = separator

    def learn(self, columns: Sequence[pl.Series]) -> None:
        """Settle the decimal mark from a batch of all the numeric columns, if they show it."""
        texts = [cells for cells in columns if cells.dtype == pl.String]
        if self._decimal or not texts:
            return
        text = pl.concat([cells.rename("") for cells in texts])
        text = text.filter(text.str.contains(r"^[^:]*[.,][^:]*$")).str.strip_chars()
        for mark, other in (".,", ",."):
            # Only 1,234 and its like could be read either way.
            marked = text.filter(text.str.contains(rf"^[-+−]?[\d{other} '’\xa0\u202f]*[{mark}]\d+([eE][-+]?\d+)?$"))
            if not marked.str.contains(rf"^[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$").all():
                self._decimal = mark
                return
        if self._separator == ";" and text.str.contains(r"^-?\d+,\d+$").any():
            self._decimal = ","

    def numbers(self, cells: pl.Series) -> np.ndarray:
        values, unread = self.parse(cells)
        if unread.is_not_null().any():
            raise not_a_number(unread, "is not a number. Correct it")
        return values.to_numpy()

    def parse(self, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Return the values, and the text of the cells that are neither numbers nor missing."""
        nothing = pl.Series([], dtype=pl.String)
        if cells.dtype == pl.Boolean:
            cells = cells.cast(pl.String)
        if cells.dtype.is_numeric() or cells.dtype == pl.Null:
            return cells.cast(pl.Float64), nothing
        text = cells.cast(pl.String)
        if self._decimal != ",":
            values = text.cast(pl.Float64, strict=False)
            if not values.has_nulls() or not without(text.filter(values.is_null()), NO_VALUE).count():
                return values, nothing
        text = without(text.str.strip_chars().str.strip_prefix("'"), NO_VALUE)
        digits = text.str.replace("−", "-", literal=True)
        if self._decimal:
            group = "[, '’\xa0\u202f]" if self._decimal == "." else "[. '’\xa0\u202f]"
            grouped = digits.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{self._decimal}]\d*)?$")
            if grouped.any():
                digits = digits.str.replace_all(group, "").zip_with(grouped.fill_null(False), digits)
        if self._decimal == ",":
            digits = digits.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        values = digits.cast(pl.Float64, strict=False)
        return values, text.set(values.is_not_null(), None)


def not_a_number(unread: pl.Series, problem: str) -> BadCell:
    """Return the error for the first cell that `Numbers.parse` left unread."""
    if unread.drop_nulls().head(1).str.contains(r"^-?\d[\d.,]*$").all():
        problem = "has an unclear decimal mark. Use one mark throughout, and name it with --decimal"
    return BadCell(unread.is_not_null(), problem)
