"""Telling a log's layout from its header, and which column has which role."""

from collections.abc import Mapping, Sequence

import polars as pl

from tracesim.errors import InputError, listing, suggest
from tracesim.importers.layouts.batch_jobs import SACCT, SWF
from tracesim.importers.layouts.ciw import CIW
from tracesim.importers.layouts.durations import DURATIONS, rules_for
from tracesim.importers.layouts.generic import GENERIC
from tracesim.importers.layouts.outcomes import MEANINGS
from tracesim.importers.layouts.process import PROCESS_EVENTS, PROCESS_TABLE
from tracesim.importers.layouts.simmer_arrivals import SIMMER_ARRIVALS
from tracesim.importers.layouts.simmer_resources import SIMMER_RESOURCES
from tracesim.importers.layouts.vidigi import VIDIGI
from tracesim.importers.layouts.visits import REJECTED, RENEGED, LogLayout
from tracesim.importers.options import NO_COLUMN, Options
from tracesim.importers.read.cells import NO_VALUE, as_text, without
from tracesim.importers.read.kinds import READ_ERRORS, unreadable
from tracesim.importers.read.table import Table, plain, split_unit

LAYOUTS = (CIW, SIMMER_ARRIVALS, SIMMER_RESOURCES, VIDIGI, SWF, SACCT, PROCESS_TABLE, GENERIC, PROCESS_EVENTS)
# The layouts in which any columns that give the times will do.
TABLES = (SACCT, PROCESS_TABLE, GENERIC)
_INSTANTS = ("arrival", "start", "departure")
_KNOWN = {plain(word) for layout in LAYOUTS for field in layout.fields.values() for word in field.headings.split()}
# Columns that may hold outcomes, or anything else.
_LIKELY_OUTCOMES = "status result disposition call_status call_result state"
_TRIAL_CELLS = 1000


