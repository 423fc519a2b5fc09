"""The rule for a regeneration point, and the sums of cycles, against a plain reading of the trace."""

import dataclasses
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import analyze
import tracesim
from analyze.intervals.method import IntervalOptions
from analyze.measures.context import Context
from analyze.measures.custom import resolve_measures
from analyze.pipeline.analysis import Analysis
from analyze.pipeline.choices import find_scheme
from analyze.scan.paths import saved_paths
from analyze.scan.plan import TIME, FixedEvents, Linear, Plan
from analyze.scan.scanner import Scanner
from random_networks import networks
from reference_scan import chosen_point, full_state, old_clocks, point_events, replay, within
from support import exponential, single_queue
from tracesim.language.nodes import Window
from tracesim.language.syntax import spell
from tracesim.trace.rows import NOTHING, slice_rows
from tracesim.trace.run import model_of


def short_run(model, folder, events=1500):
    try:
        return tracesim.generate(model, Path(folder) / "run", events=events, seed=3, shards=1)
    except tracesim.NoAnswer:
        assume(False)


def check_points(run, scheme, place, limit=1.0):
    """Assert that the scheme's points all have one full state, and that nothing forbidden runs on through them."""
    network = model_of(run)
    passage = f"passage({spell(place)})"
    name = scheme.partition(":")[0]
    measure = {"super-cycles": f"P({passage} <= {limit})", "number-in-queue": "number()"}.get(name, f"{passage} ** 2")
    point = chosen_point(run, measure, scheme)
    if point is None:
        return 0
    steps, marks, states = replay(run, [place]), point.rule.marks, []
    events = point_events(run, point)
    for event in events:
        step = within(network, steps[event], point.rule.part)

        def status(number, step=step, event=event):
            if name == "number-in-queue" or (marks and number not in marks) or number not in step.passages:
                return "absent"
            began, since = step.passages[number]
            assert began == event or (name == "super-cycles" and step.time - since > limit)
            return "starting" if began == event else "old"

        assert "split" in scheme or not old_clocks(network, step, event)
        states.append(full_state(network, step, event, marks, status))
    assert all(state == states[0] for state in states)
    return len(events)


@settings(max_examples=30)
@given(networks(), st.sampled_from(["number-in-queue", "labeled-jobs"]), st.booleans(), st.data())
def test_all_points_have_the_same_full_state(model, scheme, split, data):
    with tempfile.TemporaryDirectory() as folder:
        run = short_run(model, folder)
        place = data.draw(st.sampled_from([place.name for place in model_of(run).places]))
        assume(check_points(run, scheme + ":split=true" * split, place) > 1)


@settings(max_examples=20)
@given(networks(kinds=("closed",)), st.sampled_from(["marked-job", "super-cycles"]), st.booleans(), st.data())
def test_all_points_of_a_marked_job_have_the_same_full_state(model, scheme, split, data):
    with tempfile.TemporaryDirectory() as folder:
        run = short_run(model, folder)
        place = data.draw(st.sampled_from([place.name for place in model_of(run).places]))
        assume(check_points(run, scheme + ":split=true" * split, place) > 1)


def test_the_order_of_classes_in_a_queue_is_part_of_the_state(tmp_path):
    classes = {"quick": {"service": exponential(0.2)}, "slow": {"service": exponential(1.5)}}
    sources = {name: {"interarrival": exponential(2.5), "next": f"desk.{name}"} for name in classes}
    run = short_run({"sources": sources, "stations": {"desk": {"classes": classes}}}, tmp_path, 8000)
    point = chosen_point(run, "number()", "number-in-queue:desk.quick=2,desk.slow=2")
    steps = replay(run)

    def order(step):
        return [step.jobs[n].place for key in (("serving", 0), ("waiting", 0, 1)) for n in step.queues.get(key, [])]

    events = point_events(run, point)
    same_counts = [n for n, step in enumerate(steps) if sorted(order(step)) == sorted(order(steps[events[0]]))]
    assert events == [n for n in same_counts if order(steps[n]) == order(steps[events[0]])]
    assert len(events) < len(same_counts)


def test_a_restarted_clock_is_never_new_again(tmp_path):
    classes = {
        "high": {"service": exponential(0.3)},
        "low": {"service": exponential(0.5), "priority": 2, "preemption": "restart"},
    }
    sources = {name: {"interarrival": exponential(2), "next": f"cpu.{name}"} for name in classes}
    run = short_run({"sources": sources, "stations": {"cpu": {"classes": classes}}}, tmp_path, 4000)
    assert check_points(run, "number-in-queue:cpu.low=1,split=true", "cpu.low") > 50
    point = chosen_point(run, "number()", "splitting:cpu.low=1,cpu.high=0")
    steps = replay(run)
    assert not any(old_clocks(model_of(run), steps[event], event) for event in point_events(run, point))


