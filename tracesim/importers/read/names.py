"""Columns of names and of ids, as whole numbers."""

import re
import unicodedata
from collections import Counter

import numpy as np
import polars as pl

from tracesim import limits
from tracesim.importers.read.cells import BadCell, as_text
from tracesim.importers.read.records import MISSING, NO_ID
from tracesim.importers.summary import ImportSummary

_MOST_NAMES = max(limits.PLACES, limits.SHARDS)
_SPREADSHEET_ERROR = r"^#(DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!|SPILL!)$"


def natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts node2 before node10."""
    return [(len(piece) * piece.isdigit(), piece) for piece in re.split(r"(\d+)", name.casefold())]


class NameCoder:
    """Numbers the names of a column. Spellings that differ only in letter case or a last full stop are one name."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._spellings: list[Counter[str]] = []

    def codes(self, cells: pl.Series) -> np.ndarray:
        cells = cells.cast(pl.String).fill_null("").rename("cell")
        seen = cells.value_counts()
        if seen["cell"].str.contains(_SPREADSHEET_ERROR).any():
            _refuse_errors(cells)
        codes = []
        for name, count in zip(as_text(seen["cell"]), seen["count"], strict=True):
            if name is None:
                codes.append(MISSING)
                continue
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            codes.append(self._codes.setdefault(key, len(self._codes)))
            if len(self._codes) > _MOST_NAMES:
                raise BadCell(cells.is_not_null(), f"is one of over {_MOST_NAMES:,} names, the limit. Check the column")
            if codes[-1] == len(self._spellings):
                self._spellings.append(Counter())
            self._spellings[codes[-1]][name] += count
        return cells.replace_strict(seen["cell"], codes, return_dtype=pl.Int16).to_numpy()

    def finish(self, codes: np.ndarray, summary: ImportSummary) -> tuple[np.ndarray, list[str]]:
        """Renumber in the order of the names, so that the order of the rows does not matter."""
        names = [max(sorted(spellings), key=spellings.__getitem__) for spellings in self._spellings]
        for name, spellings in zip(names, self._spellings, strict=True):
            if len(spellings) > 1:
                summary.remarks.append(f"The spellings {' and '.join(sorted(spellings))} were all read as {name}.")
        order = sorted(range(len(names)), key=lambda n: natural(names[n]))
        return np.append(np.argsort(order), MISSING).astype(np.int16)[codes], [names[n] for n in order]


def read_ids(cells: pl.Series) -> np.ndarray:
    """Keep whole numbers and hash other text, since ten million strings would not fit in memory."""
    if cells.dtype.is_signed_integer():
        return cells.cast(pl.Int64).fill_null(NO_ID).to_numpy()
    if cells.dtype == pl.String and cells.str.contains(r"^[1-9][0-9]{0,17}$").all():
        return read_ids(cells.cast(pl.Int64))
    text = as_text(cells)
    _refuse_errors(text)
    whole = text.cast(pl.Int64, strict=False)
    hashed = text.hash().reinterpret(signed=True).set(text.is_null(), NO_ID)
    return whole.zip_with((whole.cast(pl.String) == text).fill_null(False), hashed).to_numpy()


def read_matches(cells: pl.Series, patterns: tuple[str, ...]) -> np.ndarray:
    """Return the position of the first pattern that each cell matches, or MISSING."""
    found = np.full(len(cells), MISSING, np.int16)
    if cells.dtype == pl.String:
        for number, pattern in reversed(list(enumerate(patterns))):
            found[cells.str.contains(pattern).fill_null(False).to_numpy()] = number
    return found


def _refuse_errors(text: pl.Series) -> None:
    errors = text.str.contains(_SPREADSHEET_ERROR)
    if errors.any():
        raise BadCell(errors, "is a spreadsheet's error. Correct the formula")
