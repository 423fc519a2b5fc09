"""From another simulator's log to intervals around the exact values."""

import numpy as np
import polars as pl
import pytest

import analyze
from log_makers import JACKSON, ciw_log, clinic, queue_log
from log_support import imported
from support import ROOT, assert_near, exponential

REAL = ROOT.parent / "shared" / "logs"


def assert_exact(run, exact):
    results = analyze.estimate(run, list(exact))
    for result, truth in zip(results, exact.values(), strict=True):
        assert_near(result, truth, errors=4, cap=0.15)
    return results


def test_a_ciw_jackson_network(tmp_path):
    flow = np.linalg.solve(np.eye(3) - np.array(JACKSON["routing"]).T, [0.6, 0.3, 0])
    load = flow / [2.0, 2 * 0.8, 1.5]
    number = np.array([load[0] / (1 - load[0]), 2 * load[1] / (1 - load[1] ** 2), load[2] / (1 - load[2])])
    exact = {f"number(node{n + 1})": number[n] for n in range(3)} | {
        "utilization(node2)": load[1],
        "throughput(node3)": flow[2],
        "wait(node1)": number[0] / flow[0] - 1 / 2.0,
        "passage()": number.sum() / 0.9,
    }
    results = assert_exact(imported([ciw_log("jackson", 4000, seed) for seed in (1, 2, 3)], tmp_path), exact)
    assert not any("batch" in result.scheme for result in results)


def test_ciw_with_reneging_and_rejection(tmp_path):
    chance = np.cumprod([1, 1 / 1, 1 / 1.5, 1 / 2])
    chance /= chance.sum()
    exact = {
        "number()": chance @ np.arange(4),
        "loss(node1)": chance[3],
        "abandonment(node1)": 0.5 * (chance[2] + 2 * chance[3]) / (1 - chance[3]),
    }
    assert_exact(imported(ciw_log("impatient", 6000), tmp_path), exact)


def test_ciw_with_preemption(tmp_path):
    urgent = 1 / (1 - 0.3)
    exact = {"visit(node1.urgent)": urgent, "wait(node1.routine)": urgent / (1 - 0.6) - 1, "utilization(node1)": 0.6}
    assert_exact(imported(ciw_log("preemptive", 12000), tmp_path), exact)


def test_simpy_in_each_layout(tmp_path):
    desk, nurse = 0.4 / 0.6, 2 * 0.5 / (1 - 0.5**2)
    exact = {"number(desk)": desk, "wait(nurse)": nurse / 0.5 - 2, "utilization(nurse)": 0.5}
    log = clinic(20_000, walk=1.5)
    for table in (log.visits, log.events, log.arrivals):
        assert_exact(imported(table, tmp_path), exact | {"passage()": (desk + nurse) / 0.5 + 1.5})
    run = imported(log.counts, tmp_path)
    assert all("batch" in result.scheme for result in assert_exact(run, exact))
    for result in analyze.estimate(run, ["P(wait(desk) <= 1)", "passage()", "abandonment(desk)"]):
        assert "the log cannot support it" in result.refusal


def test_a_model_enables_splitting(tmp_path):
    rng, heavy = np.random.default_rng(1), {"dist": "lomax", "shape": 4, "scale": 9}
    times = [np.cumsum(9 * rng.pareto(4, 20_000)) for _ in "ab"]
    log = pl.concat(
        pl.DataFrame({"station": name, "arrival": t[t < 55_000]}) for name, t in zip("ab", times, strict=True)
    )
    log = log.with_row_index("job").with_columns(departure=pl.col("arrival") + rng.exponential(1, len(log)))
    model = {
        "sources": {f"to_{name}": {"interarrival": heavy, "next": name} for name in "ab"},
        "stations": {name: {"service": exponential(1), "servers": "inf"} for name in "ab"},
    }
    assert "batch" in assert_exact(imported(log, tmp_path), {"number()": 2 / 3})[0].scheme
    assert "split" in assert_exact(imported(log, tmp_path, model=model), {"number()": 2 / 3})[0].scheme


def test_a_measure_that_the_log_cannot_support_is_refused(tmp_path):
    rng = np.random.default_rng(1)
    log = queue_log(rng.exponential(1, 5000), rng.exponential(0.5, 5000)).drop("start")
    wait, visit = analyze.estimate(imported(log, tmp_path), ["wait(system)", "P(visit(system) <= 1)"])
    assert "columns={'start'" in wait.refusal
    assert_near(visit, 1 - np.exp(-1))


@pytest.mark.skipif(not REAL.is_dir(), reason="the real logs are not here")
@pytest.mark.parametrize("name", ["vidigi-counter.csv", "simmer-resources.csv"])
def test_short_real_logs_are_said_to_be_short(name, tmp_path):
    (result,) = analyze.estimate(imported(REAL / name, tmp_path), ["number()"])
    assert result.refusal or any("too short" in warning for warning in result.warnings)
