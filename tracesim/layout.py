"""Fitting tables and sentences to the terminal's width, without breaking a number or a word."""

import os
import re
from collections.abc import Sequence
from typing import TextIO

_GAP = "  "
# A column of text is wrapped no further than this; past it, the table is split.
_NARROWEST_TEXT = 20
# A command in backticks stays on one line where it can, so that it can be copied.
_PHRASE = re.compile(r" *(?:`[^`]*`|[^ ])+")
# Latin and Greek letters, and signs such as ±, which take one column each.
_NARROW = re.compile(r"[ -\u02ff\u0370-\u03ff]*")
_WORD = re.compile(r" *[^ ]+")


def width_of(stream: TextIO) -> int | None:
    """Return the columns that a line may have. A pipe or a file has no limit, unless COLUMNS sets one."""
    try:
        return max(0, int(os.environ.get("COLUMNS") or os.get_terminal_size(stream.fileno()).columns)) or None
    except (AttributeError, OSError, ValueError):
        return None


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def _length(text: str) -> int:
    if _NARROW.fullmatch(text):
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _lines(text: str, width: int) -> list[str]:
    if _length(text) <= width:
        return [text]
    lines = [""]
    for phrase in _PHRASE.findall(text):
        for word in [phrase] if _length(phrase.lstrip()) <= width else _WORD.findall(phrase):
            if lines[-1] and _length(lines[-1] + word) > width:
                lines.append(word.lstrip())
            else:
                lines[-1] += word
    return lines


def wrapped(text: str, width: int | None) -> str:
    """Break the lines that are too long at spaces."""
    return text if width is None else "\n".join(part for line in text.split("\n") for part in _lines(line, width))


def fitted_table(rows: Sequence[Sequence[str]], left: Sequence[int], labels: int, width: int | None) -> str:
    """Lay out `rows`, whose first holds the headings. Where they are too wide, wrap the headings, then the columns in
    `left`, and then split the table into several that each repeat the first `labels` columns."""
    columns = [[printable(cell.replace("\n", "\\n")) for cell in column] for column in zip(*rows, strict=True)]
    choices = [_widths(column, n in left) for n, column in enumerate(columns)]

    def total(widths: list[int]) -> int:
        return sum(widths) + len(_GAP) * (len(widths) - 1)

    def laid_out(block: list[int]) -> str:
        widths = [choices[n][0] for n in block]
        for step in (1, 2):
            while width and total(widths) > width:
                slack, place = max((widths[place] - choices[n][step], place) for place, n in enumerate(block))
                if slack <= 0:
                    break
                widths[place] -= 1
        return _joined([columns[n] for n in block], widths, [n in left for n in block], labels)

    def split(room: int) -> list[list[int]]:
        # A label that need not be wrapped reads better than one column more.
        needs = [each[1 if n < labels and each[1] <= (width or 0) // 2 else 2] for n, each in enumerate(choices)]
        blocks = [list(range(labels))]
        for n in range(labels, len(columns)):
            if total([needs[m] for m in (*blocks[-1], n)]) > room and len(blocks[-1]) > labels:
                blocks.append(list(range(labels)))
            blocks[-1].append(n)
        return blocks

    if not width or total([least for *_, least in choices]) <= width:
        return laid_out(list(range(len(columns))))
    return "\n\n".join(map(laid_out, split(width)))


def _widths(column: list[str], is_text: bool) -> tuple[int, int, int]:
    """Return the column's width as it is, with its heading wrapped, and with its text wrapped too."""
    heading, cells = column[0], max(map(_length, column[1:]), default=0)
    heading_word = max(map(_length, heading.split(" ")))
    word = max(_length(word) for cell in column for word in cell.split(" ")) if is_text else cells
    return max(_length(heading), cells), max(heading_word, cells), max(heading_word, word, min(cells, _NARROWEST_TEXT))


def _joined(columns: list[list[str]], widths: list[int], left: list[bool], labels: int) -> str:
    wrapped_columns = [[_lines(cell, width) for cell in column] for column, width in zip(columns, widths, strict=True)]
    widths = [max(_length(line) for cell in column for line in cell) for column in wrapped_columns]
    lines = []
    for number, row in enumerate(zip(*wrapped_columns, strict=True)):
        if number and row[labels:] and all(cell == [""] for cell in row[labels:]):
            continue
        height = max(map(len, row))
        # Headings stand on the last line of their row, next to the figures.
        cells = [[""] * (height - len(cell)) * (number == 0) + cell + [""] * height for cell in row]
        for n in range(height):
            spaces = [" " * (width - _length(cell[n])) for cell, width in zip(cells, widths, strict=True)]
            padded = (c[n] + s if is_left else s + c[n] for c, s, is_left in zip(cells, spaces, left, strict=True))
            lines.append(_GAP.join(padded).rstrip())
    return "\n".join(lines)
