"""The file of an empirical distribution: a column of durations, alone or in a table, below optional headings."""

import csv
import io
import itertools
import math
import re
from pathlib import Path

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


def read_sample(path: Path, column: str | None = None) -> list[float]:
    """Return the durations in a file. `column` is their heading, which a table needs if several could hold them."""
    lines = read_text(path, limits.SAMPLE_BYTES).split("\n")
    cells = _from_table(path, lines, column) or _from_lines(path, lines)
    return [_duration(path, number, cell) for number, cell in cells]


def _from_table(path: Path, lines: list[str], column: str | None) -> list[tuple[int, str]]:
    """Return the line numbers and cells of the durations, if the file has a header with several columns."""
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
    return []


def _column(
    path: Path, lines: list[str], skipped: int, mark: str, header: list[str], column: str | None
) -> list[tuple[int, str]]:
    reader = csv.reader(io.StringIO("\n".join(lines[skipped:])), delimiter=mark)
    try:
        rows = [(skipped + reader.line_num, row) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}. Check its quotes.") from None
    for number, row in (found for found in rows if len(found[1]) != len(header)):
        raise InputError(
            f"{path}, line {number}: it has {len(row)} cells and the header has {len(header)}. Correct it."
        )
    keys = [_key(name) for name in header]
    if column is not None:
        if keys.count(_key(column)) != 1:
            raise InputError(f"{path}: it has no single column '{column}'. {suggest(column, header)}")
        chosen = [keys.index(_key(column))]
    else:
        numeric = [
            n for n in range(len(header)) if any(_NUMBER.fullmatch(row[n].strip()) for _, row in rows[:_TRIAL_LINES])
        ]
        named = [n for n in numeric if _DURATION_HEADING.search(keys[n])]
        # A heading that is just 'duration' settles a doubt between others.
        named = [n for n in named if keys[n] == "duration"] or named
        chosen = named or [n for n in numeric if not (_INDEX_HEADING.fullmatch(keys[n]) and _is_whole(rows, n))]
        # One column with decimal commas, below a heading such as "Service time, seconds", looks like two.
        could_be_one = mark == "," and len(header) == 2 and not any(map(_INDEX_HEADING.fullmatch, keys))
        if could_be_one and all("".join(row).strip().isdecimal() for _, row in rows):
            chosen = []
    if len(chosen) != 1:
        raise InputError(
            f"{path}, line {skipped}: it names several columns ({listing(name[:40] for name in header)}), and it is "
            'unclear which holds the durations. Name it in the distribution, as in column = "duration".'
        )
    cells = [(number, row[chosen[0]].strip()) for number, row in rows]
    _check_commas(path, cells)
    return cells


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def _is_whole(rows: list[tuple[int, list[str]]], column: int) -> bool:
    """Two rows are too few to tell a column of row numbers from one of durations."""
    return len(rows) > 2 and all(row[column].strip().isdecimal() for _, row in rows[:_TRIAL_LINES])


def _from_lines(path: Path, lines: list[str]) -> list[tuple[int, str]]:
    """Return the line numbers and text of a single column of durations."""
    cells = [(number, line.strip().rstrip(",;\t").strip('"').strip()) for number, line in enumerate(lines, 1)]
    cells = [(number, cell) for number, cell in cells if cell]
    for heading in range(_HEADING_LINES):
        # A title may hold a date, but a line with a digit between the headings and the data may be a duration.
        if len(cells) > 1 and _is_heading(cells[0][1]):
            (number, cell), is_last = cells[0], not _is_heading(cells[1][1])
            if is_last and "," in cell and "," in cells[1][1]:
                raise InputError(f"{path}, line {number}: '{cell[:60]}' does not match the columns below it. Keep one.")
            if not (is_last and heading and re.search(r"\d", cell)):
                del cells[0]
    if not cells:
        raise InputError(f"{path}: the file has no numbers. Put one duration on each line.")
    _check_commas(path, cells)
    return cells


def _check_commas(path: Path, cells: list[tuple[int, str]]) -> None:
    """Decimal commas are read unless they could be something else."""
    with_comma = [(number, cell) for number, cell in cells if "," in cell]
    firsts = [cell.partition(",")[0] for _, cell in cells]
    is_numbered = len(with_comma) == len(cells) > 2 and any(
        firsts == [str(n + k) for n in range(len(cells))] for k in (0, 1)
    )
    if with_comma and (
        is_numbered or all(_GROUPED.fullmatch(cell) for _, cell in with_comma) or any("." in c for _, c in cells)
    ):
        number, cell = with_comma[0]
        raise InputError(
            f"{path}, line {number}: the comma in '{cell[:60]}' could be a decimal mark or a separator. Put one "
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
