"""Process-mining logs, in which a case is a job, an activity is a station, and a resource is only a server.

They have a row for each activity of a case, or, as in XES, for each step in the life of one.
"""

from typing import NamedTuple

import numpy as np

from tracesim.errors import counted, listing
from tracesim.importers.layouts.generic import TABLE_FIELDS, convert_table
from tracesim.importers.layouts.visits import (
    DATE,
    RENEGED,
    REPLICATION,
    SERVED,
    LogLayout,
    Visits,
    drop_duplicates,
    lacking,
    one_station,
    same_as_previous,
    without_arrivals,
)
from tracesim.importers.read.records import MISSING, Field, Records
from tracesim.importers.summary import ImportSummary
from tracesim.jit.compiler import kernel

_CASE = "case:concept:name case_id case case_key case_number trace_id"
_ACTIVITY = "concept:name activity activity_name activity_id task task_name"
_ENABLED = "enable_time enabled_time"

# The steps of one instant are taken in this order.
SCHEDULE, ASSIGN, START, SUSPEND, COMPLETE, ABORT, _RESUME, _UNKNOWN = range(8)
_TRANSITIONS = {
    SCHEDULE: "schedule scheduled enable enabled",
    ASSIGN: "assign assigned reassign",
    START: "start started begin",
    SUSPEND: "suspend suspended",
    _RESUME: "resume resumed",
    COMPLETE: "complete completed end finish finished",
    ABORT: "withdraw manualskip autoskip ateabort piabort abort abortactivity abortcase",
}


def _convert_activities(records: Records, summary: ImportSummary) -> Visits:
    """A process-mining table may not say when an activity became ready to start."""
    if "station" not in records:
        one_station(records)
    if "start" in records and "wait" not in records and "visit" not in records:
        arrival = records.columns.setdefault("arrival", np.full(len(records), np.nan))
        unknown = np.isnan(arrival) & ~np.isnan(records["start"])
        arrival[unknown] = records["start"][unknown]
        without_arrivals(records, unknown, "no enable_time; name such a column with --arrival", summary)
    visits = convert_table(records, summary)
    visits.may_overlap, visits.may_return = True, False
    return visits


def _convert_events(records: Records, summary: ImportSummary) -> Visits:
    records.require("job", "station", "time")
    _read_transitions(records, summary)
    keys = [role for role in ("shard", "job", "station", "instance", "time", "step") if role in records]
    records.keep(np.lexsort([records[role] for role in reversed(keys)]))
    drop_duplicates(records, same_as_previous(records, *keys, "resource"), summary)
    stamps = records["shard"], records["time"]
    size = len(records)
    found = Activities(np.empty(size, np.uint32), np.full(size, SERVED, np.int8), *np.full((3, size), np.nan))
    follows = same_as_previous(records, "shard", "job", "station", "instance")
    count = _pair_steps(follows, records["step"], records["time"], found)
    suspended = np.unique(records["station"][records["step"] == SUSPEND]).tolist()
    if suspended:
        reason = f"work at {listing(records.names['station'][code] for code in suspended)} is suspended at times"
        summary.station_lacks |= {("utilization", code): reason for code in suspended}
        summary.notes.append(f"In the log {reason}. That time counts as service, and a wait ends at the first start.")
    kept = [role for role in ("row", "shard", "job", "station", "class") if role in records]
    records.columns = {role: records[role][found.event[:count]] for role in kept} | {
        role: getattr(found, role)[:count] for role in ("kind", "arrival", "start", "departure")
    }
    _fill_gaps(records, summary)
    summary.lacks["losses"] = "an event log does not record rejections"
    unfinished = bool(np.isnan(records["departure"]).any())
    return Visits(records, states_unfinished=unfinished, may_overlap=True, stamps=stamps)


def _read_transitions(records: Records, summary: ImportSummary) -> None:
    """Add the column "step". As in XES, an event with no transition is a completion."""
    step = np.full(len(records), COMPLETE, np.int8)
    if "transition" in records:
        meanings = {word: code for code, words in _TRANSITIONS.items() for word in words.split()}
        step = records.coded("transition", meanings, _UNKNOWN)
        step[records["transition"] == MISSING] = COMPLETE
    if (unknown := step == _UNKNOWN).any():
        words = listing(records.names["transition"][code][:40] for code in np.unique(records["transition"][unknown]))
        # Without starts there is nothing to pair, and each event only marks that its activity took place.
        paired = (step <= START).any()
        fate = "were left out" if paired else "count as completions"
        summary.notes.append(f"{counted(int(unknown.sum()), 'event')} with unknown transitions ({words}) {fate}.")
        step[unknown] = _UNKNOWN if paired else COMPLETE
    records["step"] = step
    summary.leave_out("with an unknown transition", (step == _UNKNOWN).sum())
    records.keep(step != _UNKNOWN)


