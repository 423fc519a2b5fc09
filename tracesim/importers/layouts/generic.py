"""Any table with a row for each visit."""

import numpy as np

from tracesim.importers.layouts.visits import REJECTED, RENEGED, REPLICATION, SERVED, LogLayout, Visits, one_station
from tracesim.importers.read.records import MISSING, Field, Records
from tracesim.importers.summary import ImportSummary

_UNKNOWN = -1
_OUTCOMES = {
    SERVED: "served service done complete completed finished unfinished incomplete",
    RENEGED: "reneged renege abandoned",
    REJECTED: "rejected rejection dropped lost baulk baulked balk balked",
}


def _convert(records: Records, summary: ImportSummary) -> Visits:
    if "station" not in records:
        one_station(records)
    records.require(*(role for role in ("job", "station", "arrival", "class") if role in records))
    kind = np.full(len(records), SERVED, np.int8)
    if "outcome" in records:
        meanings = {word: code for code, words in _OUTCOMES.items() for word in words.split()}
        kind = records.coded("outcome", meanings, _UNKNOWN)
        kind[records["outcome"] == MISSING] = SERVED
        records.refuse(
            kind == _UNKNOWN, "its outcome is not served, reneged, rejected or unfinished. Use one of those."
        )
        records.refuse(
            (kind == RENEGED) & np.isnan(records["departure"]), "it reneged at no time. Fill in its departure."
        )
        records["departure"][kind == REJECTED] = records["arrival"][kind == REJECTED]
    else:
        summary.lacks["losses"] = "the table has no outcome column to mark rejected jobs; name one with --outcome"
    if "start" in records and not np.isnan(records["start"]).all():
        unserved = np.isnan(records["start"]) & ~np.isnan(records["departure"]) & (kind == SERVED)
        if "outcome" in records:
            records.refuse(unserved, "the job was served, but its start is missing. Fill it in.")
        elif unserved.any():
            summary.notes.append(
                f"{unserved.sum():,} of the log's rows have a departure but no start, and count as jobs that gave up "
                f"waiting (see {records.where(records.first(unserved))})."
            )
            kind[unserved] = RENEGED
    else:
        records["start"] = np.full(len(records), np.nan)
        summary.lacks["service"] = "the table does not say when service starts; name that column with --start"
    if "outcome" not in records and not (kind == RENEGED).any():
        summary.lacks["abandonments"] = "the table has no outcome column, and no row of a job that left unserved"
    records["kind"] = kind
    return Visits(records)


GENERIC = LogLayout(
    "a table of visits",
    {
        "job": Field(
            "id",
            "job job_id customer customer_id entity entity_id patient patient_id id id_number name",
            required=False,
        ),
        "station": Field("name", "station station_id station_name node resource stage queue", required=False),
        "class": Field("name", "class job_class customer_class", required=False),
        "arrival": Field("time", "arrival arrival_time arrival_date arrive arrive_time arrived arrived_at"),
        "start": Field(
            "time",
            "start service_start start_time service_start_time service_start_date started started_at",
            required=False,
        ),
        "departure": Field(
            "time",
            "departure departure_time departure_date depart depart_time departed departed_at exit exit_time exit_date "
            "end end_time service_end finish finish_time finished_at",
        ),
        "outcome": Field("name", "outcome", required=False),
        "replication": REPLICATION,
    },
    _convert,
)
