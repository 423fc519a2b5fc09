"""The stations and places of a log, under names that a trace's labels can tell apart."""

import re
from dataclasses import dataclass

import numpy as np

from tracesim import limits
from tracesim.errors import InputError
from tracesim.importers.layouts.visits import BETWEEN, INTERRUPTED, REJECTED
from tracesim.importers.read.records import MISSING, Records
from tracesim.importers.summary import ImportSummary

NOWHERE = -1
# Room for what makes a name unique, such as _4999.
_SUFFIX_LENGTH = 6


@dataclass
class Places:
    """`classes` has each place's class as the log spells it, or "". `codes` has each station's code in the records."""

    stations: list[str]
    codes: list[int]
    names: list[str]
    station_of: list[int]
    classes: list[str]
    between: int = NOWHERE


def unique_name(wanted: str, taken: set[str]) -> str:
    """Return the nearest name that a model file would allow and that is not yet taken, and take it."""
    base = re.sub(r"[.:#]", "_", "".join(char if char.isprintable() else "_" for char in wanted))
    base = base[: limits.NAME_LENGTH - _SUFFIX_LENGTH] or "_"
    if base == "exit" or (base.startswith("(") and base.endswith(")")):
        base += "_"
    name, number = base, 1
    while name in taken:
        number += 1
        name = f"{base}_{number}"
    taken.add(name)
    return name


def _usable(names: list[str], summary: ImportSummary) -> list[str]:
    # Names that need no change keep them, whatever the others become.
    taken = {name for name in names if unique_name(name, set()) == name}
    unchanged, usable = set(taken), []
    for name in names:
        usable.append(name if name in unchanged else unique_name(name, taken))
        unchanged.discard(name)
        if usable[-1] != name:
            summary.remarks.append(f"'{name[:200]}' is called '{usable[-1]}' in measures.")
    return usable


def assign_places(records: Records, summary: ImportSummary) -> Places:
    """Replace the columns "station" and "class" by "place"."""
    station = records.columns.pop("station")
    kind = records.columns.pop("class", None)
    class_names = [""]
    keys = station.astype(np.int32)
    if kind is not None and len(records.names["class"]) > 1:
        records.refuse(kind == MISSING, "its class is missing. Fill it in.")
        class_names = records.names["class"]
        keys = keys * len(class_names) + kind
    used = np.unique(keys[station != MISSING])
    if len(used) >= limits.PLACES - 1:
        raise InputError(
            f"{records.tables[0][1].name}: it has {len(used):,} stations or classes of stations, and the limit is "
            f"{limits.PLACES:,} places and sources. Check which columns give them."
        )
    codes, station_of = np.unique(used // len(class_names), return_inverse=True)
    stations = _usable([records.names["station"][code] for code in codes], summary)
    suffixes = [f".{name}" for name in _usable(class_names, summary)] if len(class_names) > 1 else [""]
    classes = used % len(class_names)
    places = Places(
        stations,
        codes.tolist(),
        [stations[n] + suffixes[k] for n, k in zip(station_of, classes, strict=True)],
        station_of.tolist(),
        [class_names[k] for k in classes],
    )
    records["place"] = np.searchsorted(used, keys).astype(np.int16)
    moves = records["follows"][1:] & (records["kind"][:-1] != INTERRUPTED) & (records["kind"][:-1] != REJECTED)
    moves &= records["arrival"][1:] > records["departure"][:-1]
    if (station == MISSING).any() or moves.any():
        name = unique_name(BETWEEN, set(stations))
        places.between = len(places.names)
        places.station_of.append(len(stations))
        places.stations.append(name)
        places.codes.append(MISSING)
        places.names.append(name)
        places.classes.append("")
        records["place"][station == MISSING] = places.between
        summary.remarks.append(f"Jobs that are inside but at no station count as being at a station called '{name}'.")
    return places


def name_lacks(records: Records, places: Places, summary: ImportSummary) -> None:
    """Add what single stations lack to `summary.lacks`, as "fact:station", and as "fact" if they all lack it."""
    stations = {code: name for code, name in zip(places.codes, places.stations, strict=True) if code != MISSING}
    for fact in sorted({fact for fact, _ in summary.station_lacks}):
        reasons = {
            name: reason for code, name in stations.items() if (reason := summary.station_lacks.get((fact, code)))
        }
        if reasons and len(reasons) == len(stations):
            summary.lacks.setdefault(fact, next(iter(reasons.values())))
        if len(stations) > 1:
            summary.lacks |= {f"{fact}:{name}": reason for name, reason in reasons.items()}
    unknown = [summary.lacks_at("service", places.stations[station]) for station in places.station_of]
    if any(unknown):
        records["start"][np.array(unknown)[records["place"]]] = np.nan