@settings(max_examples=20)
@given(networks(), st.data())
def test_cycle_sums_agree_with_the_plain_reading(model, data):
    with tempfile.TemporaryDirectory() as folder:
        run = short_run(model, folder)
        place = data.draw(st.sampled_from([place.name for place in model_of(run).places]))
        number, passage = f"number({spell(place)})", f"passage({spell(place)})"
        try:
            table = analyze.cycles(
                run, [number, f"{number} ** 2", passage, f"{passage} ** 2"], scheme="labeled-jobs:split=true"
            )
        except tracesim.NoAnswer:
            assume(False)
        steps = replay(run, [place])
    assume(len(table) > 1)
    first = next(n for n, step in reversed(list(enumerate(steps))) if step.time <= table["start"][0] + 1e-9)
    levels = np.array([sum(job.place == place for job in step.jobs.values()) for step in steps[:-1]])
    spans = np.diff([step.time for step in steps])
    times = np.array([step.time for step in steps])
    for row in table.iter_rows(named=True):
        inside = (times[:-1] >= row["start"] - 1e-9) & (times[1:] <= row["start"] + row["length"] + 1e-9)
        assert row[f"{number}:y"] == pytest.approx((levels * spans)[inside].sum(), abs=1e-7)
        assert row[f"{number} ** 2:y"] == pytest.approx((levels**2 * spans)[inside].sum(), abs=1e-7)
        # No passage crosses a point, so those of a cycle add up to its area.
        assert row[f"{passage}:y"] == pytest.approx(row[f"{number}:y"], abs=1e-7)
    end = table["start"][-1] + table["length"][-1]
    ended = [value for step in steps[first + 1 :] if step.time <= end + 1e-9 for _, value in step.ended]
    assert table[f"{passage} ** 2:y"].sum() == pytest.approx(np.square(ended).sum())


@dataclasses.dataclass(frozen=True)
class Recut:
    """A path whose rows come in batches that end after these shares of each stored batch."""

    model: object
    seed: int
    shard: int
    events: int
    whole: object
    shares: tuple

    def rows(self, skip=()):
        for rows in self.whole.rows(skip):
            starts = np.flatnonzero(rows.trigger != NOTHING)
            edges = sorted({0, len(rows.time), *(starts[int(share * (len(starts) - 1))] for share in self.shares)})
            yield from (slice_rows(rows, a, b) for a, b in itertools.pairwise(edges))


QUESTIONS = {
    "feedback": [
        ("P(passage(center1) <= 2)", "super-cycles:split=true"),
        ("passage(center1)", "marked-job:jobs=2"),
        ("quantile(wait(center2), 0.8)", "labeled-jobs"),
        ("number(center1) ** 2", "splitting:scale=1.5"),
        ("visit(center1)", "batch-means"),
    ],
    "four-stations": [("P(number() > 4)", "splitting")],
    "token-ring": [("P(access_time <= 1)", "auto"), ("throughput", "auto")],
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recut")
    return {name: tracesim.generate(name, folder / name, events=120_000, seed=2, shards=2) for name in QUESTIONS}


def answers(paths, wanted):
    context = Context(paths[0].model)
    analysis = Analysis(paths, context, IntervalOptions(estimator="classical"))
    requests = [analysis.request(*resolve_measures(m, context.model), find_scheme(s, context)) for m, s in wanted]
    analysis.answer(requests)
    return [request.estimate for request in requests]


@settings(max_examples=9)
@given(st.sampled_from(sorted(QUESTIONS)), st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_results_do_not_depend_on_how_the_trace_is_cut(runs, name, shares):
    paths = saved_paths(runs[name])
    recut = [Recut(path.model, path.seed, path.shard, path.events, path, tuple(shares)) for path in paths]
    for whole, pieces in zip(answers(paths, QUESTIONS[name]), answers(recut, QUESTIONS[name]), strict=True):
        assert (pieces.cycles, pieces.state) == (whole.cycles, whole.state)
        for field in ("estimate", "low", "high", "tavc", "avsde"):
            assert (getattr(pieces, field) or 0) == pytest.approx(getattr(whole, field) or 0, rel=1e-7)


def test_a_run_in_many_parts_gives_the_same_results(tmp_path):
    model = single_queue(exponential(2), {"dist": "erlang", "shape": 2, "mean": 1})
    whole = tracesim.generate(model, tmp_path / "whole", events=90_001, seed=5)
    pieces = tracesim.generate(model, tmp_path / "pieces", events=1001, seed=5)
    for events in (7, 30_000, 58_993):
        pieces = tracesim.extend(pieces, events=events)
    for a, b in zip(
        *(analyze.estimate(run, ["wait(server)", "P(visit(server) > 3)"]) for run in (whole, pieces)), strict=True
    ):
        assert a.cycles == b.cycles
        assert (a.estimate, a.std_error) == pytest.approx((b.estimate, b.std_error), rel=1e-9)


@pytest.mark.parametrize("period", [7, 2000])
def test_each_stretch_gets_its_own_time_in_a_window(tmp_path, period):
    """Edges come every few stretches, or after more of them than can wait to be summed."""
    model = single_queue(exponential(1), exponential(0.5)) | {"period": period}
    next(iter(model["sources"].values()))["profile"] = [0.5, 1]
    [path], window = saved_paths(short_run(model, tmp_path, 20_000)), Window(0.2 * period, 0.7 * period)
    scanner = Scanner(path.model, Plan(((FixedEvents(3), (TIME, Linear(TIME.parts, window))),)), path.seed, 0)
    batches = (found.sums[:, : found.size].copy() for rows in path.rows() for [found] in scanner.feed(rows))
    whole, inside = np.hstack(list(batches))
    periods, offsets = np.divmod(np.cumsum(whole), period)
    so_far = periods * period / 2 + np.clip(offsets - window.start, 0, period / 2)
    assert periods[-1] > 2 and inside == pytest.approx(np.diff(so_far, prepend=0), abs=1e-6)
