"""The file of an empirical distribution: a column of durations, alone or in a table, below optional headings."""

import contextlib
import csv
import functools
import itertools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tracesim import limits
from tracesim.errors import InputError, listing, suggest
from tracesim.files.textfile import read_text

_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_HEADING_LINES = 3
# How many lines are looked at to find the header and the columns of numbers.
_TRIAL_LINES = 100
_SEPARATORS = "\t;|,"
_DURATION_HEADING = re.compile(
    r"duration|elapsed|latency|interarrival|between|gap|^iat|wait|"
    r"(service|processing|handl|run|talk|repair).*time|^service$"
)
# What pandas, R and people call a column that only numbers the rows.
_INDEX_HEADING = re.compile(r"|unnamed0|x|n|no|nr|index|row|(job|customer|patient|call)(id|no|number)?|id")
_SUMMARY_LABEL = re.compile(r"(grand)?totals?|sum|average|mean")
# With fewer durations, the last could be the sum of the others by chance.
_FEWEST_SUMMED = 10


class _Cells(NamedTuple):
    """The text of each duration, and the number of its line."""

    texts: list[str]
    lines: Sequence[int]


def read_sample(path: Path, column: str | None = None) -> np.ndarray:
    """Return the durations in a file. `column` is their heading, which a table needs if several could hold them."""
    text = read_text(path, limits.SAMPLE_BYTES).rstrip()
    values = _plain_column(path, text, column)
    if values is None:
        lines = text.split("\n")
        table = _from_table(path, lines, column)
        cells = table if table and table.texts else _from_lines(path, lines)
        del lines
        values = np.array(_durations(path, cells))
    with np.errstate(over="ignore"):
        total = values.sum()
    if len(values) > _FEWEST_SUMMED and values[-1] > 0 and math.isclose(values[-1], total / 2, rel_tol=1e-4):
        raise _summary_row(path, text.count("\n") + 1)
    return values


def _plain_column(path: Path, text: str, column: str | None) -> np.ndarray | None:
    """Read a long file a piece at a time, if all below its first lines are bare numbers like those in them."""
    *lines, rest = text.split("\n", _TRIAL_LINES)
    if len(lines) < _TRIAL_LINES:
        return None
    # Whatever is unusual is left to the full reading, which knows the line.
    with contextlib.suppress(InputError, ValueError):
        if _from_table(path, lines, column) is not None:
            return None
        cells = _from_lines(path, lines)
        mark = "," if "," in "".join(cells.texts) else "."
        if re.fullmatch(rf"[0-9{mark}eE+\n-]*", rest):
            numbers = array("d", _durations(path, cells))
            for piece in re.finditer(r"(?s).{1,100000}[^\n]*", rest):
                numbers.extend(map(float, piece[0].replace(mark, ".").split()))
            values = np.frombuffer(numbers)
            return values if values.min() >= 0 and values.max() < math.inf else None
    return None


def _summary_row(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}, line {number}: this seems to sum up the rows above it. Remove it, or move it up if it is a duration."
    )


def _durations(path: Path, cells: _Cells) -> list[float]:
    if "," in "".join(cells.texts):
        _check_commas(path, cells)
    else:
        with contextlib.suppress(ValueError):
            values = list(map(float, cells.texts))
            # A NaN or an infinity shows in the sum.
            if min(values) >= 0 and sum(values) < math.inf:
                return values
    return [_duration(path, number, text) for text, number in zip(*cells, strict=True)]


def _from_table(path: Path, lines: list[str], column: str | None) -> _Cells | None:
    """Return the durations' cells, if the file has a header with several columns."""
    top = [n for n, line in enumerate(lines[:_TRIAL_LINES]) if line.strip(_SEPARATORS + " ")][: _HEADING_LINES + 1]
    for above, below in itertools.pairwise(top):
        for mark in _SEPARATORS:
            header, first = (
                next(csv.reader([lines[n][: csv.field_size_limit()]], delimiter=mark)) for n in (above, below)
            )
            # R writes no heading above its row names.
            header = [""] * (len(first) == len(header) + 1 > 2) + [name.strip() for name in header]
            is_header = sum(map(bool, first)) > 1 and all(_is_heading(name) or name == "0" for name in header)
            if is_header and len(first) == len(header) and not all(map(_is_heading, first)):
                return _column(path, lines, above + 1, mark, header, column)
    if column is not None and not any(_key(lines[n]) == _key(column) for n in top):
        raise InputError(f"{path}: it has no header with a column '{column}'. Add one, or name no column.")
    return None


