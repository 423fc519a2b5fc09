"""Checking visits, and joining them into each job's journey from its arrival to its exit."""

import numpy as np

from tracesim import limits
from tracesim.errors import InputError, counted
from tracesim.importers.layouts.rounding import remove_rounded_waits, rounded_apart
from tracesim.importers.layouts.visits import (
    INTERRUPTED,
    REJECTED,
    RENEGED,
    REROUTED,
    Visits,
    drop_duplicates,
    lacking,
    same_as_previous,
    sort_entries,
)
from tracesim.importers.read.records import Records
from tracesim.importers.read.resolution import Resolution
from tracesim.importers.summary import ImportSummary

_SEVERAL_RUNS = "If the log holds several runs, name the column that numbers them with --replication."


def link_journeys(visits: Visits, summary: ImportSummary) -> None:
    """Sort the entries by job and time, and add the column "follows", which marks all but the first of a journey."""
    records = visits.records
    _check_times(records, summary)
    if "job" not in records:
        records["follows"] = np.zeros(len(records), bool)
        if visits.stamps is None:
            summary.remarks.append("No column names the job, so each row is a job and duplicates cannot be told.")
        if len(records.names["station"]) > 1:
            summary.lacks["routes"] = "the log does not say which visits belong to one job"
        return
    sort_entries(records, "arrival", ["departure", "start", "station", "class", "kind"])
    if visits.stamps is None:
        _drop_repeats(visits, summary)
    records["follows"] = same_as_previous(records, "shard", "job")
    _join_spells(records)
    if (overlaps := _overlaps(visits)).any():
        _separate_visits(visits, overlaps, summary)
    elif visits.may_return:
        _warn_of_returns(records, summary)
    retries = records["follows"] & (np.roll(records["kind"], 1) == REJECTED)
    if retries.any():
        records["follows"] &= ~retries
        summary.doubts.append(
            f"Rejected jobs come back ({records.where_first(retries)}), so an empty system does not start afresh."
        )


def _check_times(records: Records, summary: ImportSummary) -> None:
    stages = {"arrival": "arrival", "start": "start of service", "end": "end of service", "departure": "departure"}
    roles = [role for role in stages if role in records]
    for role in roles:
        records.refuse(
            np.abs(records[role]) > limits.LARGEST_DURATION,
            f"its {stages[role]} is beyond {limits.LARGEST_DURATION:g}. Correct it.",
        )
    if not (records.resolutions.get("start", Resolution()).inherited or "time" in records.resolutions):
        remove_rounded_waits(records, summary)
    pairs = [("arrival", "departure")] + [(a, b) for n, a in enumerate(roles) for b in roles[n + 1 :]]
    for earlier, later in dict.fromkeys(pairs):
        wrong = np.flatnonzero(records[later] < records[earlier])
        rounded = wrong[rounded_apart(records, (earlier, later), records[earlier][wrong], records[later][wrong])]
        records[later][rounded] = records[earlier][rounded]
        if len(rounded) < len(wrong):
            marked = records[later] < records[earlier]
            first = records.first(marked)
            shown = {role: "" if records.dated else f" ({records[role][first]:.12g})" for role in (earlier, later)}
            hint = ", or write its date and time zone if the day or the clocks changed" if records.dated else ""
            records.refuse(
                marked,
                f"its {stages[later]}{shown[later]} is before its {stages[earlier]}{shown[earlier]}. Correct the "
                f"row{hint}.",
            )


def _drop_repeats(visits: Visits, summary: ImportSummary) -> None:
    records = visits.records
    visit = ("shard", "job", "station", "arrival")
    drop_duplicates(records, same_as_previous(records, *visit, "start", "departure", "kind"), summary)
    # Unfinished rows sort last, so a row from an earlier export follows the row that finishes it.
    outdated = same_as_previous(records, *visit) & np.isnan(records["departure"])
    n = np.flatnonzero(outdated)
    outdated[n] = (records["kind"][n - 1] != INTERRUPTED) & (records["departure"][n - 1] != records["arrival"][n])
    summary.leave_out("unfinished, and repeated by a later row", outdated.sum())
    records.keep(~outdated)
    if outdated.any() and visits.lists_unfinished and not np.isnan(records["departure"]).any():
        summary.remarks.append("Unfinished jobs are listed earlier in the log, so none counts as missing at its end.")


