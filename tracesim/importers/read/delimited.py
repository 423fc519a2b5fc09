"""CSV and its relatives, as people and spreadsheets save them."""

import codecs
import contextlib
import csv
import io
import re
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from tracesim.errors import InputError
from tracesim.files.textfile import marked_encoding
from tracesim.importers.read.kinds import open_stream
from tracesim.importers.read.table import BATCH_ROWS, HEADER_ROWS, HeaderScore, Table
from tracesim.importers.summary import ImportSummary

_SEPARATORS = ",;\t| "
_BLOCK_BYTES = 2**22
# How much of a file is looked at to tell its kind and find its header.
HEAD_BYTES = 2**18
# A line of only these is blank: DOS's end of file, and the fence of a block that was copied from Markdown.
_FILLER = "\x1a`"
# A separator that no text holds, with which the CSV parser yields whole lines.
NO_SEPARATOR = "\x1f"
# While these hold a reader's Python callback, Arrow's thread is not the one to release it; see `_as_utf8`.
_recent_options: deque[arrow_csv.ParseOptions] = deque(maxlen=16)


class TextFile:
    """A text file whose encoding is settled. `lines` are those of its first bytes, `head`."""

    def __init__(self, path: Path, head: bytes, encoding: str | None, summary: ImportSummary) -> None:
        self.path = path
        self.encoding = marked_encoding(head) or encoding or _unmarked_encoding(path, summary)
        text = head.decode(self.encoding, errors="replace")
        if not text.strip():
            raise InputError(f"{path}: the file is empty. Check that the simulation wrote its log.")
        self.lines = io.StringIO(text, newline=None).readlines()

    def line_batches(self, skipped: int) -> Iterator[pl.Series]:
        """Yield the lines after the first `skipped`."""
        if len(self.lines) > skipped:
            for (lines,) in _read(self.path, self.encoding, NO_SEPARATOR, skipped, 1, [0]):
                yield lines


def open_delimited(source: TextFile, score: HeaderScore, summary: ImportSummary) -> Table:
    lines = source.lines[: HEADER_ROWS + 1]
    candidates = [(n, mark, split_cells(line, mark)) for n, line in enumerate(lines) for mark in _SEPARATORS]
    skipped, separator, header = max(candidates, key=lambda found: (score(found[2]), found[1] != " ", len(found[2])))
    summary.above_header(sum(bool(line.strip(_SEPARATORS + "\n")) for line in lines[:skipped]))
    below = [split_cells(line, separator) for line in lines[skipped + 1 :] if line.strip()]
    if below and all(len(cells) == len(header) + 1 for cells in below):
        # Either each row ends in a separator, or R wrote row names and gave them no heading.
        header = ["", *header] if any(cells[-1] for cells in below) else [*header, ""]
    return delimited_table(source, separator, skipped + 1, header)


def delimited_table(source: TextFile, separator: str, skipped: int, header: list[str]) -> Table:
    """Return the table whose rows follow the first `skipped` lines."""

    def batches(wanted: list[int]) -> Iterator[list[pl.Series]]:
        if any(line.strip() for line in source.lines[skipped:]):
            yield from _read(source.path, source.encoding, separator, skipped, len(header), wanted)

    return Table(str(source.path), header, batches, skipped + 1, separator)


def split_cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator), [])
    except csv.Error:
        return []


def _unmarked_encoding(path: Path, summary: ImportSummary) -> str:
    decoder, lines = codecs.getincrementaldecoder("utf-8")(), 0
    try:
        with open_stream(path) as stream:
            while block := stream.read(_BLOCK_BYTES):
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    except UnicodeDecodeError as error:
        text = error.object.decode(errors="replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd"):
            line = lines + error.object.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: byte 0x{error.object[error.start]:02x} is not UTF-8, though other text in the "
                "file is. Type that cell again, or give --encoding."
            ) from None
        summary.remarks.append(
            f"{path} is not UTF-8, so it was read as Windows-1252. If names look wrong, give --encoding."
        )
        return "cp1252"
    return "utf-8"


@contextlib.contextmanager
def _as_utf8(path: Path, encoding: str) -> Iterator[Any]:
    """Open a file, or a copy of it in UTF-8.

    Arrow reads ahead on a thread of its own, which aborts a process that is ending if it calls Python. So it gets no
    stream that Python must decode or decompress.
    """
    with open_stream(path) as stream:
        if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig") and not isinstance(stream, pa.PythonFile):
            yield stream
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "text")
            with copy.open("w", encoding="utf-8", newline="") as file:
                file.writelines(codecs.iterdecode(iter(lambda: stream.read(_BLOCK_BYTES), b""), encoding))
            with open_stream(copy) as decoded:
                yield decoded


def _read(
    path: Path, encoding: str, separator: str, skipped: int, width: int, wanted: list[int]
) -> Iterator[list[pl.Series]]:
    uneven: list[Any] = []

    def on_uneven(row: Any) -> str:
        if not row.text.strip(_SEPARATORS + _FILLER):
            blank.append(row.number)
            return "skip"
        uneven.append(row)
        return "error"

    blank: list[int] = []
    names = [str(n) for n in dict.fromkeys(wanted)]
    parsing = arrow_csv.ParseOptions(
        delimiter=separator,
        quote_char=separator != NO_SEPARATOR and '"',
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=on_uneven,
    )
    _recent_options.append(parsing)
    try:
        with _as_utf8(path, encoding) as stream:
            reader = arrow_csv.open_csv(
                stream,
                arrow_csv.ReadOptions(
                    column_names=[str(n) for n in range(width)],
                    skip_rows=skipped,
                    block_size=_BLOCK_BYTES,
                    use_threads=False,
                ),
                parsing,
                arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
            )
            row = skipped + 1
            for batch in _gathered(reader):
                frame = _with_blank_rows(batch, row, blank)
                row += len(frame)
                yield [frame[str(n)] for n in wanted]
    except UnicodeError:
        raise InputError(f"{path}: the text is not valid {encoding}. Give --encoding, or save it as UTF-8.") from None
    except pa.ArrowInvalid as error:
        if not uneven:
            raise InputError(f"{path}: cannot read it as CSV: {error}. Check its quotes and --encoding.") from None
        found = uneven[0]
        raise InputError(
            f"{path}, row {found.number}: it has {found.actual_columns} cells and the header has {width}: "
            f"`{found.text[:120]}`. Complete or remove the row, and quote cells that hold '{separator}'."
        ) from None


def _gathered(blocks: Iterator[pa.RecordBatch]) -> Iterator[pl.DataFrame]:
    """Join the parser's blocks into batches of at least BATCH_ROWS rows."""
    pending: list[pa.RecordBatch] = []
    for block in blocks:
        pending.append(block)
        if sum(map(len, pending)) >= BATCH_ROWS:
            yield pl.DataFrame(pa.concat_batches(pending))
            pending = []
    if pending:
        yield pl.DataFrame(pa.concat_batches(pending))


def _with_blank_rows(frame: pl.DataFrame, first: int, blank: list[int]) -> pl.DataFrame:
    """Put back the lines of spaces that the parser skipped, so that later rows keep their numbers."""
    taken = sum(number - first <= len(frame) + n for n, number in enumerate(blank))
    if not taken:
        return frame
    rows = pl.int_range(first, first + len(frame) + taken, eager=True)
    skipped = rows.is_in(blank[:taken])
    del blank[:taken]
    return frame.select(pl.all().gather(((~skipped).cum_sum().cast(pl.Int64) - 1).set(skipped, None)))