def header_score(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    found = {plain(name) for cell in cells for name in (cell, split_unit(cell)[0])}
    return len((_KNOWN | set(map(plain, chosen.values()))) & found - {"", NO_COLUMN})


def recognize(table: Table, options: Options) -> tuple[LogLayout, dict[str, int]]:
    """Return the layout, and the position of each role's column."""
    off = {role for role, name in options.columns.items() if name.casefold() == NO_COLUMN and name not in table.header}
    named = {role: chosen_column(table, role, name) for role, name in options.columns.items() if role not in off}
    names_times = bool(named.keys() & {*_INSTANTS, *DURATIONS})
    gaps: dict[str, list[str]] = {}
    advice = ""
    for layout in (PROCESS_EVENTS,) * _lists_steps(table) + LAYOUTS:
        signed = all(set(map(plain, group.split())) & set(map(plain, table.header)) for group in layout.signature)
        if not signed or (names_times and layout not in (*TABLES, SWF)):
            continue
        positions = _find_columns(table, layout, named, off, bool(options.outcome_is))
        if layout in TABLES:
            positions = _with_outcomes(table, layout, positions, named, off)
            positions = _choose_times(table, {r: n for r, n in positions.items() if r not in off}, named)
        if missing := _missing(layout, positions, named):
            gaps[layout.name] = [layout.fields[role].headings.split()[0] for role in missing]
            advice += f" {layout.advice}" if layout.advice else ""
            continue
        for role in named.keys() - layout.fields.keys():
            raise InputError(f"{table.name}: it holds {layout.name}, to which --{role} does not apply. Leave it out.")
        for role in off & positions.keys():
            if layout.fields[role].required:
                raise InputError(f"{table.name}: it holds {layout.name}, which needs its {role}. Leave out --{role}.")
            del positions[role]
        for role, n in positions.items():
            twins = [m for m, name in enumerate(table.header) if plain(name) == plain(table.header[n])]
            if role not in named and len(set(twins) - set(named.values())) > 1:
                raise InputError(f"{table.name}: two columns are headed '{table.header[n]}'. Rename or remove one.")
        return layout, positions
    near = "".join(
        f" With a column '{missing[0]}' it would be read as {name}."
        for name, missing in gaps.items()
        if len(missing) == 1 and name not in (layout.name for layout in TABLES)
    )
    raise InputError(
        f"{table.name}: its columns ({listing((heading[:40] for heading in table.header), 20)}) are not those of a "
        f"known layout, and none gives a visit's {' or '.join(gaps[GENERIC.name])}.{near}{advice} For a table with a "
        "row for each visit, name the columns with --job, --station, --arrival, --start and --departure, or give "
        "durations with --wait and --service, or --visit."
    )


def _find_columns(
    table: Table, layout: LogLayout, named: dict[str, int], off: set[str], wants_outcomes: bool
) -> dict[str, int]:
    """Give each role its named column, or else the first free column with one of its headings."""
    exact = [plain(heading) for heading in table.header]
    unitless = [plain(split_unit(heading)[0]) for heading in table.header]
    positions: dict[str, int] = {}
    taken = set(named.values())
    for role, field in layout.fields.items():
        words = f"{field.headings} {_LIKELY_OUTCOMES}" if role == "outcome" and wants_outcomes else field.headings
        spellings = (exact, unitless) if field.kind in ("time", "duration") else (exact,)
        found = (
            n
            for headings in spellings
            for word in map(plain, words.split())
            for n, heading in enumerate(headings)
            if heading == word and (n not in taken or field.kind == "match")
        )
        if (position := named[role] if role in named else next(found, None)) is not None:
            positions[role] = position
            if field.kind != "match" and role not in off:
                taken.add(position)
    return positions | named


def _with_outcomes(
    table: Table, layout: LogLayout, positions: dict[str, int], named: dict[str, int], off: set[str]
) -> dict[str, int]:
    """Take a column such as "status" for the outcome if it holds a word such as "abandoned"."""
    column = _find_columns(table, layout, named, off, wants_outcomes=True).get("outcome")
    if "outcome" in positions or "outcome" in off or column is None:
        return positions
    kinds = {MEANINGS.get(plain(word)) for word in _first_cells(table, column).unique()}
    return positions | {"outcome": column} if kinds & {RENEGED, REJECTED} else positions


def _choose_times(table: Table, positions: dict[str, int], named: dict[str, int]) -> dict[str, int]:
    """Drop the guessed columns of times and durations that add nothing. Named ones come first, and then times."""
    guessed = [role for role in (*_INSTANTS, *DURATIONS) if role in positions and role not in named]
    # Beside a departure, a plain "duration" is more likely that of the whole visit than of the service.
    if (
        "service" in guessed
        and "departure" in positions
        and plain(split_unit(table.header[positions["service"]])[0]) == "duration"
    ):
        guessed.remove("service")
        del positions["service"]
    kept = positions.keys() - guessed
    # A second round takes a duration that is of use only together with a later one.
    for role in guessed * 2:
        adds = _times_known(kept | {role}) != _times_known(kept)
        if adds and (role in _INSTANTS or holds_durations(table, positions[role])):
            kept.add(role)
    # Dates for the later times are of use only with a date for the arrival.
    return {role: n for role, n in positions.items() if role in kept and ("date" in kept or "date" not in role)}


def _times_known(roles: set[str]) -> set[str]:
    return roles.intersection(_INSTANTS) | {rule.target for rule in rules_for(roles)}


def holds_durations(table: Table, column: int) -> bool:
    """A column headed "service" may as well hold kinds of service."""
    digits = _first_cells(table, column).str.contains(r"^[-+−]?[.,]?\d")
    return 2 * digits.sum() >= len(digits)


def _lists_steps(table: Table) -> bool:
    """Whether an activity's start has a row of its own, so that the rows are no visits, whatever times they hold."""
    positions = _find_columns(table, PROCESS_EVENTS, {}, set(), False)
    if not {"job", "station", "time", "transition"} <= positions.keys():
        return False
    steps = set(_first_cells(table, positions["transition"]).str.to_lowercase().unique())
    return {"start", "complete"} <= steps


def _first_cells(table: Table, column: int) -> pl.Series:
    """Return the text of those of the first cells that are not empty."""
    try:
        cells = next(table.batches([column]), [pl.Series([])])[0].head(_TRIAL_CELLS)
        return without(as_text(cells.to_physical() if cells.dtype.is_temporal() else cells), NO_VALUE).drop_nulls()
    except (*READ_ERRORS, pl.exceptions.PolarsError) as error:
        raise unreadable(table.name, error) from None


def _missing(layout: LogLayout, positions: dict[str, int], named: dict[str, int]) -> list[str]:
    known = set(positions)
    if layout in TABLES:
        # Beside a wait, a column headed "start" may be that of the wait or of the service, unless the user says which.
        known |= {rule.target for rule in rules_for(known) if rule.target != "arrival" or rule.source in named}
    missing = [role for role, field in layout.fields.items() if field.required and role not in known]
    return missing or ([] if "arrival" not in layout.fields or known & {"arrival", "start"} else ["arrival"])


def chosen_column(table: Table, role: str, heading: str) -> int:
    exact = [n for n, name in enumerate(table.header) if name == heading]
    matches = exact or [n for n, name in enumerate(table.header) if plain(name) == plain(heading)]
    if not matches:
        raise InputError(f"{table.name}: --{role}: there is no column '{heading}'. {suggest(heading, table.header)}")
    if len(matches) > 1:
        raise InputError(f"{table.name}: two columns are headed '{heading}'. Rename or remove one.")
    return matches[0]
