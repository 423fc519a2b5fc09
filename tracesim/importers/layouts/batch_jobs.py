"""The logs of computing clusters: Slurm's `sacct`, and the Standard Workload Format."""

import numpy as np

from tracesim import limits
from tracesim.errors import InputError, counted
from tracesim.importers.layouts.generic import TABLE_FIELDS, convert_table
from tracesim.importers.layouts.outcomes import UNFINISHED
from tracesim.importers.layouts.visits import (
    RENEGED,
    REPLICATION,
    SERVED,
    LogLayout,
    Visits,
    one_station,
    without_arrivals,
)
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

# What a JobID can stand for besides a job: as in 7.batch or 7_2.0, as in 7_[3-90], and as in 1234567_101+.
_STEP, _PENDING_ARRAY, _CUT_SHORT = range(3)
_ID_PATTERNS = (r"^\W*\d+([_+]\d+)?\.\S", r"_\[", r"\+\s*$")
# The states of a job that has not ended, and of one that may have been ended before it ran.
_ACTIVE, _CANCELLED = range(2)
_STATE_PATTERNS = (r"(?i)^\W*(PENDING|RUNNING|SUSPENDED|PD|R|S)\W*$", r"(?i)^\W*(CANCEL|DEADLINE|REVOKED|CA\b)")
# SWF's status of a cancelled job, and of the pieces of a job that also has a line for the whole.
_SWF_CANCELLED, _SWF_PIECES = 5, (2, 3, 4)
_SWF_UNKNOWN = -1
_NO_REJECTIONS = "a cluster's log does not list the jobs that were turned away"


def _convert_sacct(records: Records, summary: ImportSummary) -> Visits:
    records.refuse(
        records["id form"] == _CUT_SHORT,
        "its JobID is cut short, so a job cannot be told from its steps. Export it with `sacct --parsable2`.",
    )
    steps = records["id form"] == _STEP
    # If every id has a point, a program has saved whole numbers as 7.0.
    if not steps.all():
        summary.leave_out("steps of a job, such as 7.batch", steps.sum())
        records.keep(~steps)
    if (arrays := records.columns.pop("id form") == _PENDING_ARRAY).any():
        summary.notes.append(
            "A row that stands for many pending tasks of an array counts as one job (see "
            f"{records.where_first(arrays)}). `sacct --array` lists them all."
        )
    kind = np.full(len(records), SERVED, np.int8)
    state = records.columns.pop("state", np.full(len(records), None))
    if "start" in records:
        over = ~np.isnan(records["departure"]) if "departure" in records else state == _CANCELLED
        # Older versions of Slurm give a job that never ran its end as its start.
        instant = records["start"] == records["departure"] if "departure" in records else records["service"] == 0
        kind[over & np.isnan(records["start"]) | instant & (state == _CANCELLED)] = RENEGED
        if "departure" not in records:
            _leave_out(
                records, unknown := over & np.isnan(records["start"]), "were cancelled at an unknown time", summary
            )
            kind, state = kind[~unknown], state[~unknown]
    else:
        summary.lacks["abandonments"] = "the log has no Start, which would show the jobs that never ran"
    kind[state == _ACTIVE] = UNFINISHED
    records["kind"], summary.lacks["losses"] = kind, _NO_REJECTIONS
    visits = convert_table(records, summary)
    if "processors" in records:
        _check_processors(records, summary)
    visits.lists_unfinished = visits.states_unfinished = bool(np.isnan(records["departure"]).any())
    visits.may_overlap, visits.may_return = True, False
    return visits


