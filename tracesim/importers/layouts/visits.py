"""What every layout is turned into: an entry for each visit, or for each spell of service of an interrupted one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from tracesim.errors import counted, listing
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

# How an entry ends. An INTERRUPTED job stays for another spell; a REROUTED one is interrupted and moves on.
SERVED, RENEGED, REJECTED, INTERRUPTED, REROUTED = range(5)
# The name of the station that holds jobs on their way from one visit to the next.
BETWEEN = "between"
# The name of the only station of a log that names none.
SYSTEM = "system"

REPLICATION = Field("name", "replication run_number run rep trial run_id replication_id iteration", required=False)
DATE = Field("date", "date arrival_date call_date visit_date service_date day", required=False)
# A station whose visits lack a fact in at most this share of cases still supports it, with a warning.
_FEW_GAPS = 0.01


@dataclass
class Visits:
    """`records` has "row", "shard", "station", "kind", "arrival", "start" and "departure"; unknown times are NaN.

    It may have "job", "class", "end" (of service, where a job can then be blocked), and "onward" (1 where the job is
    known to go to another station, -1 where it is known to leave). A station of MISSING stands for BETWEEN.
    """

    records: Records
    # Whether the jobs that were still inside at the end are in the log.
    lists_unfinished: bool = False
    # Whether the log shows that its beginning was cut off.
    begins_late: bool = False
    # Whether a job can hold two stations at once in a sound log.
    may_overlap: bool = False
    # Whether jobs are numbered 1, 2, 3, ... as they arrive.
    numbered: bool = False
    # Whether the log itself says that its unfinished jobs are still inside, however old they are.
    states_unfinished: bool = False
    # Whether what names a job may really name a person, who comes back as another job.
    may_return: bool = False
    # Whether a start is the departure less the job's activity, which leaves out its waits for other stations.
    start_from_activity: bool = False
    # The column with the time from which an unfinished entry leaves the state unknown, if it does.
    unknown_from: str | None = None
    # The shard and time of each of the log's rows, where those are not the entries.
    stamps: tuple[np.ndarray, np.ndarray] | None = None
    # Servers by station, where the log states them; None for no limit.
    servers: dict[int, int | None] = field(default_factory=dict)


@dataclass(frozen=True)
class LogLayout:
    """A header has this layout if it has the required fields, and one heading from each group of the `signature`.

    `advice` is for a header that has the signature and lacks a field.
    """

    name: str
    fields: Mapping[str, Field]
    convert: Callable[[Records, ImportSummary], Visits]
    signature: tuple[str, ...] = ()
    advice: str = ""


def one_station(records: Records) -> None:
    records["station"], records.names["station"] = np.zeros(len(records), np.int16), [SYSTEM]


def lacking(records: Records, marked: np.ndarray, fact: str, reason: str, summary: ImportSummary) -> list[str]:
    """Record that the marked entries lack a fact. Return the stations that have too many such to support it."""
    if not marked.any():
        return []
    names, station = records.names["station"], records["station"]
    counts = [np.bincount(codes[codes >= 0], minlength=len(names)) for codes in (station[marked], station)]
    codes = np.flatnonzero(counts[0] > _FEW_GAPS * counts[1]).tolist()
    summary.station_lacks |= {(fact, code): f"at {names[code]}, {reason}" for code in codes}
    if (few := marked & ~np.isin(station, codes)).any():
        summary.notes.append(f"In {counted(int(few.sum()), 'visit')}, {reason} (see {records.where_first(few)}).")
    return [names[code] for code in codes]


def without_arrivals(records: Records, marked: np.ndarray, what: str, summary: ImportSummary) -> None:
    """Record that the marked entries are known only from their start, because they have `what`."""
    if stations := lacking(records, marked, "arrivals", f"waits are unknown, since jobs have {what}", summary):
        summary.notes.append(
            f"The log does not say when jobs join the queue at {listing(stations)}, so times and numbers of jobs there "
            "leave out the waiting."
        )
        summary.doubts.append("Jobs that are waiting unseen may be inside when the system looks empty.")


def sort_entries(records: Records, time: str, ties: list[str]) -> None:
    """Sort by shard, job and time, and then by the columns `ties`."""
    records.keep(by_shard(records["shard"], _by_job(records["job"], records[time])))
    tied = same_as_previous(records, "shard", "job", time)
    if tied.any():
        members = np.flatnonzero(tied | np.roll(tied, -1))
        keys = [records[role][members] for role in ("row", *reversed(ties)) if role in records]
        order = members[np.lexsort((*keys, np.cumsum(~tied[members])))]
        for values in records.columns.values():
            values[members] = values[order]


def order_of(values: np.ndarray) -> np.ndarray:
    """Like `np.argsort`, which is slower once the values outgrow the processor's cache."""
    return pl.Series(values).arg_sort().to_numpy()


def _by_job(job: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Return the order by job and time. Three plain sorts are much faster than `np.lexsort`."""
    by_time = order_of(time)
    job = job[by_time]
    # The high half of each key is the job's rank, and the low half is the entry's rank in time.
    keys = order_of(job).astype(np.int64)
    job = job[keys]
    keys[1:] |= np.cumsum(job[1:] != job[:-1]) << 32
    keys.sort()
    return by_time[keys & 0xFFFFFFFF]


def by_shard(shard: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Group positions by their shard, keeping their order within each."""
    return order[np.argsort(shard[order], kind="stable")] if shard.any() else order


def same_as_previous(records: Records, *roles: str) -> np.ndarray:
    """Mark the entries that agree with the one before them in those of the columns that exist."""
    same = np.ones(len(records), bool)
    same[:1] = False
    for values in (records[role] for role in roles if role in records):
        equal = values[1:] == values[:-1]
        if values.dtype.kind == "f":
            equal |= np.isnan(values[1:]) & np.isnan(values[:-1])
        same[1:] &= equal
    return same


def drop_duplicates(records: Records, marked: np.ndarray, summary: ImportSummary) -> None:
    if marked.any():
        summary.duplicates(int(marked.sum()), records.where_first(marked))
        records.keep(~marked)
