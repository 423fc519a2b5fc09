"""The estimators against their textbook formulas, and the matrix K against theory."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import analyze
import tracesim
from analyze.estimators.critical import student
from analyze.estimators.fit import Fit
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.histogram import Histogram
from analyze.scan.moments import Moments
from analyze.scan.plan import TIME, Linear, Tally
from support import assert_near, exponential, single_queue

Z = stats.norm.ppf(0.95)
Y, N, Y2, N2 = (Linear(((Tally("fired", n), 1.0),)) for n in range(4))


def fit_of(estimand, columns, cuts=()):
    """Fit cycles that are given as arrays, in shards that end at `cuts`."""
    sums = np.array([columns[channel] for channel in estimand.channels])
    total = Moments(estimand)
    for start, stop in zip([0, *cuts], [*cuts, sums.shape[1]], strict=True):
        shard = Moments(estimand)
        shard.add(sums, np.arange(len(sums)), start, stop)
        total.merge(shard)
    return Fit(total.freeze(), estimand)


@pytest.fixture(scope="module", params=[4_000, 200_000], ids=["every cycle kept", "moments only"])
def queue(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("estimators") / "run"
    run = tracesim.generate(
        single_queue(exponential(1.6), exponential(1)), folder, events=request.param, seed=4, shards=1
    )
    table = analyze.cycles(run, "wait(server)")
    return run, *(table[column].to_numpy() for column in ("wait(server):y", "wait(server):n", "length"))


def textbook(name, y, n, tau):
    count, r = len(y), y.sum() / n.sum()
    (s11, s12), (_, s22) = np.cov(y, n)
    error = math.sqrt((s11 - 2 * r * s12 + r * r * s22) / count) / n.mean()
    if name == "beale":
        return r * (1 + s12 / (count * y.mean() * n.mean())) / (1 + s22 / (count * n.mean() ** 2)), Z * error
    if name == "tin":
        return r * (1 + (s12 / (y.mean() * n.mean()) - s22 / n.mean() ** 2) / count), Z * error
    if name == "jackknife":
        pseudo = count * r - (count - 1) * (y.sum() - y) / (n.sum() - n)
        return pseudo.mean(), Z * pseudo.std(ddof=1) / math.sqrt(count)
    if name == "fieller":
        q = Z * Z / count
        low, high = sorted(
            np.roots([n.mean() ** 2 - q * s22, -2 * (y.mean() * n.mean() - q * s12), y.mean() ** 2 - q * s11])
        )
        return (low + high) / 2, (high - low) / 2
    if name == "adjusted":
        k11, k12, k22 = matrix_k(y, n, tau)
        z = stats.t.ppf(0.95, k11 * tau.sum() / (2 * k22))
        # Excursions of M/M/1 last 2 / (1 - load)², less for the part of the variance that is not the queue's.
        load = 1 / 1.6
        queueing, waiting = 2 / (1 - load) ** 2, load**2 / (1 - load)
        length = tau.sum() / queueing * (1 + load / (waiting**2 * queueing)) ** 3
        least = 2.1 * Z / math.sqrt(length) if length < 500 else 0
        return r, z * error / (1 - max(abs(z * k12 / (k11 * math.sqrt(tau.sum()))), least))
    return r, Z * error


def matrix_k(y, n, tau):
    w = y - y.sum() / n.sum() * n
    psi = (w**2 - 2 * w * np.mean(w * n) / n.mean()) / (2 * np.mean(w**2)) + tau / (2 * tau.mean()) - n / n.mean()
    k11 = np.mean(w**2) * tau.mean() / n.mean() ** 2
    return k11, math.sqrt(k11) * tau.mean() * np.mean(w * psi) / n.mean(), k11 * tau.mean() * np.mean(psi**2)


@pytest.mark.parametrize("name", ["classical", "beale", "tin", "jackknife", "fieller", "adjusted"])
def test_estimator_follows_its_formula(queue, name):
    run, *cycles = queue
    [result] = analyze.estimate(run, "wait(server)", estimator=name, level=0.9)
    centre, half = textbook(name, *cycles)
    assert result.cycles == len(cycles[0])
    assert result.estimate == pytest.approx(centre, rel=1e-7)
    assert (result.high - result.low) / 2 == pytest.approx(half, rel=1e-4 if name == "jackknife" else 1e-6)
    assert result.tavc == pytest.approx(result.std_error**2 * cycles[2].sum())
    assert (result.k12, result.avsde) == pytest.approx(matrix_k(*cycles)[1:], rel=1e-6)


def test_k_of_a_difference_predicts_the_spread_over_replications():
    rng = np.random.default_rng(1)
    estimand = Estimand(((Ratio(1.0, Y, N), Ratio(-2.0, Y2, N2)),))

    def sample(count):
        tau = rng.gamma(3, 1, count)
        n, n2 = rng.poisson(tau) + 1.0, rng.poisson(2 * tau) + 1.0
        return fit_of(estimand, {TIME: tau, N: n, N2: n2, Y: rng.gamma(n, tau), Y2: rng.gamma(n2, 0.5)})

    fits, limit = [sample(2000) for _ in range(600)], sample(2_000_000)
    spread = np.cov([f.estimate for f in fits], [math.sqrt(f.k11) for f in fits]) * 2000 * limit.cycle_length
    # A variance from 600 replications has a relative standard error of √(2/600).
    tolerance = 4 * math.sqrt(2 / 600)
    assert spread[0, 0] == pytest.approx(limit.k11, rel=tolerance)
    assert spread[1, 1] == pytest.approx(limit.k22, rel=tolerance)
    assert spread[0, 1] == pytest.approx(limit.k12, abs=tolerance * math.sqrt(limit.k11 * limit.k22))


def test_best_weights_reach_the_least_variance():
    rng = np.random.default_rng(2)
    covariance, ones = np.array([[1.0, 0.6], [0.6, 4.0]]), np.ones(50_000)
    y, y2 = rng.multivariate_normal([5, 5], covariance, len(ones)).T
    fit = fit_of(Estimand(((Ratio(1.0, Y, TIME),), (Ratio(1.0, Y2, TIME),))), {TIME: ones, Y: y, Y2: y2})
    assert fit.variance == pytest.approx(1 / np.linalg.inv(np.cov(y, y2, bias=True)).sum())


@given(st.lists(st.integers(0, 500), max_size=5), st.sampled_from([0.0, 1e9]))
def test_merged_shards_equal_one_even_with_a_large_mean(cuts, mean):
    rng = np.random.default_rng(3)
    n = rng.integers(1, 9, 500).astype(float)
    noise = rng.integers(-8, 9, 500) / 8
    fit = fit_of(Estimand(((Ratio(1.0, Y, N),),)), {TIME: 2 * n, N: n, Y: mean * n + noise}, sorted(cuts))
    assert (fit.k11, fit.k12, fit.k22) == pytest.approx(matrix_k(noise, n, 2 * n), abs=1e-5)


def test_a_large_mean_with_a_small_variance_keeps_its_digits(tmp_path):
    stations = {
        "a": {"service": {"dist": "uniform", "low": 1e7, "high": 1e7 + 1}, "next": "b", "jobs": 1},
        "b": {"service": exponential(1), "next": "a"},
    }
    run = tracesim.generate({"stations": stations}, tmp_path / "run", events=400_000, seed=1)
    [result] = analyze.estimate(run, "visit(a)")
    assert_near(result, 1e7 + 0.5)
    # The sample variance of a uniform has a relative standard error of √(0.8/n).
    assert result.std_error**2 * result.cycles == pytest.approx(1 / 12, rel=4.5 * math.sqrt(0.8 / result.cycles))


def test_a_constant_gets_a_point_and_a_warning(tmp_path):
    fixed = {"dist": "deterministic", "value": 0.1}
    run = tracesim.generate(single_queue(exponential(1), fixed, servers="inf"), tmp_path / "run", events=1e5, seed=1)
    for result, truth in zip(
        analyze.estimate(run, ["visit(server)", "P(visit(server) <= 0.1)"]), (0.1, 1), strict=True
    ):
        assert result.low == result.high == pytest.approx(truth)
        assert result.avsde == 0
        assert "interval is a point" in result.warnings[0]


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
@pytest.mark.parametrize("degrees_of_freedom", [1, 2, 2.3, 6.5, 17.5, 200, 900, 1e6])
def test_student_quantile(level, degrees_of_freedom):
    assert student(level, degrees_of_freedom) == pytest.approx(
        stats.t.ppf((1 + level) / 2, degrees_of_freedom), rel=1e-6
    )


@given(st.floats(0.01, 0.99), st.floats(-3, 3))
def test_histogram_quantiles_are_close_to_the_samples(probability, centre):
    values = np.maximum(np.random.default_rng(1).normal(size=20_000), -0.5)
    histogram = Histogram(centre)
    histogram.add(values, np.ones(len(values)))
    exact = np.quantile(values, probability, method="inverted_cdf")
    assert abs(histogram.quantile(probability) - exact) <= abs(exact - centre) / 64 + 1e-12
