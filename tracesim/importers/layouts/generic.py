"""Any table with a row for each visit. The layouts for Slurm, SWF and process mining build on it."""

import numpy as np

from tracesim.errors import counted
from tracesim.importers.layouts.durations import DURATIONS, apply_rule, rules_for
from tracesim.importers.layouts.outcomes import UNFINISHED, read_outcomes
from tracesim.importers.layouts.rounding import remove_rounded_waits
from tracesim.importers.layouts.visits import (
    DATE,
    REJECTED,
    RENEGED,
    REPLICATION,
    SERVED,
    LogLayout,
    Visits,
    one_station,
)
from tracesim.importers.read.days import date_role
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

# Services of no length after a wait are suspect if they are more than this share of the rows.
_MANY_EMPTY_SERVICES = 0.02


def convert_table(records: Records, summary: ImportSummary) -> Visits:
    """A layout that knows how visits end sets the column "kind" beforehand."""
    if "station" not in records:
        one_station(records)
    records.require(*(role for role in ("job", "station", "class") if role in records))
    has_outcomes = "outcome" in records or "kind" in records
    if "outcome" in records:
        records["kind"] = read_outcomes(records)
    else:
        records.columns.setdefault("kind", np.full(len(records), SERVED, np.int8))
        summary.lacks.setdefault(
            "losses", "the table has no outcome column to mark rejected jobs; name one with --outcome"
        )
    visits = Visits(records, may_return=True)
    _fill_in_times(visits, summary)
    records.require("arrival")
    _apply_outcomes(records)
    if np.isnan(records["start"]).all():
        summary.lacks["service"] = "the table does not say when service starts; name a column with --start or --wait"
    else:
        _find_unserved(records, has_outcomes, summary)
    if not has_outcomes and not (records["kind"] == RENEGED).any():
        summary.lacks["abandonments"] = "the table has no outcome column, and no row of a job that left unserved"
    return visits


def _fill_in_times(visits: Visits, summary: ImportSummary) -> None:
    """Replace the durations by the times that they give."""
    records = visits.records
    for role in DURATIONS:
        if role in records:
            records.refuse(records[role] < 0, f"its {role} is negative. Correct it, or leave the cell empty.")
    for rule in rules_for(records.columns):
        if rule.source == "arrival":
            records.require("arrival")
        if rule.source == "start":
            records.refuse(
                (records[rule.duration] > 0) & np.isnan(records["start"]),
                f"it has a {rule.duration}, but its wait or start is missing. Fill it in.",
            )
        apply_rule(records, rule)
        if rule.target == "start" and rule.sign < 0 and "arrival" in records:
            _check_computed_starts(visits, summary)
    if "start" not in records:
        records["start"] = np.full(len(records), np.nan)
    if "wait" in records:
        gave_up = (records["kind"] == RENEGED) & np.isnan(records["departure"])
        records["departure"][gave_up] = (records["arrival"] + records["wait"])[gave_up]
    for role in DURATIONS:
        records.columns.pop(role, None)


def _check_computed_starts(visits: Visits, summary: ImportSummary) -> None:
    records = visits.records
    remove_rounded_waits(records, summary, computed=True)
    records.refuse(
        (records["start"] < records["arrival"]) & (records["departure"] >= records["arrival"]),
        "its service is longer than the time from its arrival to its departure. Correct it, check its unit, or give "
        "--service none.",
    )
    # An unfinished row does not say whether service has begun.
    visits.unknown_from = "arrival"
    if not (records["start"] > records["arrival"]).any():
        summary.lacks["service"] = (
            "every service fills its whole visit, so that column may include the wait; if nobody waits, name the "
            "arrival with --start too"
        )


def _apply_outcomes(records: Records) -> None:
    kind, start, departure = records["kind"], records["start"], records["departure"]
    departure[kind == UNFINISHED] = np.nan
    kind[kind == UNFINISHED] = SERVED
    records.refuse(
        (kind == RENEGED) & np.isnan(departure),
        "it reneged at no time. Fill in its departure, or name the column of waits with --wait.",
    )
    departure[kind == REJECTED] = records["arrival"][kind == REJECTED]
    start[(kind == REJECTED) | (kind == RENEGED) & (start == departure)] = np.nan


def _find_unserved(records: Records, has_outcomes: bool, summary: ImportSummary) -> None:
    unserved = np.isnan(records["start"]) & ~np.isnan(records["departure"]) & (records["kind"] == SERVED)
    if has_outcomes:
        records.refuse(unserved, "the job was served, but its start is missing. Fill it in.")
        return
    if unserved.any():
        summary.notes.append(
            f"{unserved.sum():,} of the log's rows have a departure but no start, and count as jobs that gave up "
            f"waiting (see {records.where_first(unserved)})."
        )
        records["kind"][unserved] = RENEGED
    empty = (records["start"] == records["departure"]) & (records["start"] > records["arrival"])
    if empty.sum() > _MANY_EMPTY_SERVICES * len(records):
        summary.notes.append(
            f"In {counted(int(empty.sum()), 'row')} a job waits and then has a service of no length (see "
            f"{records.where_first(empty)}). That counts as served. If it gave up, name a column with --outcome."
        )


TABLE_FIELDS = {
    "job": Field(
        "id",
        "job job_id call_id request_id customer customer_id entity entity_id patient patient_id id id_number name",
        required=False,
    ),
    "station": Field("name", "station station_id station_name node resource stage queue", required=False),
    "class": Field("name", "class job_class customer_class", required=False),
    "arrival": Field(
        "time",
        "arrival arrival_time arrival_date arrive arrive_time arrived arrived_at arrivals arrival_times "
        "arrival_timestamp arrival_datetime time_of_arrival time_in entry_time submit submit_time submitted_at "
        "enqueued_at queued_at call_started enable_time enabled_time",
    ),
    "start": Field(
        "time",
        "start service_start start_time service_start_time service_start_date started started_at start_timestamp "
        "start_service service_begins time_service_begins answered_at call_answered",
        required=False,
    ),
    "departure": Field(
        "time",
        "departure departure_time departure_date depart depart_time departed departed_at exit exit_time exit_date "
        "end end_time service_end finish finish_time finished_at departures departure_times departure_timestamp "
        "departure_datetime service_end_time service_ends time_service_ends end_service end_timestamp ended ended_at "
        "completed_at completion_time complete_timestamp time_out call_ended",
    ),
    "wait": Field(
        "duration",
        "wait waits waiting waited wait_time wait_times waiting_time waiting_times wait_duration wait_length "
        "queue_time queueing_time queuing_time queue_wait queue_duration time_in_queue q_time",
        required=False,
    ),
    "service": Field(
        "duration",
        "service_time service_times service_duration service_length service services time_in_service processing_time "
        "run_time handle_time handling_time talk_time elapsed duration",
        required=False,
    ),
    "visit": Field(
        "duration",
        "time_in_system system_time sojourn sojourn_time response_time flow_time visit_time length_of_stay total_time",
        required=False,
    ),
    "date": DATE,
    date_role("start"): Field("date", "start_date service_start_date", required=False),
    date_role("departure"): Field("date", "departure_date depart_date exit_date end_date finish_date", required=False),
    "outcome": Field("name", "outcome", required=False),
    "replication": REPLICATION,
}

GENERIC = LogLayout("a table of visits", TABLE_FIELDS, convert_table)
