"""Comparing schemes on one path: which are shown, which are ranked, and how the comparison reads."""

import itertools
import math
import sys

import numpy as np
import pytest

import analyze
import tracesim
from analyze.estimators.fit import Fit, moments_of
from analyze.pipeline.comparison import NOTHING_SPLIT
from analyze.report.comparison import conclusion, missing_schemes
from analyze.scan.estimand import Estimand, Ratio
from analyze.scan.moments import Moments
from analyze.scan.plan import TIME, Linear, Tally
from analyze.scan.sections import SECTIONS, SectionedPath
from support import ROOT, assert_near, command, exponential, single_queue

sys.path.append(str(ROOT / "tests" / "bench"))
from comparison_study import TWO_SOURCES, study


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    def run(model, events=100_000):
        return tracesim.generate(model, tmp_path_factory.mktemp("compare") / "run", events=events, seed=3, shards=3)

    return run


@pytest.fixture(scope="module")
def closed(make):
    return make("central-server", 600_000)


def test_leaving_a_section_out_equals_fitting_the_other_cycles():
    rng, area = np.random.default_rng(1), Linear(((Tally("present"), 1.0),))
    estimand, rows = Estimand(((Ratio(1.0, area, TIME),),)), np.arange(2)
    lengths = rng.exponential(size=600)
    sums = np.array([lengths, lengths * rng.gamma(3, size=600)])
    # Section 1 spans the two shards.
    first, second = Moments(estimand), Moments(estimand)
    for moments, section, start, stop in ((first, 0, 0, 200), (first, 1, 200, 300), (second, 1, 300, 450)):
        moments.add_to_section(section, sums, rows, start, stop)
    second.add_to_section(2, sums, rows, 450, 600)
    first.merge(second)
    found = Fit(first.without(1).freeze(), estimand)
    plain = Fit(moments_of(np.delete(sums, np.s_[200:450], axis=1), {TIME: 0, area: 1}, estimand).freeze(), estimand)
    assert (found.count, found.k11, found.k22) == pytest.approx((350, plain.k11, plain.k22))


@pytest.mark.parametrize("seed", range(5))
def test_each_cycle_is_in_the_section_where_it_ends(seed):
    rng = np.random.default_rng(seed)
    before, start = int(rng.integers(2000)), seed % 2
    ends = np.sort(rng.choice(1200, 50, replace=False))
    path = SectionedPath(None, 0, 0, 1200, None, before, 100 * SECTIONS)
    found = [section for section, first, stop in path.sections(ends, start) for _ in range(first, stop)]
    assert found == ((before + ends[start:]) // 100).tolist()


def test_the_marked_job_is_ranked_as_theory_says_and_equal_tavcs_are_not(closed):
    [exact] = analyze.exact("central-server", "visit(cpu)")
    results = {result.scheme: result for result in analyze.compare(closed, "visit(cpu)")}
    marked, labeled = results["marked-job"], results["labeled-jobs"]
    assert 1 < marked.tavc_ratio_low < exact.tavc["marked-job"] / exact.tavc[marked.baseline] < marked.tavc_ratio_high
    assert labeled.tavc != results[labeled.baseline].tavc
    assert (labeled.tavc_ratio_low, labeled.tavc_ratio_high) == (1, 1)
    assert results["batch-means"].tavc_ratio is None
    assert "marked-job needs a longer run" in conclusion(list(results.values()))


@pytest.mark.parametrize("model", ["two-job-types", pytest.param("feedback", marks=pytest.mark.slow)])
def test_a_bare_comparison_of_a_closed_network_shows_super_cycles(make, model):
    results = analyze.compare(make(model))
    [found] = [result for result in results if result.scheme == "super-cycles" and not result.refusal]
    assert 0.25 < found.estimate < 0.75
    assert sum(line.startswith("super-cycles") for line in missing_schemes(results)) == 1


def test_larger_rates_are_shown_only_where_a_clock_is_split(make):
    split = [result for result in analyze.compare(make(TWO_SOURCES), "number()") if result.regenerative]
    assert [result.scheme for result in split] == ["splitting", "splitting:scale=1.5", "splitting:scale=2"]
    assert split[0].cycles > split[1].cycles > split[2].cycles
    assert "All need the same length of run" in conclusion(split)
    # The service could be split, but it is not running at the points.
    idle = make(single_queue(exponential(4), {"dist": "erlang", "shape": 2, "rate": 2}))
    assert not [result for result in analyze.compare(idle, "number()") if "scale" in result.scheme]
    scaled = analyze.compare(idle, "number()", scales=[1, 1.5, 2])
    assert [NOTHING_SPLIT in result.warnings for result in scaled] == [False, True, True]
    assert repr(scaled).count(f"{scaled[0].cycles:,}") == 1 and repr(scaled).count("\n= splitting") == 2


@pytest.mark.parametrize("controls", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_comparison_fits_80_columns_unsplit(closed, monkeypatch, controls):
    monkeypatch.setenv("COLUMNS", "80")
    schemes = ["number-in-queue", "splitting", "marked-job:terminals=9,marked=cpu", "batch-means"]
    results = analyze.compare(closed, "visit(cpu)", schemes=schemes, controls=controls)
    lines = repr(results).splitlines()
    assert max(map(len, lines)) <= 80 and sum(line.startswith("scheme ") for line in lines) == 1
    assert any(line.startswith("= splitting") for line in lines) and f"state A: {results[0].state}" in lines
    assert results[0].state in results._repr_html_() and conclusion(results) in results._repr_html_()


@pytest.mark.slow
def test_a_single_state_is_cut_wherever_the_path_leaves_it(tmp_path):
    run = tracesim.generate("priority-loop", tmp_path / "run", events=50_000, seed=1, shards=1)
    [found] = analyze.estimate(run, "passage(center2)", scheme="labeled-jobs:center1=2")
    # Both jobs start there.
    levels = [2, *tracesim.events_frame(run)["number(center1)"]]
    assert found.cycles == sum(pair == (2, 1) for pair in itertools.pairwise(levels)) - 1
    assert_near(found, analyze.exact("priority-loop", "passage(center2)")[0].value)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["cycles", "run", "-o", "c.csv", "--scheme", "marked-job", "--scheme=auto"], "takes one --scheme"),
        (["run", "--scheme", "marked-job", "--scheme", "auto"], "takes one --scheme"),
        (["compare", "a", "b"], "analyze diff"),
    ],
)
def test_slips_on_the_command_line_are_refused(words, advice):
    done = command("analyze", *words)
    assert done.returncode == 2 and advice in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("case", ["two marked jobs", "λ at 1, 1.5 and 2"])
def test_wrong_rankings_are_rare(case):
    [(runs, wrong, _, covers)] = study(case, [50_000], 100)
    allowed = 0.05 + 2 * math.sqrt(0.05 * 0.95 / runs)
    assert wrong <= allowed and 1 - covers <= allowed
