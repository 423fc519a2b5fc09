"""One known queue, written as clusters, call centres and process-mining tools write theirs."""

import functools
import heapq
from datetime import datetime

import numpy as np
import polars as pl

from log_support import read_path

TIMES = pl.col("arrival", "start", "departure")
ORIGIN = datetime(2024, 3, 14, 21, 0)


@functools.cache
def queue(jobs=200, gap=300.0, service=450.0, servers=2, seed=1, whole=True):
    """The visits of an M/M/c queue. With `whole`, times are whole seconds and no two arrivals coincide."""
    rng, free = np.random.default_rng(seed), [0.0] * servers
    gaps, services = rng.exponential(gap, jobs), rng.exponential(service, jobs)
    gaps, services = (np.ceil(gaps), np.ceil(services)) if whole else (gaps, services)
    rows = []
    for job, (arrival, work) in enumerate(zip(np.cumsum(gaps) - gaps[0], services, strict=True), 1):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + work)
        rows.append((job, arrival, start, start + work))
    return pl.DataFrame(rows, ["job", "arrival", "start", "departure"], orient="row")


def with_durations(log):
    return log.with_columns(wait=pl.col("start") - pl.col("arrival"), service=pl.col("departure") - pl.col("start"))


def spans(seconds):
    return (seconds * 1e6).cast(pl.Int64).cast(pl.Duration("us"))


def dated(log, form=None):
    """Turn seconds into date-times, or into text in the format."""
    log = log.with_columns(spans(TIMES) + ORIGIN)
    return log.with_columns(TIMES.dt.strftime(form)) if form else log


def times_of(run, station=None):
    """The arrival, start and departure of each stay in an imported run, in the form that `known` gives."""
    stays = [s for s in read_path(run).stays if s.station == station or (not station and s.station != "between")]
    return sorted((round(s.arrival, 6), s.start and round(s.start, 6), round(s.departure, 6)) for s in stays)


def known(log):
    return sorted(tuple(time and round(time, 6) for time in row) for row in log.select(TIMES).rows())


def sacct_rows(log):
    """Each job with its batch and srun steps, below the header."""
    rows = [["JobID", "JobName", "Partition", "Submit", "Start", "End", "State", "AllocCPUS"]]
    for job, submit, start, end in dated(log, "%Y-%m-%dT%H:%M:%S").select("job", TIMES).rows():
        name = f"{7000 + job}" if job % 3 else f"6000_{job}"
        rows.append([name, "fit", "short", submit, start, end, "COMPLETED" if job % 5 else "CANCELLED by 51", "4"])
        rows += [[f"{name}.{step}", step, "", start, start, end, "COMPLETED", "4"] for step in ("batch", "0")]
    return rows


def parsable(rows, end=""):
    return "".join("|".join(row) + end + "\n" for row in rows)


def fixed_width(rows):
    """As sacct prints by default: a cell that is too long is cut, and ends in a plus."""
    widths = [12, 10, 10, 19, 19, 19, 10, 10]
    cells = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "".join(
        "".join(f"{c if len(c) <= w else c[: w - 1] + '+':>{w}} " for c, w in zip(row, widths, strict=True)) + "\n"
        for row in cells
    )


def swf_line(job, submit, wait, run, processors=1, status=1):
    return f"{job:6} {submit:8.0f} {wait:6.0f} {run:6.0f} {processors:3} -1 -1 1 3600 -1 {status} 3 1 -1 1 -1 -1 -1\n"


def swf(log, processors=2):
    rows = with_durations(log).select("job", "arrival", "wait", "service").rows()
    comments = f"; Version: 2.2\n; MaxProcs: {processors}\n" + "; Note: a line of a long header, with commas\n" * 60
    return comments + ";\n" + "".join(swf_line(*row) for row in rows)