class Activities(NamedTuple):
    """Room for a visit for each event. `event` is the one that opened it, and times that the log lacks stay NaN."""

    event: np.ndarray
    kind: np.ndarray
    arrival: np.ndarray
    start: np.ndarray
    departure: np.ndarray


@kernel
def _pair_steps(follows: np.ndarray, step: np.ndarray, time: np.ndarray, found: Activities) -> int:
    """Fill in the visits and count them. Where a case has an activity twice at once, the older is taken first."""
    # The visits from `serving` up to `waiting` are in service, and those from there up to `count` are waiting.
    serving = waiting = count = 0
    for n in range(len(step)):
        if not follows[n]:
            serving = waiting = count
        while serving < waiting and not np.isnan(found.departure[serving]):
            serving += 1
        idle = serving == count
        if (
            step[n] == SCHEDULE
            or (step[n] == START and waiting == count)
            or (idle and (step[n] == ASSIGN or step[n] == COMPLETE))
        ):
            found.event[count] = n
            found.arrival[count] = time[n] if step[n] < START else np.nan
            count += 1
        if step[n] == START:
            found.start[waiting] = time[n]
            waiting += 1
        elif (step[n] == COMPLETE or step[n] == ABORT) and serving < count:
            found.departure[serving] = time[n]
            if serving == waiting:
                found.kind[serving] = RENEGED if step[n] == ABORT else SERVED
                waiting += 1
    return count


def _fill_gaps(records: Records, summary: ImportSummary) -> None:
    """Give each visit all its times, and record which of them the log does not really have."""
    arrival, start, departure = records["arrival"], records["start"], records["departure"]
    unstarted = np.isnan(start) & ~np.isnan(departure) & (records["kind"] == SERVED)
    instant, unscheduled = unstarted & np.isnan(arrival), np.isnan(arrival) & ~np.isnan(start)
    lacking(records, unstarted, "service", "activities have no start event", summary)
    if lacking(records, instant, "stays", "activities have only a completion, and so no length", summary):
        summary.notes.append(
            "Activities that have only a completion take no time, so a case that begins with one counts from there."
        )
        summary.doubts.append("The log does not say when some activities begin, so the system may not be empty.")
    without_arrivals(records, unscheduled, "no schedule event", summary)
    start[unstarted] = departure[unstarted]
    arrival[instant | unscheduled] = start[instant | unscheduled]
    if not (records["kind"] == RENEGED).any():
        summary.lacks["abandonments"] = "no activity in the log is withdrawn"


PROCESS_TABLE = LogLayout(
    "a process-mining table",
    TABLE_FIELDS
    | {
        "job": Field("id", f"{_CASE} {TABLE_FIELDS['job'].headings}", required=False),
        "station": Field("name", f"station {_ACTIVITY}", required=False),
        "arrival": Field("time", f"{TABLE_FIELDS['arrival'].headings} enabled enable_timestamp available_time", False),
        "departure": Field("time", f"{TABLE_FIELDS['departure'].headings} time:timestamp timestamp complete"),
    },
    _convert_activities,
    signature=(f"{_ACTIVITY} {_ENABLED}", f"{_CASE} {_ENABLED}"),
)

PROCESS_EVENTS = LogLayout(
    "a process-mining event log",
    {
        "job": Field("id", _CASE),
        "station": Field("name", _ACTIVITY),
        "time": Field("time", "time:timestamp timestamp complete_timestamp end_timestamp event_time time end_time"),
        "date": DATE,
        "transition": Field(
            "name", "lifecycle:transition lifecycle lifecycle_id transition registration_type event_type status", False
        ),
        "instance": Field("id", "concept:instance activity_instance activity_instance_id", required=False),
        "resource": Field("id", "org:resource resource resource_id", required=False),
        "class": Field("name", "", required=False),
        "replication": REPLICATION,
    },
    _convert_events,
)
