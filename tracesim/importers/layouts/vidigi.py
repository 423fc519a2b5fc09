"""vidigi's event logs. A station is named after its `resource_use` event, less words such as "begins"."""

import re

import numpy as np

from tracesim.errors import InputError, listing
from tracesim.importers.layouts.event_log import ARRIVAL, DEPART, END, QUEUE, USE, Events, Stays, follow_stories
from tracesim.importers.layouts.visits import (
    REPLICATION,
    LogLayout,
    Visits,
    drop_duplicates,
    one_station,
    same_as_previous,
    sort_entries,
)
from tracesim.importers.read.records import MISSING, Field, Records, natural
from tracesim.importers.summary import ImportSummary

_OWN_TYPE, _ARRIVAL_OR_DEPARTURE = -1, -2
_TYPES = {"arrivaldeparture": _ARRIVAL_OR_DEPARTURE, "queue": QUEUE, "resourceuse": USE, "resourceuseend": END}
_FILLER = re.compile(r"begins?|start(s|ed)?|end(s|ed)?|complete[sd]?|finish(es|ed)?|done|use|queue|wait(s|ing)?", re.I)


def _convert(records: Records, summary: ImportSummary) -> Visits:
    records.require("type")
    step = records.coded("type", _TYPES, _OWN_TYPE)
    bounds = step == _ARRIVAL_OR_DEPARTURE
    step[bounds] = records.coded("event", {"arrival": ARRIVAL, "depart": DEPART, "departure": DEPART}, _OWN_TYPE)[
        bounds
    ]
    records.refuse(bounds & (step == _OWN_TYPE), "an arrival_departure event is 'arrival' or 'depart'. Correct it.")
    own = listing(records.names["type"][code] for code in np.unique(records["type"][step == _OWN_TYPE]))
    if (step == _OWN_TYPE).all():
        raise InputError(
            f"{records.tables[0][1].name}: its event types are {own}, and none is arrival_departure, queue, "
            "resource_use or resource_use_end. Use those names."
        )
    summary.leave_out(f"of event types that move no job ({own})", (step == _OWN_TYPE).sum())
    records["step"] = step
    del records.columns["type"]
    records.keep(step != _OWN_TYPE)
    records.require("job", "event", "time")
    sort_entries(records, "time", ["step", "event"])
    drop_duplicates(records, same_as_previous(records, "shard", "job", "time", "step", "event"), summary)
    follows = same_as_previous(records, "shard", "job")
    _check_stories(records, follows)
    station, names = _stations(records, follows)
    step = records["step"]
    visits = Visits(records, lists_unfinished=True, may_overlap=True, stamps=(records["shard"], records["time"]))
    has_arrivals = (step == ARRIVAL).any()
    visits.begins_late = bool((~follows & (step != ARRIVAL if has_arrivals else step == END)).any())
    summary.lacks["losses"] = "a vidigi log does not say which station turned a job away"
    if not (step == USE).any():
        summary.lacks["service"] = summary.lacks["abandonments"] = "the log has no resource_use events"

    used, ended = (np.bincount(station[step == code], minlength=len(names)) > 0 for code in (USE, END))
    size = len(records)
    stays = Stays(*(np.empty(size, kind) for kind in (np.uint32, np.int16, np.int8, float, float, float, np.int64)))
    events = Events(follows, step, station, records["time"], used, ended)
    count, unmatched = follow_stories(events, stays, bool((step == DEPART).any()))
    if unmatched:
        summary.notes.append(
            f"{unmatched:,} of the log's resource_use_end events end a service that it does not begin."
        )
    origin = stays.event[:count]
    records.columns = {role: records[role][origin] for role in ("row", "shard", "job")} | {
        role: getattr(stays, role)[:count] for role in ("station", "kind", "arrival", "start", "departure")
    }
    records.names["station"] = names
    if not names:
        one_station(records)
    return visits


def _check_stories(records: Records, follows: np.ndarray) -> None:
    step = records["step"]
    again = "If the log holds several runs, name the column that numbers them with --replication."
    records.refuse(
        ~follows & (step == DEPART) & np.roll(follows, -1), "the entity departs before it arrives. Correct the times."
    )
    records.refuse(follows & (step == ARRIVAL), f"the entity arrives after another event of its own. {again}")
    records.refuse(follows & (np.roll(step, 1) == DEPART), f"the entity has already departed. {again}")


def _stations(records: Records, follows: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return each event's station, and the stations' names."""
    step, event = records["step"], records["event"]
    stems = [
        "_".join(word for word in re.split(r"[\s_]+", name) if not _FILLER.fullmatch(word)) or name
        for name in records.names["event"]
    ]
    chosen = {(USE, int(code)): stems[code] for code in np.unique(event[step == USE])}
    served = {name.casefold(): name for name in chosen.values()}
    # An event whose name gives no station belongs to the service that is most often next to it in an entity's story.
    for kind, shift in ((QUEUE, -1), (END, 1)):
        beside = (step == kind) & (np.roll(step, shift) == USE) & (follows if shift > 0 else np.roll(follows, -1))
        pairs, counts = np.unique(
            event[beside].astype(np.int64) << 16 | np.roll(event, shift)[beside], return_counts=True
        )
        neighbour = {int(pair) >> 16: stems[pair & 0xFFFF] for pair in pairs[np.argsort(counts, kind="stable")]}
        for code in map(int, np.unique(event[step == kind])):
            chosen[kind, code] = served.get(stems[code].casefold()) or neighbour.get(code, stems[code])
    names = sorted(set(chosen.values()), key=natural)
    numbers = {name: number for number, name in enumerate(names)}
    lookup = np.full((DEPART + 1, len(stems)), MISSING, np.int16)
    for key, name in chosen.items():
        lookup[key] = numbers[name]
    return lookup[step, event], names


VIDIGI = LogLayout(
    "a vidigi event log",
    {
        "job": Field("id", "entity_id patient"),
        "type": Field("name", "event_type"),
        "event": Field("name", "event"),
        "time": Field("time", "time"),
        "replication": REPLICATION,
    },
    _convert,
)