@functools.cache
def two_steps(jobs=120):
    """Each job is checked, and then signed by a single server."""
    first, free, rows = queue(jobs), 0.0, []
    works = np.ceil(np.random.default_rng(2).exponential(200, jobs))
    for (job, arrival), work in zip(first.sort("departure").select("job", "departure").rows(), works, strict=True):
        rows.append((job, arrival, max(arrival, free), free := max(arrival, free) + work))
    second = pl.DataFrame(rows, first.schema, orient="row")
    return pl.concat([first.with_columns(station=pl.lit("check")), second.with_columns(station=pl.lit("sign"))])


def process_table(log):
    return dated(log, "%Y-%m-%dT%H:%M:%S.000+01:00").select(
        case_id="job",
        activity="station",
        resource=pl.format("clerk{}", pl.col("job") % 3),
        enable_time="arrival",
        start_time="start",
        end_time="departure",
    )


def process_events(log, steps=("schedule", "start", "complete")):
    table = process_table(log).rename({"enable_time": "schedule", "start_time": "start", "end_time": "complete"})
    events = table.unpivot(steps, index=["case_id", "activity"], variable_name="lifecycle", value_name="timestamp")
    return events.drop_nulls().sort("case_id", "timestamp", maintain_order=True)


def xes(events):
    """With the declarations, trace attributes and nested attributes that must not pass for events."""
    text = [
        '<?xml version="1.0" encoding="UTF-8" ?>\n<!-- a log -->\n<log xmlns="http://www.xes-standard.org/">',
        '<global scope="event"><string key="concept:name" value="__INVALID__"/></global>',
        '<classifier name="Activity" keys="concept:name"/>',
    ]
    for (case,), rows in events.group_by("case_id", maintain_order=True):
        text.append(f'<trace><string key="concept:name" value="case {case}"/><int key="size" value="{case % 2}"/>')
        text += [
            f'<event><string key="concept:name" value="{activity}"><string key="concept:name" value="inner"/></string>'
            f'<string key="lifecycle:transition" value="{step.upper()}"/><date key="time:timestamp" value="{time}"/>'
            "</event>"
            for _, activity, step, time in rows.rows()
        ]
        text.append("</trace>")
    return "\n".join([*text, "</log>\n"])


def vidigi(log, queue_name="{}_wait_begins", use="{}_begins", end="{}_ends", arrivals=True):
    """Events in the order in which a simulation would write them. A name of None leaves those events out."""
    rows = []
    for (job,), visits in log.sort("job", maintain_order=True).group_by("job", maintain_order=True):
        rows += [(job, "arrival_departure", "arrival", visits["arrival"][0])] * arrivals
        for station, *times in visits.select("station", TIMES).rows():
            steps = zip(("queue", "resource_use", "resource_use_end"), (queue_name, use, end), times, strict=True)
            rows += [
                (job, kind, name.format(station), time) for kind, name, time in steps if name and times[1] is not None
            ]
        rows += [(job, "arrival_departure", "depart", visits["departure"][-1])] * arrivals
    return pl.DataFrame(rows, ["entity_id", "event_type", "event", "time"], orient="row")


def simmer_arrivals(log):
    station = pl.col("station") if "station" in log.columns else pl.lit("desk")
    return with_durations(log).select(
        name=pl.format("job{}", "job"),
        start_time="arrival",
        end_time="departure",
        activity_time="service",
        resource=station,
    )


def simmer_counts(log, units=1, servers=2):
    """`units` is the amount that each job seizes: a number, or an expression."""
    log = log.with_columns(units=units)
    steps = [("departure", -1, 0), ("arrival", 0, 1), ("start", 1, -1)]
    changes = pl.concat(log.select(time=t, server=pl.col("units") * s, queue=pl.col("units") * q) for t, s, q in steps)
    counts = changes.group_by("time").sum().sort("time").with_columns(pl.col("server", "queue").cum_sum())
    return counts.with_columns(resource=pl.lit("desk"), capacity=servers)
