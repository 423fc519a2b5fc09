"""simmer's `get_mon_arrivals()`, for each resource or for whole trajectories."""

import numpy as np

from tracesim.importers.layouts.durations import TimeRule, apply_rule
from tracesim.importers.layouts.rounding import remove_rounded_waits
from tracesim.importers.layouts.visits import REJECTED, RENEGED, REPLICATION, SERVED, LogLayout, Visits, one_station
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

_FINISHED = {"true": 1, "t": 1, "1": 1, "yes": 1, "false": 0, "f": 0, "0": 0, "no": 0}


def _convert(records: Records, summary: ImportSummary) -> Visits:
    # simmer lists the next arrival of each generator, at time -1.
    unborn = (records["arrival"] == -1) & ~(records["departure"] >= 0)
    summary.leave_out("of jobs that had not yet arrived", unborn.sum())
    records.keep(~unborn)
    records["departure"][records["departure"] == -1] = np.nan
    whole_trajectories = "station" not in records
    if whole_trajectories:
        one_station(records)
        summary.lacks["servers"] = "the log has whole trajectories; export it with per_resource = TRUE"
    records.require("job", "station", "arrival")
    ended = ~np.isnan(records["departure"])
    records.refuse(ended & ~(records["activity"] >= 0), "its activity_time is missing or negative. Correct it.")
    apply_rule(records, TimeRule("start", "departure", -1, "activity"))
    remove_rounded_waits(records, summary, computed=True)
    records.refuse(
        (records["departure"] >= records["arrival"]) & (records["start"] < records["arrival"]),
        "its activity_time is longer than the time from start_time to end_time. Correct it.",
    )
    inactive = records.columns.pop("activity") == 0
    untimed = _untimed_stations(records, inactive, summary)
    if whole_trajectories and "finished" in records:
        records["kind"] = _finished(records, ended)
    else:
        records["kind"] = _gave_up(records, inactive, untimed, summary)
    records["start"][(records["kind"] != SERVED) & inactive] = np.nan
    return Visits(
        records,
        lists_unfinished=len(np.unique(records.table_numbers()[~ended])) == len(records.tables),
        may_overlap=True,
        start_from_activity=True,
        # An unfinished row does not say whether service has begun.
        unknown_from="arrival",
    )


def _untimed_stations(records: Records, inactive: np.ndarray, summary: ImportSummary) -> list[int]:
    """Find the resources that jobs hold without a timeout, as until a signal. simmer logs no activity there."""
    stayed = records["departure"] > records["arrival"]
    stays, idle = (
        np.bincount(records["station"][marked], minlength=len(records.names["station"]))
        for marked in (stayed, stayed & inactive)
    )
    codes = np.flatnonzero((stays > 0) & (idle == stays)).tolist()
    for code in codes:
        summary.station_lacks["service", code] = (
            f"{records.names['station'][code]} is held without a timeout, so simmer does not tell its waits from its "
            "services; import get_mon_resources() for those"
        )
    return codes


def _finished(records: Records, ended: np.ndarray) -> np.ndarray:
    finished = records.coded("finished", _FINISHED, -1)
    records.refuse(ended & (finished < 0), "its column finished is neither TRUE nor FALSE. Correct it.")
    kind = np.where(ended & (finished == 0), RENEGED, SERVED).astype(np.int8)
    kind[(finished == 0) & (records["departure"] == records["arrival"])] = REJECTED
    return kind


def _gave_up(records: Records, inactive: np.ndarray, untimed: list[int], summary: ImportSummary) -> np.ndarray:
    """Where other jobs are active at a resource, a stay there with no activity counts as a wait that was given up."""
    summary.lacks["losses"] = "simmer's arrivals for each resource leave out those that were rejected"
    for code in untimed:
        summary.station_lacks["abandonments", code] = summary.station_lacks["service", code]
    gave_up = inactive & (records["departure"] > records["arrival"]) & ~np.isin(records["station"], untimed)
    if gave_up.any():
        summary.notes.append(
            f"{gave_up.sum():,} of the log's stays have no activity, and count as jobs that gave up waiting (see "
            f"{records.where_first(gave_up)}). That is wrong for a job that held the resource without a timeout."
        )
    return np.where(gave_up, RENEGED, SERVED).astype(np.int8)


SIMMER_ARRIVALS = LogLayout(
    "simmer arrivals",
    {
        "job": Field("id", "name"),
        "station": Field("name", "resource", required=False),
        "arrival": Field("time", "start_time"),
        "departure": Field("time", "end_time"),
        "activity": Field("duration", "activity_time"),
        "finished": Field("name", "finished", required=False),
        "replication": REPLICATION,
    },
    _convert,
)
