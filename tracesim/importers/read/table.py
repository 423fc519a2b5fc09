"""A table of any origin, read a batch at a time."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

# How far down a file its header may be.
HEADER_ROWS = 50
# Each operation on a batch has a fixed cost, which this many rows make small.
BATCH_ROWS = 2**18
# Rates a row of cells as a header: the more columns of a known layout it names, the higher.
HeaderScore = Callable[[Sequence[str]], int]

_UNIT_WORDS = {
    "milliseconds": "ms msec millis milliseconds",
    "seconds": "s sec secs seconds hh:mm:ss h:mm:ss",
    "minutes": "min mins minutes mm:ss m:ss",
    "hours": "h hr hrs hours hh:mm h:mm",
    "days": "days",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_WITH_UNIT = re.compile(rf"(.+?)[\s_.,(\[/-]+(?:in[\s_])?({'|'.join(_UNITS)})[\s)\].]*", re.IGNORECASE)


@dataclass
class Table:
    """`batches` yields the columns at the given positions, for some rows at a time.

    Messages call a row `row_word`, and number the first one `first_row`. `settings` holds what the file states above
    its rows, such as MaxProcs.
    """

    name: str
    header: list[str]
    batches: Callable[[list[int]], Iterator[list[pl.Series]]]
    first_row: int
    separator: str | None = None
    row_word: str = "row"
    settings: dict[str, str] = field(default_factory=dict)

    def where(self, row: int) -> str:
        """Name the row that has this position among the table's rows."""
        return f"{self.name}, {self.row_word} {row + self.first_row}"


def plain(name: str) -> str:
    """Reduce a name to what is left when letter case, spaces and punctuation do not count."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(heading: str) -> tuple[str, str | None]:
    """Split a heading such as "Wait (min)" or "waitSeconds" into its name and its unit of time, if it has one."""
    found = _WITH_UNIT.fullmatch(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))
    return (found[1], _UNITS.get(found[2].casefold())) if found else (heading, None)
