"""Controlled estimates against theory: their value, their gain, their coverage, and when there are none."""

import json
import math

import numpy as np
import pytest

import analyze
import tracesim
from analyze.estimators.cross_fit import FOLDS, CrossFit, TrainingWindows
from analyze.scan.controls.selection import Control
from log_makers import queue_log
from log_support import imported, log_of
from support import ROOT, assert_near, call_centre, command, exponential, single_queue

LOGNORMAL = {"dist": "lognormal", "mean": 1, "sd": 1}
# By Pollaczek and Khinchine's formula, the mean wait is 4.
MG1 = single_queue(exponential(1.25), LOGNORMAL)


@pytest.fixture(scope="module")
def mm1(tmp_path_factory):
    return tracesim.generate("mm1", tmp_path_factory.mktemp("mm1") / "run", events=1e6, seed=3)


def controlled(model, folder, measures, events=3e5, seed=1, **options):
    run = tracesim.generate(model, folder / "run", events=events, seed=seed, force=True)
    return analyze.estimate(run, measures, controls=True, **options)


def reason_for_none(result):
    assert (result.controls, result.variance_ratio, result.estimate) == (0, 1, result.plain_estimate), result
    [reason] = [warning for warning in result.warnings if warning.startswith("No controls")]
    return reason


@pytest.mark.parametrize(
    ("measure", "truth", "gain"),
    [
        ("number()", 9, 100),
        ("wait(server)", 9, 100),
        ("throughput(server)", 0.9, 100),
        ("number() / throughput(server)", 10, 100),
        ("P(passage() > 30)", math.exp(-3), 4),
        ("quantile(passage(), 0.9)", 10 * math.log(10), 4),
    ],
)
def test_mm1(mm1, measure, truth, gain):
    [found], [plain] = analyze.estimate(mm1, measure, controls=True), analyze.estimate(mm1, measure)
    # A tail's probability is known less well than a mean.
    assert_near(found, truth, cap=0.05)
    assert found.variance_ratio > gain and found.variance_ratio == pytest.approx(plain.tavc / found.tavc)
    assert (found.plain_estimate, found.plain_low, found.plain_high) == (plain.estimate, plain.low, plain.high)
    assert (found.cycles, found.observed, plain.variance_ratio) == (plain.cycles, plain.observed, None)


@pytest.mark.slow
def test_every_scheme_and_the_fallback_gain(tmp_path):
    run = tracesim.generate("central-server", tmp_path, events=1e6, seed=1)
    [exact] = analyze.exact("central-server", "visit(cpu)")
    results = [each for each in analyze.compare(run, "visit(cpu)", controls=True) if not each.refusal]
    assert {"number-in-queue", "marked-job", "labeled-jobs", "batch-means"} <= {each.scheme for each in results}
    for found in results:
        assert_near(found, exact.value)
        # Much of one job's luck is not the network's.
        assert found.variance_ratio > (1.5 if found.scheme == "marked-job" else 20), found


def test_splitting_gains(tmp_path):
    arrivals = {"dist": "hyperexponential", "weights": [0.5, 0.5], "means": [1, 4]}
    model = single_queue(arrivals, exponential(0.9))
    model["sources"]["more"] = model["sources"]["arrivals"]
    [found] = controlled(model, tmp_path, "utilization(server)", scheme="splitting")
    assert_near(found, 0.72)
    assert found.regenerative and found.variance_ratio > 20


@pytest.mark.parametrize(
    ("model", "measure", "gain"),
    [
        (MG1, "wait(server)", 50),
        (call_centre(), "abandonment(agents)", 10),
        (single_queue(exponential(1), exponential(1), servers=2, capacity=4), "loss(server)", 5),
        (single_queue(exponential(1.5), LOGNORMAL, discipline="ps"), "visit(server)", 5),
    ],
)
def test_other_queues(model, measure, gain, tmp_path):
    [found], [exact] = controlled(model, tmp_path, measure), analyze.exact(model, measure)
    assert_near(found, exact.value)
    assert found.variance_ratio > gain


@pytest.mark.slow
def test_a_gsmp(tmp_path):
    run = tracesim.generate("machine-repair", tmp_path / "long", events=3e6, seed=2)
    [found], [plain] = controlled("machine-repair", tmp_path, "down"), analyze.estimate(run, "down")
    assert abs(found.estimate - plain.estimate) < 4.5 * math.hypot(found.std_error, plain.std_error)
    assert found.variance_ratio > 10


