"""A text file of numbers with any headings, or none. Its rows, and not its header, show how it is laid out."""

import re

from tracesim.errors import InputError
from tracesim.importers.read.cells import NO_VALUE
from tracesim.importers.read.delimited import NO_SEPARATOR, TextFile, delimited_table, split_cells
from tracesim.importers.read.table import HEADER_ROWS, Table

_NUMBER = re.compile(r"'?[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?")
_WITH_DECIMAL_COMMA = re.compile(r"[-+−]?\d[\d.]*(,\d+)?([eE][-+]?\d+)?")
_NO_NUMBER = re.compile(r"[-+]?(inf|infinity|∞)|#\S+[!?]")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def open_numbers(source: TextFile, decimal: str | None) -> Table:
    """Columns without a heading are called 1, 2 and so on."""
    lines = source.lines[: 2 * HEADER_ROWS]
    filled = [n for n, line in enumerate(lines) if re.search(r"\w", line)]
    separator = _separator([lines[n].strip("\r\n") for n in filled[len(filled) // 2 :]])
    rows = {n: split_cells(lines[n], separator) for n in filled}
    width = len(rows[filled[-1]]) if filled else 0
    # A title may hold a number, so the data begin where rows are numbers in the same columns as in the last row.
    numeric = [n for n in range(width) if is_number(rows[filled[-1]][n])]
    data = [n for n, cells in rows.items() if len(cells) == width and any(is_number(cells[k]) for k in numeric)]
    first = data[0] if data else next((n for n in filled if any(map(is_number, rows[n]))), None)
    if first is None:
        raise InputError(f"{source.path}: no number is among its first lines. Give a file with a column of numbers.")
    above = [n for n in filled if n < first]
    # A faulty first value must not pass for the heading.
    while above and _is_faulty_row(
        rows[above[-1]], numeric, above[-1] - 1 in above and len(rows[above[-1] - 1]) == width
    ):
        first = above.pop()
    header = rows[above[-1]] if above else []
    if separator == "," and all(_WITH_DECIMAL_COMMA.fullmatch(lines[n].strip()) for n in data) and len(header) != 2:
        if decimal is None and not header:
            raise InputError(
                f"{source.path}, line {first + 1}: the comma in '{lines[first].strip()[:60]}' could be a decimal mark "
                "or a separator. Give --decimal , for one column, or --decimal . for two."
            )
        if decimal != ".":
            separator, width = NO_SEPARATOR, 1
    if separator == NO_SEPARATOR:
        # A semicolon is absent too, and unlike NO_SEPARATOR it lets cells be quoted and 1,234 be a decimal.
        return delimited_table(source, ";", first, header[:1] or ["1"])
    if len(header) == width - 1 > 0:
        # Either each row ends in a separator, or R wrote row names and gave them no heading.
        header = ["", *header] if rows[first][-1] else [*header, ""]
    elif len(header) != width:
        header = [str(n) if cell.strip() else "" for n, cell in enumerate(rows[first], 1)]
    return delimited_table(source, separator, first, header)


def _is_faulty_row(cells: list[str], numeric: list[int], may_have_heading: bool) -> bool:
    """Whether a line holds a word for no number or, below a line that can be the header, a digit."""
    values = [cells[n].strip().casefold() for n in numeric if n < len(cells) and cells[n].strip()]
    return bool(values) and all(
        cell in NO_VALUE or _NO_NUMBER.fullmatch(cell) or (may_have_heading and re.search(r"\d", cell))
        for cell in values
    )


def _separator(sample: list[str]) -> str:
    """Return the first mark that splits all of some lines alike."""
    for mark in ";\t|, ":
        widths = {len(split_cells(line, mark)) for line in sample}
        if len(widths) == 1 and widths != {1} and (mark != " " or all(line == line.strip() for line in sample)):
            return mark
    return NO_SEPARATOR
