"""The file of an empirical distribution: one duration on each line, below optional headings."""

import math
import re
from pathlib import Path

from tracesim import limits
from tracesim.errors import InputError
from tracesim.textfile import read_text

_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_HEADING_LINES = 3


def read_sample(path: Path) -> list[float]:
    """Return the durations in a file. Decimal commas are read unless they could be something else."""
    lines = enumerate(read_text(path, limits.SAMPLE_BYTES).split("\n"), 1)
    cells = [(number, line.strip().rstrip(",;\t").strip('"').strip()) for number, line in lines]
    cells = [(number, cell) for number, cell in cells if cell and not cell.startswith("#")]
    for _ in range(_HEADING_LINES):
        if cells and _is_heading(cells[0][1]):
            if len(cells) > 1 and all("," in cell for _, cell in cells[:2]) and not _is_heading(cells[1][1]):
                raise InputError(f"{path}, line {cells[0][0]}: '{cells[0][1][:60]}' names several columns. Keep one.")
            del cells[0]
    if not cells:
        raise InputError(f"{path}: the file has no numbers. Put one duration on each line.")
    with_comma = [(number, cell) for number, cell in cells if "," in cell]
    if with_comma and (all(_GROUPED.fullmatch(cell) for _, cell in with_comma) or any("." in c for _, c in cells)):
        number, cell = with_comma[0]
        raise InputError(
            f"{path}, line {number}: the comma in '{cell[:60]}' could be a decimal mark or a separator. Put one "
            "number on each line, with a decimal point."
        )
    return [_duration(path, number, cell) for number, cell in cells]


def _is_heading(cell: str) -> bool:
    return not re.match(r"[-+−]?[.,]?\d|(nan?|n/a|inf|null)$", cell, re.IGNORECASE)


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