def _rows(path: Path, lines: list[str], skipped: int, mark: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Yield each row below the header that is not blank, with the number of its line."""
    reader = csv.reader((f"{line}\n" for line in itertools.islice(lines, skipped, None)), delimiter=mark)
    try:
        for row in reader:
            if "".join(row).strip():
                number = skipped + reader.line_num
                if len(row) != width:
                    raise InputError(
                        f"{path}, line {number}: it has {len(row)} cells and the header has {width}. Correct it."
                    )
                yield number, row
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}. Check its quotes.") from None


def _column(path: Path, lines: list[str], skipped: int, mark: str, header: list[str], column: str | None) -> _Cells:
    rows = functools.partial(_rows, path, lines, skipped, mark, len(header))
    trial = [row for _, row in itertools.islice(rows(), _TRIAL_LINES)]
    keys = [_key(name) for name in header]
    if column is not None:
        if keys.count(_key(column)) != 1:
            raise InputError(f"{path}: it has no single column '{column}'. {suggest(column, header)}")
        chosen = [keys.index(_key(column))]
    else:
        numeric = [n for n in range(len(header)) if any(_NUMBER.fullmatch(row[n].strip()) for row in trial)]
        named = [n for n in numeric if _DURATION_HEADING.search(keys[n])]
        # A heading that is just 'duration' settles a doubt between others.
        named = [n for n in named if keys[n] == "duration"] or named
        chosen = named or [n for n in numeric if not (_INDEX_HEADING.fullmatch(keys[n]) and _is_whole(trial, n))]
        # One column with decimal commas, below a heading such as "Service time, seconds", looks like two.
        could_be_one = mark == "," and len(header) == 2 and not any(map(_INDEX_HEADING.fullmatch, keys))
        if could_be_one and all("".join(row).strip().isdecimal() for _, row in rows()):
            chosen = []
    if len(chosen) != 1:
        raise InputError(
            f"{path}, line {skipped}: it names several columns ({listing(name[:40] for name in header)}), and it is "
            'unclear which holds the durations. Name it in the distribution, as in column = "duration".'
        )
    texts, numbers = [], array("i")
    for number, row in rows():
        texts.append(row[chosen[0]].strip())
        numbers.append(number)
    # A word such as "average" that also labels earlier rows is a kind of job.
    for n, label in enumerate(row if texts else []):
        above = itertools.islice(rows(), len(texts) - 1)
        if _SUMMARY_LABEL.fullmatch(_key(label)) and all(earlier[n] != label for _, earlier in above):
            raise _summary_row(path, number)
    return _Cells(texts, numbers)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def _is_whole(rows: list[list[str]], column: int) -> bool:
    """Two rows are too few to tell a column of row numbers from one of durations."""
    return len(rows) > 2 and all(row[column].strip().isdecimal() for row in rows)


def _from_lines(path: Path, lines: list[str]) -> _Cells:
    """Return the cells of a single column of durations."""
    texts = [line.strip().rstrip(",;\t").strip('"').strip() for line in lines]
    numbers, texts = array("i", itertools.compress(itertools.count(1), texts)), list(filter(None, texts))
    for heading in range(_HEADING_LINES):
        # A title may hold a date, but a line with a digit between the headings and the data may be a duration.
        if len(texts) > 1 and _is_heading(top := texts[0]):
            is_last = not _is_heading(texts[1])
            if is_last and "," in top and "," in texts[1]:
                raise InputError(
                    f"{path}, line {numbers[0]}: '{top[:60]}' does not match the columns below it. Keep one."
                )
            if not (is_last and heading and re.search(r"\d", top)):
                del texts[0], numbers[0]
    if not texts:
        raise InputError(f"{path}: the file has no numbers. Put one duration on each line.")
    return _Cells(texts, numbers)


def _check_commas(path: Path, cells: _Cells) -> None:
    """Decimal commas are read unless they could be something else."""
    texts = cells.texts
    is_numbered = len(texts) > 2 and any(
        all(text.startswith(f"{n},") for n, text in enumerate(texts, first)) for first in (0, 1)
    )
    if is_numbered or all(_GROUPED.fullmatch(text) for text in texts if "," in text) or "." in "".join(texts):
        text, number = next(cell for cell in zip(*cells, strict=True) if "," in cell[0])
        raise InputError(
            f"{path}, line {number}: the comma in '{text[:60]}' could be a decimal mark or a separator. Put one "
            "number on each line, with a decimal point."
        )


def _is_heading(cell: str) -> bool:
    return not re.match(r"[-+−]?[.,]?\d|(nan?|n/a|inf|null|#\S+)$", cell, re.IGNORECASE)


def _duration(path: Path, number: int, cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(
            f"{path}, line {number}: '{cell[:60]}' is not a duration. Put one number, 0 or more, on each line."
        )
    return value
