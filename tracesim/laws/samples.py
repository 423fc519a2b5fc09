"""The file of an empirical distribution: one duration on each line, below optional headings."""

import math
import re
from pathlib import Path

from tracesim import limits
from tracesim.errors import InputError
from tracesim.files.textfile import read_text

_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_HEADING_LINES = 3


def read_sample(path: Path) -> list[float]:
    """Return the durations in a file. Decimal commas are read unless they could be something else."""
    lines = enumerate(read_text(path, limits.SAMPLE_BYTES).split("\n"), 1)
    cells = [(number, line.strip().rstrip(",;\t").strip('"').strip()) for number, line in lines]
    cells = [(number, cell) for number, cell in cells if cell]
    for heading in range(_HEADING_LINES):
        # A title may hold a date, but a line with a digit between the headings and the data may be a duration.
        if len(cells) > 1 and _is_heading(cells[0][1]):
            (number, cell), is_last = cells[0], not _is_heading(cells[1][1])
            if is_last and "," in cell and "," in cells[1][1]:
                raise InputError(f"{path}, line {number}: '{cell[:60]}' names several columns. Keep one.")
            if not (is_last and heading and re.search(r"\d", cell)):
                del cells[0]
    if not cells:
        raise InputError(f"{path}: the file has no numbers. Put one duration on each line.")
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
    return [_duration(path, number, cell) for number, cell in cells]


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
