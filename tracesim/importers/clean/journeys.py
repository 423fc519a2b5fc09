"""Checking visits, and joining them into each job's journey from its arrival to its exit."""

import numpy as np

from tracesim.errors import InputError, counted
from tracesim.importers.layouts.visits import (
    INTERRUPTED,
    REJECTED,
    RENEGED,
    REROUTED,
    Visits,
    drop_duplicates,
    same_as_previous,
    sort_entries,
)
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary

# Times that differ by this share of their size are one time, computed in two ways.
_NOISE = 1e-13
_LARGEST_TIME = 1e24
_SEVERAL_RUNS = "If the log holds several runs, name the column that numbers them with --replication."


def link_journeys(visits: Visits, summary: ImportSummary) -> None:
    """Sort the entries by job and time, and add the column "follows", which marks all but the first of a journey."""
    records = visits.records
    _check_times(records)
    if "job" not in records:
        records["follows"] = np.zeros(len(records), bool)
        if visits.stamps is None:
            summary.remarks.append("No column names the job, so each row is a job and duplicates cannot be told.")
        _without_routes(records, "the log does not say which visits belong to one job", summary)
        return
    sort_entries(records, "arrival", ["departure", "start", "station", "class", "kind"])
    if visits.stamps is None:
        _drop_repeats(records, summary)
    records["follows"] = same_as_previous(records, "shard", "job")
    _join_spells(records)
    if overlap := _overlap(visits):
        records["follows"] &= np.roll(records["kind"], 1) == INTERRUPTED
        reason = f"a job is at two stations at once ({overlap})"
        summary.notes.append(f"In the log {reason}, so each visit counts as a job of its own.")
        _without_routes(records, reason, summary)
    retries = records["follows"] & (np.roll(records["kind"], 1) == REJECTED)
    if retries.any():
        records["follows"] &= ~retries
        summary.doubts.append(
            f"Rejected jobs come back ({records.where(records.first(retries))}), so an empty system does not "
            "start afresh."
        )


def _without_routes(records: Records, reason: str, summary: ImportSummary) -> None:
    if len(records.names["station"]) > 1:
        summary.lacks["routes"] = reason
        summary.doubts.append(f"Arrivals cannot be told from moves between stations, because {reason}.")


def _check_times(records: Records) -> None:
    stages = {"arrival": "arrival", "start": "start of service", "end": "end of service", "departure": "departure"}
    roles = [role for role in stages if role in records]
    for role in roles:
        records.refuse(
            np.abs(records[role]) > _LARGEST_TIME, f"its {stages[role]} is beyond {_LARGEST_TIME:g}. Correct it."
        )
    pairs = [("arrival", "departure")] + [(a, b) for n, a in enumerate(roles) for b in roles[n + 1 :]]
    for earlier, later in dict.fromkeys(pairs):
        wrong = np.flatnonzero(records[later] < records[earlier])
        before, after = records[earlier][wrong], records[later][wrong]
        marked = np.zeros(len(records), bool)
        marked[wrong[before - after > _NOISE * np.abs(before)]] = True
        if marked.any():
            first = records.first(marked)
            shown = {role: "" if records.dated else f" ({records[role][first]:.12g})" for role in (earlier, later)}
            records.refuse(
                marked,
                f"its {stages[later]}{shown[later]} is before its {stages[earlier]}{shown[earlier]}. Correct the row.",
            )
        records[later][wrong] = before


def _drop_repeats(records: Records, summary: ImportSummary) -> None:
    visit = ("shard", "job", "station", "arrival")
    drop_duplicates(records, same_as_previous(records, *visit, "start", "departure", "kind"), summary)
    # Unfinished rows sort last, so one that a later export of the same run brought up to date follows its successor.
    outdated = same_as_previous(records, *visit) & np.isnan(records["departure"])
    n = np.flatnonzero(outdated)
    outdated[n] = (records["kind"][n - 1] != INTERRUPTED) & (records["departure"][n - 1] != records["arrival"][n])
    summary.leave_out("unfinished, and repeated by a later row", outdated.sum())
    records.keep(~outdated)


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


def _overlap(visits: Visits) -> str | None:
    """Name two rows that put one job at two stations at once. Raise where no sound log could do so."""
    records = visits.records
    moves = records["follows"][1:] & (records["kind"][:-1] != INTERRUPTED)
    arrival, before = records["arrival"][1:], records["departure"][:-1]
    unequal = np.flatnonzero(moves & (arrival != before))
    close = unequal[np.abs(arrival[unequal] - before[unequal]) <= _NOISE * np.abs(arrival[unequal])]
    for role in ("arrival", "start", "end", "departure"):
        if role in records:
            records[role][close + 1] = np.maximum(records[role][close + 1], before[close])
    arrival[close] = before[close]
    clashes = moves & ~(arrival >= before)
    if "onward" in records:
        clashes |= moves & (records["onward"][:-1] < 0)
    if not clashes.any():
        return None

    def refuse(marked: np.ndarray, problem: str) -> None:
        if marked.any():
            n = int(marked.argmax())
            raise InputError(f"{records.where(n + 1)}: {problem.replace('{other}', records.where(n))} {_SEVERAL_RUNS}")

    same_station = records["station"][1:] == records["station"][:-1]
    refuse(
        clashes & (same_station | visits.numbered),
        "it contradicts an earlier visit of the same job ({other}), which was not over or was its last. Correct one.",
    )
    if not visits.may_overlap:
        refuse(clashes & np.isnan(before), "the job's previous visit has no departure ({other}). Fill it in.")
    n = int(clashes.argmax())
    return f"{records.where(n)} and {records.where(n + 1).rpartition(', ')[2]}"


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
