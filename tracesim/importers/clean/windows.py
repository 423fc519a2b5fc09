"""The stretch of each replication in which the log holds every job that was inside.

A log that omits unfinished jobs lacks only jobs that were still inside at its end. If none of those arrived longer ago
than the longest stay, the log is whole up to its end less that stay, however jobs overtake one another. Among n stays,
the chance that an omitted one is longer than all that were seen is of the order 1/n. A beginning that was cut off is
the mirror image.
"""

from typing import NamedTuple

import numpy as np

from tracesim.errors import InputError
from tracesim.importers.clean.journeys import count_outcomes
from tracesim.importers.layouts.visits import INTERRUPTED, Visits
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary

# An unfinished job that has been inside for this many times the longest stay has probably lost its departure.
_STALE = 3
_ENOUGH_STAYS = 30
_LARGE_SHARE = 0.25


class Windows(NamedTuple):
    """For each shard, the first and last time to keep, and whether the first is the true start of an empty system.

    Both times are NaN for a shard that is left out.
    """

    begin: np.ndarray
    end: np.ndarray
    from_start: np.ndarray


def find_windows(visits: Visits, complete: bool, summary: ImportSummary) -> Windows:
    """Choose each shard's stretch, and account for the rows outside it. A `complete` log is kept whole."""
    records = visits.records
    shards = int((records["shard"] if visits.stamps is None else visits.stamps[0]).max()) + 1
    firsts = np.flatnonzero(~records["follows"])
    shard, entry = records["shard"][firsts], records["arrival"][firsts]
    earliest = _by_shard(np.fmin, shards, shard, entry)
    latest = np.fmax.reduce(
        [_by_shard(np.fmax, shards, records["shard"], records[role]) for role in ("arrival", "start", "departure")]
    )
    last_entry = _by_shard(np.fmax, shards, shard, entry)
    longest_gap = _longest_gap(shard, entry, shards)
    from_start = (earliest >= 0) & (earliest <= longest_gap) & (not (records.dated or visits.begins_late))
    stay, closed = _longest_stay(records, firsts, float(np.nanmax(latest - earliest)))
    _check_stale(records, latest - _STALE * stay, complete or visits.states_unfinished, summary)
    if complete:
        windows = Windows(np.where(from_start, 0.0, earliest), latest, from_start)
    else:
        end = latest if visits.lists_unfinished else latest - stay
        if not closed and longest_gap:
            # Where arrivals were stopped and the system drained, the rest is not the process under study.
            end = np.minimum(end, last_entry + longest_gap)
        if visits.unknown_from:
            unfinished = np.isnan(records["departure"])
            unknown = _by_shard(np.fmin, shards, records["shard"][unfinished], records[visits.unknown_from][unfinished])
            end = np.fmin(end, _just_before(unknown))
        if visits.numbered:
            from_start &= _by_shard(np.fmin, shards, shard, records["job"][firsts]) <= 1
            recent = latest - _STALE * stay
            end = np.fmin(end, _first_omitted_job(records, firsts, earliest + stay, recent, summary))
            end = np.fmin(end, _first_omitted_visit(records, recent, summary))
        end = np.maximum(end, earliest)
        windows = Windows(np.where(from_start, 0.0, np.minimum(earliest + stay, end)), end, from_start)
    windows = _without_empty(records, windows, complete, summary)
    _count_trimmed(visits, windows, float(np.nansum(latest - earliest)), summary)
    return windows


