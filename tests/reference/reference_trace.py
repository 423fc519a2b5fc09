"""A network's trace as a list of events, read as docs/reference/trace-format.md describes it."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

JOB_VARIABLES = ("task_of", "needs", "server", "pool")


@dataclass
class Event:
    """`moves` holds (job, to), and `clocks` holds (clock, job, duration), in the trace's words.

    `variables` has those that are not 0 after the event, a job's under (name, job). `speeds` has each timer's.
    """

    time: float
    trigger: str
    moves: list = field(default_factory=list)
    clocks: list = field(default_factory=list)
    variables: dict = field(default_factory=dict)
    speeds: dict = field(default_factory=dict)


def read_events(folder, shard=0):
    """A shard's events, with the initial state first."""
    events, variables, speeds = [], {}, {}
    for row in pl.read_parquet(sorted(Path(folder).glob(f"part-{shard:05d}-*.parquet"))).iter_rows(named=True):
        if row["trigger"]:
            variables, speeds = dict(variables), dict(speeds)
            events.append(Event(row["time"], row["trigger"], variables=variables, speeds=speeds))
        assert row["time"] == events[-1].time
        if row["to"]:
            events[-1].moves.append((row["job"], row["to"]))
            for name in _ended_by(row["to"]):
                variables.pop((name, row["job"]), None)
        if name := row.get("variable"):
            key = (name, row["job"]) if name in JOB_VARIABLES else name
            variables[key] = row["value"]
            if not row["value"]:
                del variables[key]
        if row["clock"] and not row["clock_job"]:
            speeds[row["clock"].removesuffix(":speed")] = row.get("speed", 1.0)
        if row["clock"] and not row["clock"].endswith(":speed"):
            events[-1].clocks.append((row["clock"], row["clock_job"], row["duration"]))
    return events


def leaves(to):
    return to == "exit" or to.endswith((":dropped", ":joined"))


def _ended_by(to):
    if to.endswith((":blocked", ":diverted")):
        return ()
    return JOB_VARIABLES if leaves(to) else JOB_VARIABLES[1:]
