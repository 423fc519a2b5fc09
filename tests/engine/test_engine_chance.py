"""The engine's random choices against theory."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import linalg, stats

from support import exponential, tolerance
from tracesim import generate
from tracesim.laws.parse import FORMS

DRAWS = 20_000


class PhaseType:
    """The time to absorption of a Markov chain, with the parts of scipy's interface that the test needs."""

    def __init__(self, start, rates):
        self.start, self.rates = np.array(start), np.array(rates, float)

    def cdf(self, x):
        values, vectors = linalg.eig(self.rates)
        weights = (self.start @ vectors) * linalg.solve(vectors, np.ones(len(values)))
        return 1 - (np.exp(np.outer(x, values)) @ weights).real

    def mean(self):
        return -self.start @ linalg.solve(self.rates, np.ones(len(self.start)))


LAWS = [
    ({"dist": "exponential", "mean": 2}, stats.expon(scale=2)),
    ({"dist": "exponential", "rate": 4}, stats.expon(scale=0.25)),
    ({"dist": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
    ({"dist": "erlang", "shape": 3, "mean": 2}, stats.erlang(3, scale=2 / 3)),
    ({"dist": "gamma", "shape": 0.4, "rate": 2}, stats.gamma(0.4, scale=0.5)),
    ({"dist": "lognormal", "mu": -1, "sigma": 0.7}, stats.lognorm(0.7, scale=math.exp(-1))),
    ({"dist": "lognormal", "mean": 2, "sd": 2}, stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2))),
    ({"dist": "weibull", "shape": 0.6, "scale": 2}, stats.weibull_min(0.6, scale=2)),
    ({"dist": "lomax", "shape": 3.5, "scale": 2}, stats.lomax(3.5, scale=2)),
    ({"dist": "pareto", "shape": 4, "minimum": 0.5}, stats.pareto(4, scale=0.5)),
    ({"dist": "normal", "mu": 1, "sigma": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ({"dist": "normal", "mu": -1, "sigma": 2}, stats.truncnorm(0.5, np.inf, -1, 2)),
    ({"dist": "normal", "mu": -30, "sigma": 1}, stats.truncnorm(30, np.inf, -30, 1)),
    ({"dist": "halfnormal", "scale": 1.5}, stats.halfnorm(scale=1.5)),
    ({"dist": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ({"dist": "triangular", "low": 0, "mode": 0, "high": 2}, stats.triang(0, 0, 2)),
    ({"dist": "triangular", "low": 0, "mode": 2, "high": 2}, stats.triang(1, 0, 2)),
    (
        {"dist": "hyperexponential", "weights": [0.2, 0.5, 0.3], "means": [5, 1, 0.25]},
        PhaseType([0.2, 0.5, 0.3], np.diag([-0.2, -1, -4])),
    ),
    (
        {"dist": "coxian", "rates": [3, 1, 0.5], "onward": [0.7, 0.4]},
        PhaseType([1, 0, 0], [[-3, 2.1, 0], [0, -1, 0.4], [0, 0, -0.5]]),
    ),
    ({"dist": "coxian", "rates": [3], "onward": []}, stats.expon(scale=1 / 3)),
]


def trace(model, folder, events):
    generate(model, folder, events=events, seed=5, shards=1)
    return pl.read_parquet(folder / "part-*.parquet")


def durations(law, folder):
    rows = trace({"stations": {"s": {"service": law, "next": "s", "jobs": 1}}}, folder, DRAWS)
    return rows["duration"].to_numpy()


def assert_shares(values, expected):
    assert set(values) == set(expected)
    for value, share in expected.items():
        assert abs(np.mean(np.asarray(values) == value) - share) < 4.5 * math.sqrt(share * (1 - share) / len(values))


def test_every_family_is_tested():
    assert {law["dist"] for law, _ in LAWS} | {"deterministic", "empirical"} == set(FORMS)


@pytest.mark.parametrize(("law", "theory"), LAWS, ids=[law["dist"] for law, _ in LAWS])
def test_a_sampler_follows_its_law(law, theory, tmp_path):
    drawn = durations(law, tmp_path)
    assert stats.kstest(drawn, theory.cdf).pvalue > 1e-4
    assert abs(drawn.mean() - theory.mean()) < tolerance(stats.sem(drawn), theory.mean())
    assert abs(stats.spearmanr(drawn[1:], drawn[:-1]).statistic) < 4.5 / math.sqrt(DRAWS)


def test_given_values_are_drawn_exactly(tmp_path):
    assert set(durations({"dist": "deterministic", "value": 0.1}, tmp_path / "fixed")) == {0.1}
    drawn = durations({"dist": "empirical", "values": [0.1, 7, 0.1, 2.3]}, tmp_path / "listed")
    assert_shares(drawn, {0.1: 0.5, 7: 0.25, 2.3: 0.25})


@pytest.mark.parametrize("weights", [[1, 3], [5, 1, 2], [1, 2, 3, 4, 10], [3, 1, 1, 8, 2, 1, 4]])
def test_routes_follow_their_probabilities(weights, tmp_path):
    shares = {f"s{n}" if n else "exit": weight / sum(weights) for n, weight in enumerate(weights)}
    stations = {name: {"service": exponential(0.1)} for name in shares if name != "exit"}
    model = {
        "sources": {"outside": {"interarrival": exponential(1), "next": shares | {"exit": 0, "hub": shares["exit"]}}},
        "stations": stations | {"hub": {"service": exponential(0.1), "next": shares}},
    }
    rows = trace(model, tmp_path, 3 * DRAWS)
    assert_shares(rows.filter(trigger="hub")["to"].to_list(), shares)
    assert_shares([to.replace("hub", "exit") for to in rows.filter(trigger="outside")["to"]], shares)


def test_equally_short_queues_are_chosen_equally_often(tmp_path):
    stations = {name: {"service": {"dist": "deterministic", "value": 0}} for name in "abc"}
    source = {"interarrival": exponential(1), "next": {"shortest_of": list("abc")}}
    rows = trace({"sources": {"outside": source}, "stations": stations}, tmp_path, DRAWS)
    assert_shares(rows.filter(trigger="outside")["to"].to_list(), dict.fromkeys("abc", 1 / 3))


def test_every_clock_is_drawn_from_the_law_that_its_label_names(tmp_path):
    def fixed(value):
        return {"dist": "deterministic", "value": value}

    classes = {
        "x": {"service": [{"when": "number(s) >= 3", **fixed(2)}, fixed(3)], "patience": fixed(5), "next": "s.y"},
        "y": {"service": [{"when": "number(s.x) >= 3", **fixed(0.5)}, fixed(0.25)], "patience": fixed(7)},
    }
    sources = {name: {"interarrival": fixed(gap), "next": "s.x"} for name, gap in (("often", 4), ("seldom", 4.5))}
    model = {"sources": sources, "stations": {"s": {"classes": classes}}}
    drawn = trace(model, tmp_path, 500).filter(pl.col("clock") != "").select("clock", "duration").unique()
    expected = {"s.x": 2, "s.x#2": 3, "s.x:patience": 5, "s.y": 0.5, "s.y#2": 0.25, "s.y:patience": 7}
    assert set(drawn.rows()) == {*expected.items(), ("often", 4), ("seldom", 4.5)}


def test_shards_are_different_streams(tmp_path):
    generate({"stations": {"s": {"service": exponential(1), "next": "s", "jobs": 1}}}, tmp_path, events=DRAWS, seed=5)
    drawn = [pl.read_parquet(part)["duration"].to_numpy() for part in sorted(tmp_path.glob("part-*"))]
    assert np.abs(np.corrcoef(drawn) - np.eye(4)).max() < 4.5 / math.sqrt(DRAWS / 4)