def _by_shard(choose: np.ufunc, shards: int, shard: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Reduce the values of each shard, giving NaN for one that has none."""
    chosen = np.full(shards, np.nan)
    if len(shard):
        runs = np.append(0, np.flatnonzero(shard[1:] != shard[:-1]) + 1)
        choose.at(chosen, shard[runs], choose.reduceat(values, runs))
    return chosen


def _just_before(times: np.ndarray) -> np.ndarray:
    return np.nextafter(times, -np.inf)


def _longest_gap(shard: np.ndarray, entry: np.ndarray, shards: int) -> float:
    grouped = entry[np.argsort(shard, kind="stable")] if shards > 1 else entry
    pieces = np.split(grouped, np.cumsum(np.bincount(shard))[:-1])
    return max(float(np.diff(np.sort(piece)).max(initial=0)) for piece in pieces)


def _longest_stay(records: Records, firsts: np.ndarray, span: float) -> tuple[float, bool]:
    """Return the longest time for which a job may be inside and unlogged, and whether jobs seem never to leave."""
    arrival, departure = records["arrival"], records["departure"]
    stays = departure[np.append(firsts[1:], len(records)) - 1] - arrival[firsts]
    finished = stays[~np.isnan(stays)]
    if len(finished) and np.count_nonzero(finished > span / 2) <= len(finished) / 2:
        return float(finished.max()), False
    # Jobs that stay throughout are logged a visit at a time, so only a visit and the way to it can be missing.
    steps = departure - np.where(records["follows"], np.fmin(np.roll(departure, 1), arrival), arrival)
    return float(np.nan_to_num(np.fmax.reduce(steps))), True


def _check_stale(records: Records, recent: np.ndarray, believed: bool, summary: ImportSummary) -> None:
    """An unfinished job that came before `recent` has more likely lost its departure. Refuse it, unless `believed`."""
    stale = np.isnan(records["departure"])
    if not stale.any() or len(records) - stale.sum() < _ENOUGH_STAYS:
        return
    stale[stale] = records["arrival"][stale] < recent[records["shard"][stale]]
    if not believed:
        records.refuse(
            stale,
            f"the job never departs, and by the end of the log it has stayed over {_STALE} times as long as any job "
            "that did. If it left or was turned away, log that. If it truly was inside to the end, add --complete.",
        )
    if stale.any():
        summary.notes.append(
            f"{stale.sum():,} of the log's visits never end, and last over {_STALE} times as long as any job that left "
            f"(see {records.where_first(stale)}). They count as inside to the end, which raises the numbers of jobs."
        )


def _without_empty(records: Records, windows: Windows, complete: bool, summary: ImportSummary) -> Windows:
    """Give NaN as the stretch of each replication in which nothing is left to happen. Refuse a log with no other."""
    shard, active = records["shard"], np.zeros(len(windows.end), bool)
    for role in ("arrival", "start", "departure"):
        active[shard[(records[role] > windows.begin[shard]) & (records[role] <= windows.end[shard])]] = True
    name = records.tables[0][1].name
    if not active.any() and (complete or not (records["departure"] > records["arrival"]).any()):
        raise InputError(f"{name}: no job spends any time in it, or it spans no time. Check the columns of times.")
    if not active.any():
        raise InputError(
            f"{name}: trimming the stretches in which jobs may be missing would leave nothing, because its longest "
            "stay is long beside its span. If no job is missing at either end, add --complete."
            + (f" Also, {summary.overload}" if summary.overload else "")
        )
    if not active.all():
        summary.notes.append(
            f"In {np.count_nonzero(~active):,} of the log's {len(active):,} replications nothing happens"
            f"{'' if complete else ', or nothing is left after trimming'}, so they were left out."
        )
    return windows._replace(begin=np.where(active, windows.begin, np.nan), end=np.where(active, windows.end, np.nan))


def _first_omitted_job(
    records: Records, firsts: np.ndarray, settled: np.ndarray, recent: np.ndarray, summary: ImportSummary
) -> np.ndarray:
    """Use the gaps in the jobs' numbers. Return, by shard, a time before which every unfinished job is in the log."""
    job, shard = records["job"][firsts], records["shard"][firsts]
    gaps = firsts[:-1][(np.diff(job) > 1) & (shard[1:] == shard[:-1])]
    shard, time = records["shard"][gaps], records["arrival"][gaps]
    filtered = (time > settled[shard]) & (time < recent[shard])
    if filtered.any():
        place = records.where(gaps[filtered.argmax()])
        summary.notes.append(
            f"Jobs are missing from the middle of the log (as after {place}), so results describe only those listed."
        )
        summary.lacks["losses"] = summary.lacks["abandonments"] = "some jobs' records were filtered out of the log"
    omitted = time >= recent[shard]
    return _by_shard(np.fmin, len(recent), shard[omitted], time[omitted])


def _first_omitted_visit(records: Records, recent: np.ndarray, summary: ImportSummary) -> np.ndarray:
    """Use the jobs whose last entry sends them on. Return, by shard, a time before which none lacks a visit."""
    goes_on = (records["onward"] > 0) | (records["kind"] == INTERRUPTED)
    lasts = np.flatnonzero(goes_on & ~np.roll(records["follows"], -1))
    shard = records["shard"][lasts]
    filtered = records["departure"][lasts] < recent[shard]
    if filtered.any():
        summary.notes.append(
            f"Some jobs go on to a visit that is not in the log ({records.where(lasts[filtered.argmax()])}). They "
            "count as having left."
        )
        summary.doubts.append(
            "The log shows only part of the network, and the rest need not be empty when this part is."
        )
    time = np.fmin(records["end"][lasts], records["departure"][lasts])
    return _just_before(_by_shard(np.fmin, len(recent), shard[~filtered], time[~filtered]))


def _count_trimmed(visits: Visits, windows: Windows, span: float, summary: ImportSummary) -> None:
    records = visits.records
    late = records["arrival"] > windows.end[records["shard"]]
    early = records["departure"] < windows.begin[records["shard"]]
    empty = np.isnan(windows.end)[records["shard"]]
    count_outcomes(records, ~(late | early | empty), summary)
    if visits.stamps is not None:
        shard, time = visits.stamps
        late, early, empty = time > windows.end[shard], time < windows.begin[shard], np.isnan(windows.end)[shard]
    summary.leave_out("of replications that are left out", empty.sum())
    summary.leave_out("trimmed from the beginning, where earlier jobs may be missing", early.sum())
    summary.leave_out("trimmed from the end, where unfinished jobs may be missing", late.sum())
    if late.any() or early.any():
        kept = min(1.0, float(np.nansum(windows.end - windows.begin)) / span)
        message = (
            f"Trimming took {100 * (1 - kept):.3g}% of the log's time. If no job is missing at either end, --complete "
            "keeps it all."
        )
        (summary.notes if 1 - kept > _LARGE_SHARE else summary.remarks).append(message)
