"""`check`: what a model shows before it is simulated."""

import html
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tracesim.layout import fitted_table, width_of, wrapped
from tracesim.modelfile.load import ModelSource, load_model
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
        return check_text(self) + (f"\n\n{wrapped(self.overload, _WIDTH)}" if self.overload else "")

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
    """Its cells are sentences, so it keeps to a width even in a file."""
    width = width_of(sys.stdout) or _WIDTH
    tables = ([list(rows[0]), *(list(row.values()) for row in rows)] for rows in found.tables.values())
    blocks = (fitted_table(rows, range(len(rows[0])), 1, width) for rows in tables)
    return "\n\n".join([wrapped(found.summary, width), *blocks])
