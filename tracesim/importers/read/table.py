"""A table of any origin, read a batch at a time."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

# How far down a file its header may be.
HEADER_ROWS = 50
# Each operation on a batch has a fixed cost, which this many rows make small.
BATCH_ROWS = 2**18
# Rates a row of cells as a header: the more columns of a known layout it names, the higher.
HeaderScore = Callable[[Sequence[str]], int]


@dataclass
class Table:
    """`batches` yields the columns at the given positions. `first_row` is the number that a user sees on the first."""

    name: str
    header: list[str]
    batches: Callable[[list[int]], Iterator[list[pl.Series]]]
    first_row: int
    separator: str | None = None


def plain(name: str) -> str:
    """Reduce a name to what is left when letter case, spaces and punctuation do not count."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())