@pytest.mark.parametrize("name", ["network", "gsmp"])
def test_a_released_run(name):
    results = [each for each in analyze.estimate(ROOT / "data" / "runs" / name, controls=True) if each.controls]
    assert max(each.variance_ratio for each in results) > 2
    assert all(abs(each.estimate - each.plain_estimate) < each.plain_high - each.plain_low for each in results)


def test_workers_change_no_digit(mm1):
    alone, shared = (list(analyze.estimate(mm1, controls=True, workers=workers)) for workers in (1, 3))
    assert alone == shared


def mg1_log(size, mean=1.0):
    rng, sigma = np.random.default_rng(5), math.sqrt(math.log(2))
    return queue_log(rng.exponential(1.25, size), mean * rng.lognormal(-(sigma**2) / 2, sigma, size))


def test_a_log_has_the_controls_of_its_model(tmp_path):
    [found] = analyze.estimate(imported(mg1_log(100_000), tmp_path, model=MG1), "wait()", controls=True)
    assert_near(found, 4)
    assert found.variance_ratio > 20 and "the model's laws for the log's true ones" in found.warnings[-1]
    [found] = analyze.estimate(imported(mg1_log(100_000), tmp_path), "wait()", controls=True)
    assert "Importing with tracesim.import_log(model=...)" in reason_for_none(found)


def test_a_service_law_that_the_log_contradicts_is_left_out(tmp_path, capsys):
    run = imported(mg1_log(100_000, 0.9), tmp_path, model=MG1)
    assert not log_of(run).laws.get("system") and "do not follow the model's law" in capsys.readouterr().err
    assert_near(analyze.estimate(run, "wait()", controls=True)[0], 0.8 * 0.81 / 0.28)


@pytest.mark.slow
def test_a_log_that_is_slightly_off_or_rounded_gets_none(tmp_path):
    [found] = analyze.estimate(imported(mg1_log(400_000, 0.988), tmp_path, model=MG1), "wait()", controls=True)
    assert "The model may be wrong" in reason_for_none(found)
    rounded = mg1_log(100_000).select("job", *(mg1_log(100_000)[c].round(2) for c in ("arrival", "start", "departure")))
    [found] = analyze.estimate(imported(rounded, tmp_path, model=MG1), "wait()", controls=True)
    assert "rounded so coarsely" in reason_for_none(found)


@pytest.mark.parametrize("keys", [{"capacity": 40}, {"patience": exponential(1e4)}])
def test_a_log_that_may_hide_lost_jobs_gets_none(keys, tmp_path):
    run = imported(mg1_log(20_000), tmp_path, model=single_queue(exponential(1.25), LOGNORMAL, **keys))
    assert "jobs may be missing" in reason_for_none(analyze.estimate(run, "wait()", controls=True)[0])


def test_a_source_that_sends_some_jobs_away_gives_a_log_no_law(tmp_path):
    model = single_queue(exponential(1.25), LOGNORMAL)
    model["sources"]["arrivals"]["next"] = {"server": 0.999, "exit": 0.001}
    assert list(log_of(imported(mg1_log(2000), tmp_path, model=model)).laws) == ["system"]


@pytest.mark.parametrize(
    ("station", "source", "named"),
    [
        ({"failure": {"up": exponential(1e5), "down": exponential(30)}}, {}, "the event server:failure"),
        ({"capacity": 20, "on_drop": "slow"}, {}, "a draw for slow"),
        ({"next": {"slow": 1e-5, "exit": 1 - 1e-5}}, {}, "a draw for slow"),
        ({}, {"batch": {"values": [1, 40], "weights": [1 - 1e-5, 1e-5]}}, "the rarest batch of arrivals"),
    ],
)
def test_what_the_run_has_hardly_met_rules_them_out(station, source, named, tmp_path):
    model = single_queue(exponential(2), exponential(1), **station)
    model["sources"]["arrivals"] |= source
    model["stations"]["slow"] = {"servers": "inf", "service": exponential(300)}
    assert named in reason_for_none(controlled(model, tmp_path, "number()")[0])


@pytest.mark.slow
def test_an_interval_is_never_wider_for_them(tmp_path):
    for seed in range(20):
        [found] = controlled(single_queue(exponential(1), exponential(0.7)), tmp_path, "wait()", 3000, seed)
        assert found.refusal or found.high - found.low <= found.plain_high - found.plain_low


