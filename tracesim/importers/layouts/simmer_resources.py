"""simmer's `get_mon_resources()`: counts after each change, with no jobs.

The k-th arrival is paired with the k-th start and the k-th departure. That gives the right counts at every time, and so
the right means, whatever the order of service was.
"""

import numpy as np

from tracesim import limits
from tracesim.errors import InputError
from tracesim.importers.layouts.visits import REPLICATION, SERVED, LogLayout, Visits, drop_duplicates, same_as_previous
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

# A row adds one job as a rule. Far more means that the counts are amounts, and the visits would not fit in memory.
_MOST_JOBS_A_ROW = 10
# Jobs leave one at a time. If more than this share of the departures are larger, the counts are of units.
_FEW_LARGE_DEPARTURES = 0.01


def _convert(records: Records, summary: ImportSummary) -> Visits:
    records.require("station", "time", "server", "queue")
    for role in ("server", "queue"):
        counts = records[role]
        wrong = (counts < 0) | (counts > limits.JOBS) | (counts != np.floor(counts))
        records.refuse(wrong, f"its {role} is not a whole number from 0 to {limits.JOBS:,}. Correct it.")
    _put_in_order(records, summary)
    summary.lacks |= {
        "jobs": "simmer's resources table has counts and no jobs; import get_mon_arrivals(per_resource = TRUE)",
        "losses": "simmer's resources table does not record rejections",
        "abandonments": "simmer's resources table cannot tell a job that gave up from one that was served",
    }
    visits = Visits(records, lists_unfinished=True, stamps=(records["shard"], records["time"]))
    follows = same_as_previous(records, "shard", "station")
    _count_jobs(records, follows, summary)
    _read_servers(visits, summary)
    firsts = np.flatnonzero(~follows)
    inside = (records["server"] + records["queue"]).astype(np.int32)
    change = np.diff(inside, prepend=np.int32(0))
    change[firsts] = inside[firsts]
    visits.begins_late = bool((inside[firsts] > 1).any())
    total = int(change[change > 0].sum())
    if not 0 < total <= limits.JOBS + _MOST_JOBS_A_ROW * len(records):
        raise InputError(
            f"{records.tables[0][1].name}: its {len(records):,} rows show {total:,} arrivals. Import a log in which "
            "jobs arrive and each seizes few units of a resource, or get_mon_arrivals(per_resource = TRUE)."
        )
    # Each arrival becomes an entry, and `origin` is the row at which it came.
    origin, start, departure = np.empty(total, np.uint32), np.full(total, np.nan), np.full(total, np.nan)
    at = 0
    for first, last in zip(firsts, [*firsts[1:], len(records)], strict=True):
        times, came, left = records["time"][first:last], change[first:last].clip(0), (-change[first:last]).clip(0)
        started = np.cumsum(left) + records["server"][first:last].astype(np.int64)
        if (np.diff(started) < 0).any():
            summary.lacks["service"] = "jobs go back from the servers to the queue, and the counts do not say which"
        arrivals = np.repeat(np.arange(first, last), came)
        origin[at : at + len(arrivals)] = arrivals
        for column, counts in ((start, np.diff(np.maximum.accumulate(started), prepend=0)), (departure, left)):
            column[at : at + counts.sum()] = np.repeat(times, counts)
        at += len(arrivals)
    records.columns = {role: records[role][origin] for role in ("row", "shard", "station")} | {
        "arrival": records["time"][origin],
        "start": start,
        "departure": departure,
        "kind": np.full(total, SERVED, np.int8),
    }
    return visits


def _count_jobs(records: Records, follows: np.ndarray, summary: ImportSummary) -> None:
    """simmer counts units. Divide by those that each job seizes, or record that jobs cannot be counted."""
    station, names = records["station"], records.names["station"]
    change = np.diff((records["server"] + records["queue"]).astype(np.int32), prepend=np.int32(0)) * follows
    for code in np.unique(station[change < -1]).tolist():
        at = station == code
        units = int(np.gcd.reduce([np.gcd.reduce(records[role][at].astype(np.int32)) for role in ("server", "queue")]))
        for role in ("server", "queue"):
            records[role][at] /= units
        capacity = records["capacity"][at]
        if (capacity[np.isfinite(capacity) & (capacity > 0)] % units).any():
            summary.station_lacks["utilization", code] = (
                f"jobs seize {units} units of {names[code]}, and some are spare"
            )
        records["capacity"][at] = np.where(np.isfinite(capacity) & (capacity > 0), np.trunc(capacity / units), capacity)
        left = -change[at & (change < 0)]
        if np.mean(left > units) > _FEW_LARGE_DEPARTURES:
            reason = (
                f"jobs seize different numbers of units of {names[code]}, or leave it together, so its counts are "
                "not of jobs; import get_mon_arrivals(per_resource = TRUE)"
            )
            summary.station_lacks["counts", code] = reason
            summary.notes.append(f"Only the utilization of {names[code]} is known: {reason}.")
        elif units > 1:
            summary.notes.append(f"Every job seizes {units} units of {names[code]}, so {units} units count as one job.")
        else:
            summary.notes.append(
                f"Several units of {names[code]} are sometimes released at once. Each counts as a job."
            )


def _put_in_order(records: Records, summary: ImportSummary) -> None:
    """Sort by resource and time. Only the log's own order tells which of the rows of one instant came last."""
    records.keep(np.lexsort((records["time"], records["station"], records["shard"])).astype(np.uint32))
    state = ("shard", "station", "time", "server", "queue", "capacity")
    drop_duplicates(records, same_as_previous(records, *state), summary)
    tied = same_as_previous(records, "shard", "station", "time")
    if not tied.any():
        return
    # A row is late if a row of a later time of the same resource stands above it.
    group = np.cumsum(~same_as_previous(records, "shard", "station")) << 32
    late = np.minimum.accumulate((group + records["row"])[::-1])[::-1] < group + records["row"]
    if (late & (tied | np.roll(tied, -1))).any():
        order = np.lexsort([records[role] for role in reversed(state) if role in records])
        repeats = np.zeros(len(records), bool)
        repeats[order] = same_as_previous(Records({role: v[order] for role, v in records.columns.items()}), *state)
        records.refuse(
            late & (tied | np.roll(tied, -1)) & ~repeats,
            "it shares its time with another row of the resource, and the rows are out of order, so the state after "
            "that time is unknown. Keep the rows in the order in which simmer wrote them.",
        )
        drop_duplicates(records, late & repeats, summary)


def _read_servers(visits: Visits, summary: ImportSummary) -> None:
    records = visits.records
    for station, name in enumerate(records.names["station"]):
        stated = np.unique(records["capacity"][records["station"] == station])
        stated = stated[~np.isnan(stated)]
        if len(stated) > 1:
            summary.lacks["servers"] = f"the capacity of {name} changes during the log"
            summary.doubts.append(f"The capacity of {name} changes, so an empty system does not always start afresh.")
        elif len(stated) and (stated[0] == -1 or stated[0] >= 1):
            visits.servers[station] = int(stated[0]) if 1 <= stated[0] <= limits.SERVERS else None


SIMMER_RESOURCES = LogLayout(
    "simmer resources",
    {
        "station": Field("name", "resource"),
        "time": Field("time", "time"),
        "server": Field("number", "server"),
        "queue": Field("number", "queue"),
        "capacity": Field("number", "capacity"),
        "replication": REPLICATION,
    },
    _convert,
)
