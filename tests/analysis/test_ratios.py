"""Ratios and products of long-run numbers."""

import numpy as np
import pytest

import analyze
from support import assert_near, assert_tavc_near, exponential, single_queue
from tracesim import generate

# M/M/1 at load 1/2, with services of mean 1.
QUEUE = single_queue(exponential(2), exponential(1))
TRUTHS = {
    "100 * mean(wait(server)) / visit(server)": 50,
    "1 - P(number() > 2) / P(number() > 0)": 0.75,
    "throughput(server) / number() - 1 / mean(visit(server))": 0,
    "throughput(server) * wait(server)": 0.5,
    "(mean(number() ** 2) - mean(number()) ** 2) ** 0.5": 2**0.5,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return generate(QUEUE, tmp_path_factory.mktemp("ratios") / "run", events=4e5, seed=1, shards=8)


@pytest.mark.parametrize("scheme", ["auto", "labeled-jobs", "batch-means", "replications"])
def test_formulas_agree_with_theory(run, scheme):
    measures = [text for text, truth in TRUTHS.items() if truth]
    for result in analyze.estimate(run, measures, scheme=scheme):
        assert_near(result, TRUTHS[result.measure])
        assert result.observed == pytest.approx(result.estimate, rel=0.01)


def test_exact_gives_their_values_and_tavcs(run):
    found = analyze.exact(QUEUE, list(TRUTHS))
    assert [each.value for each in found] == pytest.approx(list(TRUTHS.values()))
    for each in found[:2]:
        assert_tavc_near(analyze.estimate(run, each.measure)[0], each.tavc["number-in-queue"])
    assert "division by 0" in analyze.exact(QUEUE, "1 / (throughput(server) - utilization(server))")[0].refusal


def test_littles_law_as_a_ratio_has_all_the_figures_of_the_mean(run):
    """Both are the same function of the cycles' sums, so this checks the Hessian's part in the matrix K."""
    ratio, plain = analyze.estimate(run, ["number() / throughput(server)", "visit(server)"])
    for name in ("estimate", "low", "high", "tavc", "k12", "avsde"):
        assert getattr(ratio, name) == pytest.approx(getattr(plain, name), rel=1e-6)


def test_marked_jobs_pool_their_replicas(tmp_path):
    stations = {"a": {"service": exponential(1), "next": "b", "jobs": 3}, "b": {"service": exponential(2), "next": "a"}}
    text = "mean(visit(a)) / visit(b)"
    closed = generate({"stations": stations}, tmp_path / "run", events=2e5, seed=1)
    [truth] = analyze.exact({"stations": stations}, text)
    for result in analyze.compare(closed, text, schemes=["marked-job", "marked-job:jobs=2", "super-cycles"])[:2]:
        assert_near(result, truth.value)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("1 / (throughput(server) - 0.5)", {}, "too near 0"),
        ("1 / (throughput(server) - 0.5)", {"scheme": "batch-means", "level": 0.1}, "too near 0"),
        ("number() / loss(server)", {}, "is 0 ± 0"),
        ("(throughput(server) - 0.5) ** 2", {}, "delta method does not hold"),
        ("1 / throughput(server)", {"estimator": "fieller"}, "fieller estimator does not cover"),
        ("1 / throughput(server)", {"estimator": "jackknife"}, "jackknife estimator does not cover"),
    ],
)
def test_what_the_delta_method_cannot_give_is_refused(run, text, options, words):
    assert words in analyze.estimate(run, text, **options)[0].refusal


def test_a_numerator_that_was_never_seen_gets_a_bound(run):
    [result] = analyze.estimate(run, "P(number() > 40) / P(number() > 0)")
    assert result.low == 0 and 0.5**40 < result.high < 0.01 and "never varied" in result.warnings[0]


def test_cycles_have_a_pair_of_columns_for_each_number(run):
    text = "throughput(server) / number()"
    y1, n1, y2, n2 = (analyze.cycles(run, text)[f"{text}:{name}"].sum() for name in ("y1", "n1", "y2", "n2"))
    assert y1 / n1 / (y2 / n2) == pytest.approx(analyze.estimate(run, text)[0].estimate)


def test_a_series_has_ratios():
    values = np.random.default_rng(1).exponential(2, 20_000)
    assert_near(analyze.series(values, "mean(x ** 2) / mean(x) ** 2")[0], 2)


@pytest.mark.slow
def test_short_runs_cover():
    for found in analyze.coverage(QUEUE, list(TRUTHS)[:2], runs=400, events=5000, seed=1):
        assert found.coverage > 0.95 - 3 * (0.95 * 0.05 / 400) ** 0.5