def test_a_constant_and_replications_get_none(tmp_path):
    assert "constant" in reason_for_none(controlled("central-server", tmp_path, "number()", 1e4)[0])
    assert "not replications" in reason_for_none(controlled(MG1, tmp_path, "number()", 1e4, scheme="replications")[0])


def test_a_heavy_tail_leaves_only_the_controls_without_weights(tmp_path):
    model = single_queue(exponential(2), {"dist": "lomax", "shape": 3, "scale": 2})
    [found] = controlled(model, tmp_path, "utilization(server)")
    assert_near(found, 0.5)
    assert found.controls <= 2


def test_a_short_run_says_that_it_tries_fewer(tmp_path):
    [found] = controlled("central-server", tmp_path, "number(cpu)", 2e4)
    assert found.controls and "too short to try every control" in found.warnings[-1]


def test_no_fold_has_a_say_in_its_own_coefficients_or_in_those_of_a_fold_that_it_learns_from():
    rng, size = np.random.default_rng(1), 300 * FOLDS

    def fitted(controls, noise):
        fit = CrossFit(
            TrainingWindows(controls, np.arange(1, size + 1) / size), [Control(0, 0, 0, 0, frozenset())] * 3, allowed
        )
        return fit.coefficients(5 + controls @ [1.0, 2.0, 0.0] + noise, np.ones(size))

    allowed, data = np.ones(3, bool), (rng.normal(size=(size, 3)), rng.normal(size=size))
    before, depends = fitted(*data), np.zeros((FOLDS, FOLDS), bool)
    assert np.allclose(before, [1, 2, 0], atol=0.3)
    for fold in range(FOLDS):
        factors = np.where(np.arange(size) // 300 == fold, 1.1, 1.0)
        depends[:, fold] = (fitted(data[0] * factors[:, None], data[1] / factors) != before).any(axis=1)
    assert depends.any(axis=1).all() and not (depends & depends.T).any()


@pytest.mark.parametrize("paired", [False, True])
def test_a_difference(paired, tmp_path):
    runs = [
        tracesim.generate("mm1", tmp_path / str(n), events=1e6, seed=1 + n * (not paired), paired=paired, settings=each)
        for n, each in enumerate([{}, {"server.service.rate": 1.1}])
    ]
    [found], [plain] = (analyze.diff(*runs, "number()", controls=on) for on in (True, False))
    assert_near(found, 4.5 - 9)
    assert found.paired == paired and found.variance_ratio > 20
    assert (found.plain_estimate, found.plain_low, found.plain_tavc) == pytest.approx(
        (plain.estimate, plain.low, plain.tavc)
    )


@pytest.mark.slow
def test_a_sweep_reaches_its_precision_sooner():
    options = {"precision": "2%", "seed": 1}
    found, plain = (
        analyze.sweep(MG1, {"server.servers": [1]}, "wait()", controls=on, **options) for on in (True, False)
    )
    assert_near(found[0], 4)
    assert 4 * found[0].events < plain[0].events and "Controls cut the variance" in found.text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "measure", "options"),
    [
        ("mm1", "P(passage() > 30)", {"events": 2e5}),
        # The buffer fills in only some of the runs, and the others look exactly like M/M/1.
        (single_queue(exponential(1 / 0.9), exponential(1), capacity=60), "number()", {"events": 1e5}),
        (MG1, "wait(server)", {"precision": "2%"}),
        (call_centre(), "abandonment(agents)", {"events": 1e5, "schemes": "batch-means"}),
    ],
)
def test_they_cover(model, measure, options):
    [found] = analyze.coverage(model, measure, runs=300, level=0.9, seed=4, controls=True, **options)
    assert found.runs == 300 and abs(found.coverage - 0.91) < 3 * math.sqrt(0.09 / 300), found


@pytest.mark.slow
def test_the_commands(mm1, tmp_path):
    short = command("analyze", mm1.path, "-m", "wait(server)", "--precision", "2%")
    assert short.returncode == 3 and "--controls" in short.stderr
    reached = command("analyze", mm1.path, "-m", "wait(server)", "--precision", "2%", "--controls", "--json")
    assert reached.returncode == 0 and json.loads(reached.stdout)["results"][0]["variance_ratio"] > 100
    compared = command("analyze", "compare", mm1.path, "--controls").stdout
    assert "variance ratio" in compared and "without controls" in compared
    assert command("analyze", "report", mm1.path, "-o", tmp_path / "r.html", "--controls").returncode == 0
    assert "without controls" in (tmp_path / "r.html").read_text()
