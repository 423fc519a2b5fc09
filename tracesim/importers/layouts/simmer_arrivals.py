"""simmer's `get_mon_arrivals()`, for each resource or for whole trajectories."""

import numpy as np

from tracesim.importers.layouts.visits import REJECTED, RENEGED, REPLICATION, SERVED, LogLayout, Visits, one_station
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

# R writes 15 significant digits, and simmer's own CSV monitor as few as 6.
_NOISE, _ROUNDING = 1e-13, 2e-5
_FINISHED = {"true": 1, "t": 1, "1": 1, "yes": 1, "false": 0, "f": 0, "0": 0, "no": 0}


def _convert(records: Records, summary: ImportSummary) -> Visits:
    # simmer lists the next arrival of each generator, at time -1.
    unborn = (records["arrival"] == -1) & ~(records["departure"] >= 0)
    summary.leave_out("of jobs that had not yet arrived", unborn.sum())
    records.keep(~unborn)
    records["departure"][records["departure"] == -1] = np.nan
    arrival, departure, activity = records["arrival"], records["departure"], records.columns.pop("activity")
    ended = ~np.isnan(departure)
    kind = np.full(len(records), SERVED, np.int8)
    if "station" in records:
        kind[(activity == 0) & (departure > arrival)] = RENEGED
        summary.lacks["losses"] = "simmer's arrivals for each resource leave out those that were rejected"
    else:
        one_station(records)
        if "finished" in records:
            finished = records.coded("finished", _FINISHED, -1)
            records.refuse(ended & (finished < 0), "its column finished is neither TRUE nor FALSE. Correct it.")
            kind[ended & (finished == 0)] = RENEGED
            kind[(finished == 0) & (departure == arrival)] = REJECTED
        summary.lacks["servers"] = "the log has whole trajectories; export it with per_resource = TRUE"
    records.require("job", "station", "arrival")
    records.refuse(ended & ~(activity >= 0), "its activity_time is missing or negative. Correct it.")
    start = departure - activity
    records.refuse(
        (departure >= arrival) & (arrival - start > _ROUNDING * np.abs(departure)),
        "its activity_time is longer than the time from start_time to end_time. Correct it.",
    )
    start = np.where(start - arrival <= _NOISE * np.abs(departure), arrival, start)
    start[(kind != SERVED) & (activity == 0)] = np.nan
    records["start"], records["kind"] = start, kind
    return Visits(
        records,
        lists_unfinished=len(np.unique(records.table_numbers()[~ended])) == len(records.tables),
        may_overlap=True,
        # An unfinished row does not say whether service has begun.
        unknown_from=(records["shard"][~ended], arrival[~ended]),
    )


SIMMER_ARRIVALS = LogLayout(
    "simmer arrivals",
    {
        "job": Field("id", "name"),
        "station": Field("name", "resource", required=False),
        "arrival": Field("time", "start_time"),
        "departure": Field("time", "end_time"),
        "activity": Field("number", "activity_time"),
        "finished": Field("name", "finished", required=False),
        "replication": REPLICATION,
    },
    _convert,
)