def _join_spells(records: Records) -> None:
    """Keep INTERRUPTED only where the job stays. Its next spell of service then counts from the interruption."""
    stopped = np.flatnonzero(records["kind"] == INTERRUPTED)
    stopped = stopped[np.roll(records["follows"], -1)[stopped]]
    stays = same_as_previous(records, "station", "arrival")[stopped + 1] if len(stopped) else np.zeros(0, bool)
    records["kind"][stopped[~stays]] = REROUTED
    stopped = stopped[stays]
    for role in ("start", "end"):
        if role in records:
            records[role][stopped + 1] = np.maximum(records[role][stopped + 1], records["departure"][stopped])


def _overlaps(visits: Visits) -> np.ndarray:
    """Mark the entries that begin before the job's previous one is over. Raise where no sound log could have one."""
    records = visits.records
    moves = records["follows"][1:] & (records["kind"][:-1] != INTERRUPTED)
    arrival, before = records["arrival"][1:], records["departure"][:-1]
    unequal = np.flatnonzero(moves & (arrival != before))
    same = unequal[rounded_apart(records, ("departure", "arrival"), before[unequal], arrival[unequal], computed=True)]
    for role in ("start", "end", "departure"):
        if role in records:
            # A job that did not wait must not seem to, now that its arrival moves.
            values = records[role][same + 1]
            records[role][same + 1] = np.where(values == arrival[same], before[same], np.maximum(values, before[same]))
    arrival[same] = before[same]
    clashes = moves & ~(arrival >= before)
    if "onward" in records:
        clashes |= moves & (records["onward"][:-1] < 0)

    def refuse(marked: np.ndarray, problem: str) -> None:
        if marked.any():
            n = int(marked.argmax())
            raise InputError(f"{records.where(n + 1)}: {problem.replace('{other}', records.where(n))} {_SEVERAL_RUNS}")

    if visits.numbered:
        refuse(
            clashes,
            "it contradicts an earlier visit of the same job ({other}), which was not over or was its last. "
            "Correct one.",
        )
    if not visits.may_overlap:
        refuse(
            clashes & np.isnan(before),
            "the job's previous visit has no departure ({other}). Fill it in, or give --job none if each row is a job.",
        )
    return np.append(False, clashes)


def _separate_visits(visits: Visits, overlaps: np.ndarray, summary: ImportSummary) -> None:
    """Let each visit be a job of its own, since a job in a run is at one place at a time."""
    records, n = visits.records, int(overlaps.argmax())
    records["follows"] &= np.roll(records["kind"], 1) == INTERRUPTED
    twice = records["station"][n] == records["station"][n - 1]
    rows = f"{records.where(n - 1)} and {records.where(n).rpartition(', ')[2]}"
    reason = f"a job is at {'one station twice' if twice else 'two stations'} at once ({rows})"
    several = f" {_SEVERAL_RUNS}" if twice else ""
    summary.notes.append(f"In the log {reason}, so each visit counts as a job of its own.{several}")
    if len(records.names["station"]) > 1:
        summary.lacks["routes"] = reason
        summary.doubts.append(f"Arrivals cannot be told from moves between stations, because {reason}.")
    if visits.start_from_activity:
        holding = np.roll(overlaps & (records["start"] > records["arrival"]), -1)
        # Of two resources that a job asked for at one instant, either may be the one that it held.
        holding |= overlaps & same_as_previous(records, "arrival") & np.roll(records["start"] > records["arrival"], 1)
        lacking(
            records, holding, "service", "jobs wait for another resource, which simmer counts as waiting here", summary
        )


def _warn_of_returns(records: Records, summary: ImportSummary) -> None:
    follows, station = records["follows"], records["station"]
    later = np.flatnonzero(follows[1:] & (records["arrival"][1:] > records["departure"][:-1])) + 1
    firsts = np.flatnonzero(~follows) if len(later) else later
    back = later[station[later] == station[firsts[np.searchsorted(firsts, later) - 1]]]
    if len(back):
        summary.notes.append(
            f"Some jobs leave and later come back to their first station (see {records.where(back[0])}), and count as "
            "inside meanwhile. If the column names people and not jobs, give --job none. " + _SEVERAL_RUNS
        )


def count_outcomes(records: Records, used: np.ndarray, summary: ImportSummary) -> None:
    kind = records["kind"][used]
    for noun, marked in (
        ("unfinished visit", np.isnan(records["departure"])[used]),
        ("abandonment", kind == RENEGED),
        ("rejection", kind == REJECTED),
        ("interruption", (kind == INTERRUPTED) | (kind == REROUTED)),
    ):
        if marked.any():
            summary.among_used.append(counted(int(marked.sum()), noun))