def _convert_swf(records: Records, summary: ImportSummary) -> Visits:
    if "station" not in records:
        one_station(records)
    pieces = np.isin(records["status"], _SWF_PIECES)
    summary.leave_out("pieces of a job that has a line of its own", pieces.sum())
    records.keep(~pieces)
    for role in ("arrival", "wait", "service"):
        records[role][records[role] == _SWF_UNKNOWN] = np.nan
    # A log that kept only the starts, like a model of a workload, has no waits at all.
    has_waits = not np.isnan(records["wait"]).all()
    if not has_waits:
        records["wait"][:] = 0
    never_ran = (records.columns.pop("status") == _SWF_CANCELLED) & ~(records["service"] > 0) & has_waits
    records["service"][never_ran] = 0
    records["kind"] = np.where(never_ran, RENEGED, SERVED).astype(np.int8)
    unknown = np.isnan(records["arrival"] + records["wait"] + records["service"])
    _leave_out(records, unknown, "have a submit, wait or run time of -1", summary)
    without_arrivals(records, np.full(len(records), not has_waits), "a wait time of -1", summary)
    summary.lacks["losses"] = _NO_REJECTIONS
    visits = convert_table(records, summary)
    visits.may_return = False
    each = _check_processors(records, summary)
    stated = {table.settings.get("MaxProcs", "") for _, table in records.tables}
    total = int(min(stated)) if len(stated) == 1 and min(stated).isdecimal() and len(min(stated)) < 10 else 0
    if each and 0 < total <= limits.SERVERS and total % each == 0 and len(records.names["station"]) == 1:
        visits.servers[0] = total // each
    return visits


def _leave_out(records: Records, marked: np.ndarray, problem: str, summary: ImportSummary) -> None:
    if marked.all():
        raise InputError(f"{records.tables[0][1].name}: all its jobs {problem}. Import a log of jobs that ran.")
    if marked.any():
        summary.notes.append(
            f"{counted(int(marked.sum()), 'job')} of the log {problem} and were left out (see "
            f"{records.where_first(marked)}), so results describe only the rest."
        )
        summary.lacks["abandonments"] = f"some jobs {problem}"
        summary.leave_out(f"of jobs that {problem}", marked.sum(), are_jobs=True)
        records.keep(~marked)


def _check_processors(records: Records, summary: ImportSummary) -> int | None:
    """Return the processors that every job takes. If they vary, jobs in service do not show how busy a station is."""
    codes = np.unique(records.columns.pop("processors")[~np.isnan(records["start"])])
    counts = {records.names["processors"][code] for code in codes if code >= 0} - {"-1", "0"}
    if len(counts) > 1:
        summary.lacks["utilization"] = "its jobs take different numbers of processors"
    return int(min(counts)) if len(counts) == 1 and min(counts).isdecimal() else None


SACCT = LogLayout(
    "Slurm's sacct output",
    TABLE_FIELDS
    | {
        "job": Field("id", "JobIDRaw JobID", required=False),
        "id form": Field("match", "JobIDRaw JobID", patterns=_ID_PATTERNS),
        "station": Field("name", f"{TABLE_FIELDS['station'].headings} Partition", required=False),
        "arrival": Field("time", f"{TABLE_FIELDS['arrival'].headings} Eligible"),
        "service": Field("duration", f"{TABLE_FIELDS['service'].headings} ElapsedRaw", required=False),
        "state": Field("match", "State", required=False, patterns=_STATE_PATTERNS),
        "processors": Field("name", "AllocCPUS NCPUS ReqCPUS", required=False),
    },
    _convert_sacct,
    signature=("JobIDRaw JobID", "Submit Eligible State ExitCode JobName Partition AllocCPUS"),
    advice="If sacct wrote it, run `sacct --parsable2 --format=JobID,Partition,Submit,Start,End,State,AllocCPUS`.",
)

SWF = LogLayout(
    "the Standard Workload Format",
    {
        "job": Field("id", "job_number job_id job", required=False),
        "station": Field("name", "", required=False),
        "class": Field("name", "", required=False),
        "arrival": Field("time", "submit_time"),
        "wait": Field("duration", "wait_time"),
        "service": Field("duration", "run_time"),
        "status": Field("number", "status"),
        "processors": Field("name", "allocated_processors number_of_allocated_processors"),
        "replication": REPLICATION,
    },
    _convert_swf,
)
