"""Reading the pages that `parquet.py` writes, with less work than pyarrow's general reader does."""

from collections.abc import Collection, Iterator

import numpy as np

from tracesim.trace import thrift
from tracesim.trace.codebook import Codebook
from tracesim.trace.decodings import decode_names, decode_numbers
from tracesim.trace.parquet import FOOTER_END, MAGIC, footer_start
from tracesim.trace.rows import DTYPES

_LENGTH_BYTES = 4
# LZ4 shrinks nothing by more than this.
_MOST_COMPRESSION = 255


class PageReader:
    """Walks through one file, whose pages stand in the order of its row groups and columns."""

    def __init__(self, data: memoryview, codebook: Codebook) -> None:
        self._data, self._codebook, self._at = data, codebook, len(MAGIC)
        end = len(data) - len(MAGIC) - _LENGTH_BYTES
        self._end = end - int.from_bytes(data[end : -len(MAGIC)], "little")
        footer, start = data[max(0, self._end) : end], footer_start(codebook.columns, codebook.labels)
        # Whether tracesim's own writer made the file, with this model's columns.
        self.is_own = footer[: len(start)] == start and footer[-len(FOOTER_END) :] == FOOTER_END
        self._dictionaries = dict.fromkeys(codebook.labels, (b"", np.zeros(0, np.int32)))

    def row_groups(self, wanted: Collection[str]) -> Iterator[dict[str, np.ndarray]]:
        """Yield those columns of each. A malformed file raises ValueError, LookupError or OSError."""
        while self._at < self._end:
            columns, counts = {}, set()
            for column in self._codebook.columns:
                if column in self._dictionaries:
                    start, size, _ = self._next_page()
                    self._read_dictionary(column, self._data[start : start + size].tobytes())
                start, size, count = self._next_page()
                counts.add(count)
                if len(counts) > 1 or (column == "time" and not 0 < count <= _MOST_COMPRESSION * size):
                    raise ValueError("a page has a wrong number of values")
                if column in wanted and column in self._dictionaries:
                    columns[column] = decode_names(self._data[start:], size, count, self._dictionaries[column][1])
                elif column in wanted:
                    columns[column] = decode_numbers(self._data[start : start + size], count, DTYPES[column])
            yield columns

    def _next_page(self) -> tuple[int, int, int]:
        """Return where it starts, its size and its number of values."""
        (_kind, _full_size, size, _crc, count, *_), start = thrift.read_integers(self._data, self._at)
        self._at = start + size
        if not start <= self._at <= self._end:
            raise ValueError("a page has a wrong size")
        return start, size, count

    def _read_dictionary(self, column: str, page: bytes) -> None:
        """A dictionary mostly repeats the one before it, so only its further names are looked up."""
        before, codes = self._dictionaries[column]
        at, codes = (len(before), codes) if page.startswith(before) else (0, codes[:0])
        names = []
        while at < len(page):
            start = at + _LENGTH_BYTES
            at = start + int.from_bytes(page[at:start], "little")
            names.append(page[start:at].decode())
        self._dictionaries[column] = page, np.append(codes, self._codebook.codes(column, names)) if names else codes
