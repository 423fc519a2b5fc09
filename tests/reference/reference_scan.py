"""A slow, plain reading of a network's trace: the full state after every event, and the passages that end in it."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from analyze.intervals.method import IntervalOptions
from analyze.measures.custom import resolve_measures
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.saved_run import RunAnalysis
from analyze.scan.plan import TIME, Plan
from analyze.scan.scanner import Scanner
from tracesim.trace.run import model_of


@dataclass
class Job:
    place: str
    status: str = "waiting"
    clock: str = ""
    blocked_by: str = ""
    set_in: int = -1
    waited: float = 0.0


@dataclass
class Step:
    """One event. `passages` maps each job that is inside the watched places to the event and time of its entry."""

    time: float
    jobs: dict
    queues: dict
    old_sources: frozenset
    passages: dict
    variables: dict
    ended: list = field(default_factory=list)


def replay(run, inside=()):
    """Return a Step for the initial state and each event of the first shard. `inside` are a passage's places."""
    network = model_of(run)
    places = {place.name: place for place in network.places}
    sources = [source.name for source in network.sources]
    jobs, queues, passages, steps, set_in, variables = {}, {}, {}, [], {}, {}

    def queue_of(job):
        station = places[job.blocked_by or job.place].station
        waits = job.status in ("waiting", "paused")
        return ("waiting", station, places[job.place].priority) if waits else (job.status, station)

    def change(number, front=False, **fields):
        if number in jobs:
            queues[queue_of(jobs[number])].remove(number)
        jobs[number] = job = Job(**(vars(jobs[number]) if number in jobs else {}) | fields)
        members = queues.setdefault(queue_of(job), [])
        members.insert(0 if front else len(members), number)

    frame = pl.read_parquet(sorted(run.path.glob("part-00000-*.parquet")))
    frame = frame.with_columns(event=(pl.col("trigger") != "").cum_sum() - 1)
    for (event,), rows in frame.group_by("event", maintain_order=True):
        time, ended = rows["time"][0], []
        for row in rows.iter_rows(named=True):
            number, to, clock, owner = (row[column] for column in ("job", "to", "clock", "clock_job"))
            if row.get("variable"):
                variables[row["variable"]] = row["value"]
            if to.endswith(":blocked"):
                change(number, status="blocked", clock="", blocked_by=to.removesuffix(":blocked"))
            elif to and number:
                if to in places:
                    lcfs = network.stations[places[to].station].discipline == "lcfs"
                    change(number, lcfs, place=to, status="waiting", clock="", blocked_by="")
                else:
                    queues[queue_of(jobs.pop(number))].remove(number)
                if to in inside:
                    passages.setdefault(number, (event, time))
                elif number in passages:
                    ended.append((number, time - passages.pop(number)[1]))
            if clock in sources:
                set_in[clock] = event
            elif clock.endswith(":patience"):
                jobs[owner] = Job(**vars(jobs[owner]) | {"clock": clock, "set_in": event})
            elif clock == "(pause)":
                change(owner, True, status="paused")
            elif clock == "(cancel)":
                change(owner, True, status="waiting", clock="")
            elif clock in ("(resume)", "(restart)"):
                change(owner, status="serving")
            elif clock:
                change(owner, status="serving", clock=clock, set_in=event)
        old = frozenset(name for name in sources if set_in[name] != event)
        listed = {key: list(members) for key, members in queues.items() if members}
        values = {name: value for name, value in variables.items() if value}
        steps.append(Step(time, dict(jobs), listed, old, dict(passages), values, ended))
    return steps


def within(network, step, part):
    """The step with only the jobs, sources and variables of a part of the network."""
    if part is None:
        return step
    names = {network.node_names()[node] for node in part}
    jobs = {number: job for number, job in step.jobs.items() if job.place.partition(".")[0] in names}
    return replace(
        step,
        jobs=jobs,
        queues={key: members for key, members in step.queues.items() if key[1] in part},
        old_sources=step.old_sources & names,
        variables={name: v for name, v in step.variables.items() if name[len("turn(") : -1].partition(".")[0] in names},
    )


def remembers(network, clock):
    """Whether what remains of a clock depends on its age."""
    restarts = any(clock.partition("#")[0] == p.name and p.preemption == "restart" for p in network.places)
    return restarts or not network.laws()[clock].is_exponential


def old_clocks(network, step, event):
    """The labels of the clocks that run on through an event with a memory."""
    clocks = [job.clock for job in step.jobs.values() if job.clock and job.set_in != event]
    return sorted(clock for clock in [*step.old_sources, *clocks] if remembers(network, clock))


def full_state(network, step, event, marks=(), status=lambda number: None):
    """All that the future depends on. `status` says where a job's needed passage stands."""

    def facts(number):
        job = step.jobs[number]
        is_old = bool(job.clock) and remembers(network, job.clock) and job.set_in != event
        mark = marks.index(number) if number in marks else -1
        return job.place, job.status, job.clock, job.blocked_by, is_old, mark, str(status(number))

    preemptible = {place.name for place in network.places if place.preemption}
    state = {"old": old_clocks(network, step, event), "variables": step.variables}
    for key, members in step.queues.items():
        listed = [facts(number) for number in members]
        # Among jobs in service, order matters only in choosing whom to preempt.
        state[key] = (sorted(listed), [f for f in listed if f[0] in preemptible]) if key[0] == "serving" else listed
    return state


def chosen_point(run, measure, scheme):
    """Return the point that the pilot picks, or None."""
    run_analysis = RunAnalysis(run, IntervalOptions(min_cycles=2))
    [resolved] = resolve_measures(measure, model_of(run))
    request = run_analysis.analysis.request(resolved, find_scheme(scheme, run_analysis.context))
    return request.segmented.segmentation if run_analysis.analysis.choose([request]) else None


def point_events(run, point):
    """Return the events of the first shard at which the compiled scan cuts."""
    path = RunAnalysis(run, IntervalOptions()).analysis.paths[0]
    scanner = Scanner(path.model, Plan(((point, (TIME,)),)), path.seed, path.shard)
    found = [stretches.events for rows in path.rows() for [stretches] in scanner.feed(rows)]
    return np.concatenate(found).tolist()
