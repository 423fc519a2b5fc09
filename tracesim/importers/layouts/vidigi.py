"""vidigi's event logs."""

import numpy as np

from tracesim.errors import InputError, listing
from tracesim.importers.layouts.event_log import ARRIVAL, DEPART, END, QUEUE, USE, Events, Stays, pair_events
from tracesim.importers.layouts.event_names import name_services, name_stations, nameless_events
from tracesim.importers.layouts.visits import (
    RENEGED,
    REPLICATION,
    LogLayout,
    Visits,
    drop_duplicates,
    one_station,
    same_as_previous,
    sort_entries,
    without_arrivals,
)
from tracesim.importers.read.records import MISSING, Field, Records
from tracesim.importers.summary import ImportSummary

_OWN_TYPE, _ARRIVAL_OR_DEPARTURE = -1, -2
_TYPES = {"arrivaldeparture": _ARRIVAL_OR_DEPARTURE, "queue": QUEUE, "resourceuse": USE, "resourceuseend": END}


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
    _put_in_order(records, summary)
    follows = same_as_previous(records, "shard", "job")
    _check_order(records, follows)
    station, names = name_stations(records, follows, summary)
    step = records["step"]
    visits = Visits(records, lists_unfinished=True, may_overlap=True, stamps=(records["shard"], records["time"]))
    has_arrivals = (step == ARRIVAL).any()
    visits.begins_late = bool((~follows & (step != ARRIVAL if has_arrivals else step == END)).any())
    summary.lacks["losses"] = "a vidigi log does not say which station turned a job away"
    if not (step == USE).any():
        summary.lacks["service"] = summary.lacks["abandonments"] = "the log has no resource_use events"

    used, ended = (np.bincount(station[step == code], minlength=len(names)) > 0 for code in (USE, END))
    if (endless := used & ~ended).any():
        summary.notes.append(
            f"The log has no resource_use_end events for {listing(names[n] for n in np.flatnonzero(endless))}, so a "
            "service there lasts until the entity's next event."
        )
    size = len(records)
    stays = Stays(*(np.empty(size, kind) for kind in (np.uint32, np.int16, np.int8, float, float, float, np.int64)))
    events = Events(follows, step, station, records["time"], used, ended)
    count, unmatched = pair_events(events, stays, bool((step == DEPART).any()))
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
    else:
        _wait_without_queue(records, events, origin, summary)
    return visits


def _put_in_order(records: Records, summary: ImportSummary) -> None:
    """Sort each entity's events, and name the services that have only names such as "start"."""
    nameless, named = nameless_events(records), False
    if nameless.any():
        # Within an instant, only the order of the rows can tell two such services apart. It may have been lost.
        sort_entries(records, "time", [])
        event, doubtful = name_services(records, nameless)
        if named := not doubtful.any():
            records["event"] = event
    sort_entries(records, "time", ["step", "event"])
    drop_duplicates(records, same_as_previous(records, "shard", "job", "time", "step", "event"), summary)
    if nameless.any() and not named:
        records["event"], doubtful = name_services(records, nameless)
        if doubtful.any():
            summary.notes.append(
                f"{doubtful.sum():,} of the log's events do not show which station they belong to (see "
                f"{records.where_first(doubtful)}), so stations may be mixed up. Name each event after its station, as "
                "in triage_begins and triage_ends."
            )


def _check_order(records: Records, follows: np.ndarray) -> None:
    step = records["step"]
    again = "If the log holds several runs, name the column that numbers them with --replication."
    records.refuse(
        ~follows & (step == DEPART) & np.roll(follows, -1), "the entity departs before it arrives. Correct the times."
    )
    records.refuse(follows & (step == ARRIVAL), f"the entity arrives after another event of its own. {again}")
    records.refuse(follows & (np.roll(step, 1) == DEPART), f"the entity has already departed. {again}")


def _wait_without_queue(records: Records, events: Events, origin: np.ndarray, summary: ImportSummary) -> None:
    """Where a station has no queue events, a job waits for it from its arrival or its last service."""
    names, station = records.names["station"], records["station"]
    queued = np.bincount(station[events.step[origin] == QUEUE], minlength=len(names)) > 0
    visit = np.flatnonzero((events.step[origin] == USE) & (station != MISSING) & ~queued[station])
    if not len(visit):
        return
    use = origin[visit].astype(np.int64)
    # The end of a service of no length stands before its start.
    use -= events.follows[use] & (records["departure"][visit] == records["start"][visit]) & events.ended[station[visit]]
    since = events.time[use - 1]
    known = events.follows[use] & (np.isin(events.step[use - 1], (ARRIVAL, END)) | (since == events.time[use]))
    records["arrival"][visit[known]] = since[known]
    unknown = np.zeros(len(records), bool)
    unknown[visit[~known]] = True
    without_arrivals(records, unknown, "no queue event, and no arrival or end of a service just before", summary)
    if known.any():
        summary.notes.append(
            f"The log has no queue events for {listing(names[code] for code in np.unique(station[visit[known]]))}, "
            "so a wait there is all the time since the job arrived or was last served."
        )
    # A job that was never served was waiting for the first station, if there is only one that it could be.
    first = ~same_as_previous(records, "shard", "job")
    alone = first & np.roll(first, -1) & (station == MISSING) & (records["departure"] != records["arrival"])
    lead_in = first & ~alone & (station == MISSING)
    entries = np.unique(station[(first | np.roll(lead_in & ~np.roll(first, -1), 1)) & (station != MISSING)])
    only = entries[0] if len(entries) == 1 and not queued[entries[0]] and (events.step == ARRIVAL).any() else None
    for code in np.unique(station[visit]).tolist():
        if code != only:
            summary.station_lacks["abandonments", code] = f"the log has no queue events for {names[code]}"
    if only is not None:
        station[alone], records["start"][alone] = only, np.nan
        records["kind"][alone & ~np.isnan(records["departure"])] = RENEGED
    # The time before a first service is now part of that visit.
    records.keep(~(lead_in & ~np.roll(first, -1) & np.roll(np.isin(np.arange(len(records)), visit[known]), -1)))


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
