"""`check`: what a model shows before it is simulated."""

import html
import itertools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tracesim.modelfile.load import ModelSource, load_model
from tracesim.terminal import table
from tracesim.theory.applicability import regeneration_outlook, scheme_applicability
from tracesim.theory.outline import headline, outline
from tracesim.theory.stability import overload

_WIDTH = 80


@dataclass(frozen=True)
class ModelCheck:
    """What `check` found. It prints as the command `tracesim check` does.

    `summary` is the first line. `tables` holds each table under its first heading, such as "station" or "scheme", as a
    list of rows that map headings to text. `overload` says why the model has no steady state, if it shows that.
    """

    summary: str
    tables: dict[str, list[dict[str, str]]]
    overload: str | None

    def __repr__(self) -> str:
        return "\n\n".join([check_text(self), *map(_filled, filter(None, [self.overload]))])

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Any) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        tables = (line("th", rows[0]) + "".join(line("td", r.values()) for r in rows) for rows in self.tables.values())
        sentences = "".join(f"<p>{html.escape(text)}</p>" for text in (self.summary, self.overload) if text)
        return sentences + "".join(f"<table>{rows}</table>" for rows in tables)


def check(model: ModelSource, *, settings: Mapping[str, Any] | None = None) -> ModelCheck:
    """Check a model without simulating it: its loads, its clocks, and what is likely to regenerate.

    Parameters
    ----------
    model
        A model file's path, a bundled example's name, or a dict with a file's tables.
    settings
        Changes to the model by dotted key, as in {"server.servers": 2}.

    Returns
    -------
    A `ModelCheck`. A wrong model raises InputError, but an overloaded one only has its `overload` set.

    Examples
    --------
    >>> found = tracesim.check("mm1", settings={"server.servers": 2})
    >>> found.tables["station"][0]["load"], found.overload
    ('0.45', None)
    """
    loaded = load_model(model, settings)
    problem, sections = overload(loaded), outline(loaded)
    if not problem:
        sections.append((["scheme", "can it apply?"], [list(row) for row in scheme_applicability(loaded).items()]))
        sections.append((["measure", "depends on", "will it regenerate?"], regeneration_outlook(loaded)))
    tables = {names[0]: [dict(zip(names, row, strict=True)) for row in rows] for names, rows in sections if rows}
    return ModelCheck(headline(loaded), tables, problem)


def check_text(found: ModelCheck) -> str:
    tables = (_wrapped(list(rows[0]), [list(row.values()) for row in rows]) for rows in found.tables.values())
    return "\n\n".join([_filled(found.summary), *tables])


def _filled(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _wrapped(headings: list[str], rows: list[list[str]]) -> str:
    """Lay out a table of words, breaking the cells of its widest columns between words until it fits."""
    columns = list(zip(headings, *rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    least = [max(len(word) for cell in column for word in cell.split()) for column in columns]
    while sum(widths) + 2 * (len(widths) - 1) > _WIDTH and widths != least:
        widths[max((n for n in range(len(widths)) if widths[n] > least[n]), key=widths.__getitem__)] -= 1
    lines: list[Sequence[str]] = []
    for row in (headings, *rows):
        cells = (textwrap.wrap(cell, width, break_on_hyphens=False) for cell, width in zip(row, widths, strict=True))
        lines += itertools.zip_longest(*cells, fillvalue="")
    return table(lines[0], lines[1:], left=range(len(headings)))
