"""Logs that Ciw and SimPy write must come back as the paths that they simulated."""

import ciw
import numpy as np
import pandas as pd
import polars as pl
import pytest

from log_makers import JACKSON, NETWORKS, Exp, ciw_log, ciw_records, clinic, queue_log
from log_support import account_of, counts_at, fingerprint, imported, log_of, path_counts, read_path
from tracesim.errors import InputError
from tracesim.importers.write import shards
from tracesim.model.elements import EXIT
from tracesim.trace.manifest import read_manifest
from tracesim.trace.parts import read_snapshot
from tracesim.trace.run import model_of

pytestmark = pytest.mark.slow


def assert_same_counts(path, truth, origin=0.0):
    """Compare the jobs at each node, between all changes, with a log of the same path that runs on for longer."""
    stays = truth[truth.record_type.isin(["service", "renege"])]
    changes = np.unique([*stays.arrival_date, *stays.exit_date])
    times = (changes[1:] + changes[:-1]) / 2
    times = times[(times > origin) & (times < origin + path.end)]
    for node, at in stays.groupby("node"):
        expected = counts_at(times, at.arrival_date, at.exit_date)
        assert (path_counts(path, times - origin, f"node{node}") == expected).all()
    return len(times)


@pytest.mark.parametrize("incomplete", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_no_job_is_missing_wherever_the_log_ends(name, incomplete, tmp_path):
    truth = ciw_log(name, 1000)
    for until in (300, 337, 371):
        run = imported(ciw_log(name, until, incomplete=incomplete), tmp_path)
        assert assert_same_counts(read_path(run), truth) > 150
        assert run.time > 0.8 * until


def test_untrimmed_ends_are_too_empty_and_trimmed_ones_are_not(tmp_path):
    truth, wrong = ciw_log("overtaking", 1000), 0
    for until in range(300, 900, 50):
        log = truth[truth.exit_date <= until]
        table = log[["id_number", "node", "arrival_date", "exit_date"]]
        table = table.assign(node="node" + table.node.astype(str))
        assert_same_counts(read_path(imported(log, tmp_path)), truth)
        assert_same_counts(read_path(imported(table, tmp_path)), truth)
        try:
            assert_same_counts(read_path(imported(table, tmp_path, complete=True)), truth)
        except AssertionError:
            wrong += 1
    assert wrong >= 4


@pytest.mark.parametrize("column", ["arrival_date", "exit_date"])
@pytest.mark.parametrize("name", ["jackson", "blocking", "preemptive"])
def test_a_log_without_its_warm_up_starts_in_the_true_state(name, column, tmp_path):
    truth, inside = ciw_log(name, 1000), 0
    for warm_up in (100, 150, 200, 250):
        log = truth[(truth[column] > warm_up) & (truth.exit_date < 800)]
        path = read_path(imported(log, tmp_path))
        stays = log[log.record_type == "service"].groupby("id_number")
        origin = log.arrival_date.min() + (stays.exit_date.max() - stays.arrival_date.min()).max()
        assert assert_same_counts(path, truth, origin) > 300
        inside += sum(stay.arrival == 0 for stay in path.stays)
    assert inside


def test_routes_and_servers_are_those_of_the_network(tmp_path):
    model = model_of(imported(ciw_log("jackson", 4000), tmp_path))
    assert [(s.name, s.servers) for s in model.stations] == [("node1", 1), ("node2", 2), ("node3", 1)]
    assert (model.log.lacks, model.log.doubts, model.log.notes) == ({}, (), ())
    for place, row in zip(model.places, JACKSON["routing"], strict=True):
        expected = {n: p for n, p in enumerate(row) if p} | {EXIT: 1 - sum(row)}
        found = dict(zip(place.route.targets, place.route.probabilities, strict=True))
        assert found == pytest.approx(expected, abs=4.5 * np.sqrt(0.25 / 1500))


def test_reneging_and_rejection(tmp_path):
    log = ciw_log("impatient", 1000)
    path = read_path(imported(log, tmp_path))
    kept = log[log.exit_date <= path.end]
    reneged = sorted(stay.departure for stay in path.stays if stay.trigger == "node1:patience")
    assert reneged == sorted(kept.exit_date[kept.record_type == "renege"])
    assert [time for time, _ in path.drops] == sorted(kept.exit_date[kept.record_type == "rejection"])
    assert min(len(reneged), len(path.drops)) > 50


def test_blocked_time_is_not_service(tmp_path):
    log = ciw_log("blocking", 1000)
    path = read_path(imported(log, tmp_path))
    blocked = log[(log.time_blocked > 0) & (log.exit_date <= path.end)].sort_values("exit_date")
    stays = [stay for stay in path.stays if stay.blocked and stay.departure <= path.end]
    assert len(stays) > 50
    assert [stay.departure - stay.blocked for stay in stays] == pytest.approx(list(blocked.time_blocked))
    assert [stay.service for stay in stays] == pytest.approx(list(blocked.service_time))


@pytest.mark.parametrize("policy", ["resume", "restart", "resample"])
def test_an_interrupted_visit_is_one_visit_with_all_its_service(policy, tmp_path):
    log = ciw_records(NETWORKS["preemptive"] | {"priority_classes": ({"urgent": 0, "routine": 1}, [policy])}, 600)
    path = read_path(imported(log, tmp_path))
    log = log.assign(work=log.exit_date - log.service_start_date)
    jobs = log.groupby("id_number").agg({"work": "sum", "exit_date": "max", "node": "count"})
    jobs = jobs[jobs.exit_date <= path.end]
    assert (jobs.node > 1).sum() > 20
    assert [stay.service for stay in path.stays if stay.departure <= path.end] == pytest.approx(list(jobs.work))
    assert {stay.place for stay in path.stays} == {"node1.urgent", "node1.routine"}


def test_an_interrupted_job_that_is_rerouted_moves_without_a_completion(tmp_path):
    network = {
        "arrival_distributions": {"a": [Exp(0.3), None], "b": [Exp(0.3), None]},
        "service_distributions": {"a": [Exp(1), Exp(1)], "b": [Exp(1), Exp(1)]},
        "routing": {"a": [[0.0, 0.0], [0.0, 0.0]], "b": [[0.0, 1.0], [0.0, 0.0]]},
        "number_of_servers": [1, 1],
        "priority_classes": ({"a": 0, "b": 1}, ["reroute", False]),
    }
    log = ciw_records(network, 600)
    path = read_path(imported(log, tmp_path))
    done = log[(log.exit_date <= path.end) & (log.node == 1)]
    left = [stay for stay in path.stays if stay.station == "node1" and stay.departure <= path.end]
    assert len(left) == len(done) > sum(done.record_type == "service") + 20
    assert sum(stay.trigger == stay.place for stay in left) == sum(done.record_type == "service")


def test_shifts_are_doubted_and_their_servers_are_not_guessed(tmp_path):
    shifts = ciw.Schedule(numbers_of_servers=[1, 3], shift_end_dates=[20, 40])
    network = {"arrival_distributions": [Exp(1)], "service_distributions": [Exp(1)], "number_of_servers": [shifts]}
    log = log_of(imported(ciw_records(network, 1000), tmp_path))
    assert "servers" in log.lacks
    assert "Shifts" in log.doubts[0]


def test_filtered_records_are_noticed(tmp_path):
    log = ciw_log("impatient", 1000)
    assert {"losses", "abandonments"} <= log_of(imported(log[log.record_type == "service"], tmp_path)).lacks.keys()
    log = ciw_log("jackson", 1000)
    assert "only part of the network" in log_of(imported(log[log.node == 1], tmp_path)).doubts[0]


@pytest.mark.parametrize("name", NETWORKS)
def test_order_and_duplicates_of_rows_do_not_matter(name, tmp_path, capsys):
    log = ciw_log(name, 300, incomplete=True)
    expected = fingerprint(imported(log, tmp_path))
    messy = pd.concat([log, log.iloc[::3], log.tail(2)]).sample(frac=1, random_state=1)
    messy.to_csv(tmp_path / "log.csv")
    assert fingerprint(imported(tmp_path / "log.csv", tmp_path)) == expected
    assert account_of(capsys)["duplicate"] == len(messy) - len(log)


def test_replications_become_shards_and_copies_do_not(tmp_path, capsys):
    logs = [ciw_log("jackson", 300, seed) for seed in (1, 2, 3)]
    run = imported([*logs, logs[0].iloc[::-1]], tmp_path)
    assert (run.shards, account_of(capsys)["duplicate"]) == (3, len(logs[0]))
    for shard, seed in enumerate((1, 2, 3)):
        assert_same_counts(read_path(run, shard), ciw_log("jackson", 400, seed))
    expected = fingerprint(run)
    joined = pd.concat(log.assign(Trial=n + 9) for n, log in enumerate(logs)).sample(frac=1, random_state=1)
    assert fingerprint(imported(joined, tmp_path)) == expected
    with pytest.raises(InputError, match="--replication"):
        imported(joined.drop(columns="Trial"), tmp_path)


@pytest.mark.parametrize("walk", [0.0, 1.5])
@pytest.mark.parametrize("layout", ["visits", "events", "arrivals"])
def test_simpy_logs_give_each_visit_back(layout, walk, tmp_path):
    run = imported(
        getattr(clinic(600, walk=walk, patience=0.5), layout).sample(fraction=1, shuffle=True, seed=1), tmp_path
    )
    path, truth = read_path(run), clinic(700, walk=walk, patience=0.5).visits
    truth = truth.filter(pl.col("departure") <= path.end).sort("arrival")
    stays = [stay for stay in path.stays if stay.departure <= path.end and stay.place != "between"]
    assert [(s.place, s.arrival, s.departure) for s in stays] == truth.select("station", "arrival", "departure").rows()
    assert [stay.start for stay in stays] == pytest.approx(truth["start"].to_list())
    assert sum(stay.trigger == "nurse:patience" for stay in stays) == truth["start"].null_count() > 10
    assert len({stay.journey for stay in stays}) == truth["job"].n_unique()
    walks = [s.departure - s.arrival for s in path.stays if s.place == "between" and s.departure <= path.end]
    assert walks == pytest.approx([walk] * len(walks))
    assert bool(walks) == bool(walk)


def test_counts_give_the_same_numbers_and_work_as_visits(tmp_path):
    counted = imported(clinic(600).counts, tmp_path)
    assert {"jobs", "routes"} <= log_of(counted).lacks.keys()
    assert [station.servers for station in model_of(counted).stations] == [1, 2]
    one, other = read_path(counted), read_path(imported(clinic(600).events, tmp_path))
    for field in ("arrival", "start", "departure"):
        found, expected = ([(s.place, getattr(s, field) or np.inf) for s in path.stays] for path in (one, other))
        assert sorted(found) == sorted(expected)


def test_a_drained_end_is_trimmed(tmp_path):
    rng = np.random.default_rng(1)
    log = queue_log(rng.uniform(0.5, 1.5, 400), rng.exponential(0.5, 400) + 30 * (np.arange(400) == 390))
    events = log.unpivot(index="job", value_name="time").select(
        "time",
        entity_id="job",
        event_type=pl.when(variable="start").then(pl.lit("resource_use")).otherwise(pl.lit("arrival_departure")),
        event="variable",
    )
    assert log["arrival"][-1] <= imported(events, tmp_path).time <= log["arrival"][-1] + 1.5 < log["departure"][-1]


def test_jobs_that_never_leave_are_not_taken_to_leave(tmp_path):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(1, (3, 400)), axis=1)
    rows = [(job, "ab"[n % 2], row[n - 1] if n else 0.0, row[n]) for job, row in enumerate(times) for n in range(400)]
    log = pl.DataFrame(rows, ["job", "station", "arrival", "departure"], orient="row").filter(pl.col("departure") < 300)
    path = read_path(imported(log, tmp_path))
    assert len(path.inside) == 3
    assert path.end > 280


def test_snapshots_hold_the_state_after_each_part(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "PART_ROWS", 1)
    rng = np.random.default_rng(1)
    log = queue_log(rng.exponential(1, 70_000), rng.exponential(0.95, 70_000))
    run = imported(log, tmp_path)
    parts, events = read_manifest(run.path).shards[0].parts, 0
    assert len(parts) > 2
    for part in parts:
        snapshot, now, events = read_snapshot(run.path, part), part.end_time, events + part.events
        inside = log.filter(pl.col("arrival") <= now, pl.col("departure") > now)
        assert (snapshot["time"], snapshot["events"]) == (now, events)
        assert sorted(snapshot["jobs"]["status"]) == (["serving"] + ["waiting"] * len(inside))[: len(inside)]
        assert sum(snapshot["jobs"]["remaining"]) == pytest.approx((inside["departure"].head(1) - now).sum())
        if part is not parts[-1]:
            following = log.filter(pl.col("arrival") > now)["arrival"][0]
            assert snapshot["sources"]["remaining"] == pytest.approx([following - now])
