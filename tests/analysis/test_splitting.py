"""Splitting: λ_f, the law of what remains of a forgotten clock, and the points that result."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import analyze
import tracesim
from analyze.scan.plan import Rule
from analyze.scan.splitting import all_forgotten, build_splitter, note_old
from reference_scan import chosen_point, old_clocks, point_events, replay
from support import assert_near, assert_tavc_near, exponential, single_queue
from tracesim.files.document import Entry
from tracesim.jit.compiler import kernel
from tracesim.laws.parse import parse_law
from tracesim.laws.splitting import Coin, splitting_of
from tracesim.trace.run import model_of


class PhaseType:
    def __init__(self, start, generator):
        self.start, self.generator = np.array(start), np.array(generator, float)

    def sf(self, x):
        values, vectors = linalg.eig(self.generator)
        weights = (self.start @ vectors) * linalg.solve(vectors, np.ones(len(values)))
        return (np.exp(np.multiply.outer(x, values)) @ weights).real

    def pdf(self, x):
        return (self.sf(x - 1e-5) - self.sf(x + 1e-5)) / 2e-5

    def isf(self, chance):
        grid = np.linspace(0, 60, 200_001)
        return np.interp(-chance, -self.sf(grid), grid)


HEAVY = [
    ({"dist": "lognormal", "mu": 0.2, "sigma": 0.8}, stats.lognorm(0.8, scale=math.exp(0.2))),
    ({"dist": "gamma", "shape": 2.5, "rate": 2}, stats.gamma(2.5, scale=0.5)),
    ({"dist": "gamma", "shape": 0.5, "rate": 0.5}, stats.gamma(0.5, scale=2)),
    ({"dist": "weibull", "shape": 0.7, "scale": 2}, stats.weibull_min(0.7, scale=2)),
    ({"dist": "lomax", "shape": 4, "scale": 3}, stats.lomax(4, scale=3)),
    ({"dist": "pareto", "shape": 3, "minimum": 0.5}, stats.pareto(3, scale=0.5)),
    (
        {"dist": "hyperexponential", "weights": [0.7, 0.3], "rates": [3, 0.5]},
        PhaseType([0.7, 0.3], np.diag([-3, -0.5])),
    ),
    (
        {"dist": "coxian", "rates": [4, 3, 0.5], "onward": [1, 0.2]},
        PhaseType([1, 0, 0], [[-4, 4, 0], [0, -3, 0.6], [0, 0, -0.5]]),
    ),
]
LIGHT = [
    ({"dist": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
    ({"dist": "triangular", "low": 0.5, "mode": 1, "high": 4}, stats.triang(1 / 7, 0.5, 3.5)),
    ({"dist": "halfnormal", "scale": 2}, stats.halfnorm(scale=2)),
    ({"dist": "weibull", "shape": 2.5, "scale": 3}, stats.weibull_min(2.5, scale=3)),
    ({"dist": "normal", "mu": 3, "sigma": 2}, stats.truncnorm(-1.5, np.inf, 3, 2)),
    ({"dist": "normal", "mu": -8, "sigma": 2}, stats.truncnorm(4, np.inf, -8, 2)),
]


def family(value):
    return value["dist"] if isinstance(value, dict) else ""


@pytest.mark.parametrize(("table", "law"), HEAVY, ids=family)
def test_lambda_f_is_the_steepest_decay_of_the_density(table, law):
    found = splitting_of(parse_law(Entry(table)))
    far = 2000 if table["dist"] == "gamma" else 20
    ages = max(found.cutoff, table.get("minimum", 0)) + np.geomspace(1e-4, far, 5000)
    log_density = law.logpdf(ages) if hasattr(law, "logpdf") else np.log(law.pdf(ages))
    steepest = (-np.diff(log_density) / np.diff(ages)).max()
    assert 0.995 * found.rate < steepest < 1.0005 * found.rate


@pytest.mark.parametrize(("table", "law"), LIGHT, ids=family)
def test_the_window_gives_heads_most_often(table, law):
    def rate(window):
        return law.cdf(window) * law.sf(window) / law.pdf(window)

    best = optimize.minimize_scalar(lambda b: -rate(b), bounds=law.ppf([0.01, 0.99]), method="bounded")
    assert rate(splitting_of(parse_law(Entry(table))).window) == pytest.approx(-best.fun, rel=1e-4)


@kernel
def declare(splitter, durations, age, forgotten):
    for setting in range(len(durations)):
        count = note_old(splitter, 0, 0, 0, 1, setting, durations[setting], durations[setting] - age)
        forgotten[setting] = durations[setting] > age and all_forgotten(splitter, count, 0, 99, False)


@pytest.mark.parametrize(("table", "law"), HEAVY + LIGHT, ids=family)
def test_what_remains_of_a_forgotten_clock_has_one_law_at_every_age(table, law):
    parsed = parse_law(Entry(table))
    found, durations = splitting_of(parsed), law.isf(np.random.default_rng(5).random(60_000))
    is_coin = isinstance(found, Coin)
    ages = (
        law.ppf(np.array([0.2, 0.6, 0.99]) * law.cdf(found.window))
        if is_coin
        else found.cutoff + law.isf(np.array([0.8, 0.4, 0.2]))
    )
    for age, scale in itertools.product(ages, [1] if is_coin else [1, 2]):
        rule = Rule(split=True, rates=() if is_coin else (("clock", scale * found.rate),))
        forgotten = np.zeros(len(durations), bool)
        declare(build_splitter({"clock": parsed}, 1, set(), [rule], 1), durations, float(age), forgotten)
        remaining = durations[forgotten] - age
        if is_coin:
            uniforms = law.sf(found.window + remaining) / law.sf(found.window)
            share = law.pdf(age) * law.sf(found.window) / law.pdf(found.window)
        else:
            uniforms, share = np.exp(-scale * found.rate * remaining), law.pdf(age) / (scale * found.rate)
        assert stats.kstest(uniforms, "uniform").pvalue > 1e-4
        assert abs(forgotten.mean() - share) < 4.5 * math.sqrt(share * (1 - share) / len(durations))


def test_a_coin_is_tossed_once_for_each_setting():
    splitter = build_splitter({"clock": parse_law(Entry(LIGHT[0][0]))}, 1, set(), [Rule(split=True)], 1)
    outcomes = [np.zeros(1, bool), np.zeros(1, bool)]
    for age, outcome in zip((1.1, 1.2), outcomes, strict=True):
        declare(splitter, np.array([1.5]), age, outcome)
    assert [outcome[0] for outcome in outcomes] == [True, False]


@pytest.fixture(scope="module")
def four_stations(tmp_path_factory):
    return tracesim.generate("four-stations", tmp_path_factory.mktemp("split") / "run", events=4e6, seed=6, shards=1)


@pytest.mark.parametrize("options", ["anchor=class1,", ""], ids=["the paper's points", "with a coin"])
@pytest.mark.slow
def test_points_for_a_larger_rate_are_a_subset(four_stations, options):
    schemes = [f"splitting:{options}{rates}" for rates in ("scale=1", "class2=0.8", "scale=1.5", "scale=3")]
    points = [set(point_events(four_stations, chosen_point(four_stations, "number()", scheme))) for scheme in schemes]
    assert points[0] > points[1] > points[2] > points[3] > set()


@pytest.mark.slow
def test_cycles_fall_as_the_square_of_the_scale_and_the_tavc_stays(four_stations):
    results = analyze.compare(four_stations, scales=[1, 1.5, 2], level=0.999)
    assert [result.scheme for result in results] == [f"splitting:anchor=class1,scale={scale}" for scale in (1, 1.5, 2)]
    for result, scale in zip(results[1:], (1.5, 2), strict=True):
        # Each of two sources is in its exponential phase for a share of the time that is proportional to 1/λ.
        kept = 1 / scale**2
        assert abs(result.cycles - kept * results[0].cycles) < 4.5 * math.sqrt(kept * (1 - kept) * results[0].cycles)
        # A few hundred cycles give the TAVC only roughly.
        assert_tavc_near(result, results[0].tavc, cap=3)


def queues_side_by_side(tables):
    return {
        "sources": {f"in{n}": {"interarrival": table, "next": f"s{n}"} for n, table in enumerate(tables)},
        "stations": {f"s{n}": {"service": exponential(0.5)} for n in range(len(tables))},
    }


@pytest.mark.parametrize(
    "pair",
    [*list(zip(HEAVY[::2], LIGHT[:4], strict=True)), (HEAVY[3], HEAVY[7]), (LIGHT[0], LIGHT[3])],
    ids=lambda p: f"{p[0][0]['dist']}+{p[1][0]['dist']}",
)
def test_gi_m_1_queues_agree_with_theory_and_their_cycles_are_uncorrelated(tmp_path, pair):
    run = tracesim.generate(queues_side_by_side([table for table, _ in pair]), tmp_path / "run", events=4e5, seed=7)
    for n, (_, law) in enumerate(pair):
        gaps = law.isf((np.arange(200_000) + 0.5) / 200_000)
        # A visit is exponential, at the service rate times 1 - σ, where σ solves σ = E[exp(-μ(1 - σ)·gap)].
        rate = 2 * (1 - optimize.brentq(lambda s, gaps=gaps: np.exp(-2 * (1 - s) * gaps).mean() - s, 1e-6, 0.999))
        mean, quantile = analyze.estimate(run, [f"visit(s{n})", f"quantile(visit(s{n}), 0.9)"], scheme="splitting")
        assert_near(mean, 1 / rate)
        assert_near(quantile, math.log(10) / rate)
    table = analyze.cycles(run, "number()", scheme="splitting")
    for values in (table["length"].to_numpy(), table["number():y"].to_numpy()):
        ranks = stats.rankdata(values)
        assert abs(np.corrcoef(ranks[1:], ranks[:-1])[0, 1]) < 4.5 / math.sqrt(len(ranks))


def test_all_points_have_the_same_clocks_new_and_the_same_clocks_split(tmp_path):
    run = tracesim.generate(
        queues_side_by_side([HEAVY[0][0], LIGHT[0][0], HEAVY[1][0]]), tmp_path / "run", events=6000, seed=1, shards=1
    )
    steps, events = replay(run), point_events(run, chosen_point(run, "number()", "splitting"))
    split = {tuple(old_clocks(model_of(run), steps[event], event)) for event in events}
    assert len(events) > 30
    assert len(split) == 1
    assert len(split.pop()) >= 2


def test_service_clocks_are_split_where_no_single_state_exists(tmp_path):
    erlang = {"dist": "erlang", "shape": 2, "mean": 1}
    for discipline in ("fcfs", "ps"):
        stations = {
            "a": {"servers": 2, "service": erlang, "next": "b", "jobs": 4, "discipline": discipline},
            "b": {"servers": 2, "service": erlang | {"mean": 0.7}, "next": "a"},
        }
        run = tracesim.generate({"stations": stations}, tmp_path / discipline, events=5e5, seed=2)
        refusal = analyze.estimate(run, "number(a)", scheme="number-in-queue")[0].refusal
        assert "gamma service clocks at a, b" in refusal and "extend" not in refusal
        [result], [exact] = (
            analyze.estimate(run, "number(a)", level=0.9999),
            analyze.exact({"stations": stations}, "number(a)"),
        )
        assert result.scheme == "splitting"
        assert_near(result, exact.value)
        assert_tavc_near(result, exact.tavc["splitting"])


@pytest.mark.parametrize("scheme", ["splitting:scale=0.9", "splitting:class2=0.6"])
def test_a_rate_below_lambda_f_is_refused(four_stations, scheme):
    assert "below λ_f" in analyze.estimate(four_stations, "number()", scheme=scheme)[0].refusal


def test_a_clock_that_cannot_be_split_must_be_the_anchor(tmp_path):
    model = single_queue({"dist": "deterministic", "value": 3}, exponential(0.5))
    model["sources"]["other"] = {"interarrival": HEAVY[1][0], "next": "server"}
    run = tracesim.generate(model, tmp_path / "run", events=2e5, seed=1)
    assert "no regeneration point" in analyze.estimate(run, "number()", scheme="splitting:anchor=other")[0].refusal
    [result] = analyze.estimate(run, "utilization(server)", scheme="splitting")
    assert result.state.endswith("split: other")
    assert_near(result, 0.5 * (1 / 3 + 1 / 1.25))
