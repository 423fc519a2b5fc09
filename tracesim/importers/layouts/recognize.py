"""Telling a log's layout from its header."""

from collections.abc import Mapping, Sequence

from tracesim.errors import InputError, listing, suggest
from tracesim.importers.layouts.ciw import CIW
from tracesim.importers.layouts.generic import GENERIC
from tracesim.importers.layouts.simmer_arrivals import SIMMER_ARRIVALS
from tracesim.importers.layouts.simmer_resources import SIMMER_RESOURCES
from tracesim.importers.layouts.vidigi import VIDIGI
from tracesim.importers.layouts.visits import LogLayout
from tracesim.importers.read.table import Table, plain

LAYOUTS = (CIW, SIMMER_ARRIVALS, SIMMER_RESOURCES, VIDIGI, GENERIC)
_KNOWN = {plain(word) for layout in LAYOUTS for field in layout.fields.values() for word in field.headings.split()}


def header_score(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    return len((_KNOWN | set(map(plain, chosen.values()))) & set(map(plain, cells)) - {""})


def recognize(table: Table, chosen: Mapping[str, str]) -> tuple[LogLayout, dict[str, int]]:
    """Return the layout, and the position of each role's column. `chosen` maps roles to the user's headings."""
    named = {role: _chosen_column(table, role, heading) for role, heading in chosen.items()}
    gaps = {}
    for layout in (GENERIC,) if named.keys() & {"arrival", "start", "departure"} else LAYOUTS:
        headings = [None if n in named.values() else plain(heading) for n, heading in enumerate(table.header)]
        found = {
            role: next((headings.index(word) for word in map(plain, field.headings.split()) if word in headings), None)
            for role, field in layout.fields.items()
        }
        positions = {role: n for role, n in (found | named).items() if n is not None}
        missing = [role for role, field in layout.fields.items() if field.required and role not in positions]
        if missing:
            gaps[layout.name] = [layout.fields[role].headings.split()[0] for role in missing]
            continue
        for role in named.keys() - layout.fields.keys():
            raise InputError(f"{table.name}: it holds {layout.name}, to which --{role} does not apply. Leave it out.")
        for role, n in positions.items():
            if role not in named and headings.count(headings[n]) > 1:
                raise InputError(f"{table.name}: two columns are headed '{table.header[n]}'. Rename or remove one.")
        return layout, positions
    near = "".join(
        f" With a column '{missing[0]}' it would be read as {name}."
        for name, missing in gaps.items()
        if len(missing) == 1 and name != GENERIC.name
    )
    raise InputError(
        f"{table.name}: its columns ({listing((heading[:40] for heading in table.header), 20)}) are not those of Ciw, "
        f"simmer or vidigi, and none gives a visit's {' or '.join(gaps[GENERIC.name])}.{near} For a table with a row "
        "for each visit, name the columns with --job, --station, --arrival, --start and --departure."
    )


def _chosen_column(table: Table, role: str, heading: str) -> int:
    exact = [n for n, name in enumerate(table.header) if name == heading]
    matches = exact or [n for n, name in enumerate(table.header) if plain(name) == plain(heading)]
    if not matches:
        raise InputError(f"{table.name}: --{role}: there is no column '{heading}'. {suggest(heading, table.header)}")
    if len(matches) > 1:
        raise InputError(f"{table.name}: two columns are headed '{heading}'. Rename or remove one.")
    return matches[0]
