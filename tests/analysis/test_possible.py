"""Intervals hold only possible values, and leave room for what a run has not seen."""

import math

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import analyze
import tracesim
from analyze.estimators.registry import ESTIMATORS
from analyze.measures.context import Context
from analyze.measures.ranges import possible_values
from support import exponential, single_queue
from tracesim.errors import InputError
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Mean, Measure
from tracesim.language.resolve import Resolver
from tracesim.modelfile.load import load_model

HALF_LOADED = single_queue(exponential(2), exponential(1))


@pytest.fixture(scope="module")
def queue(tmp_path_factory):
    return tracesim.generate(HALF_LOADED, tmp_path_factory.mktemp("possible") / "run", events=4e4, seed=1)


@pytest.mark.parametrize(
    "options", [*({"estimator": name} for name in ESTIMATORS), {"scheme": "batch-means"}, {"scheme": "replications"}]
)
def test_no_interval_leaves_the_possible(queue, options):
    for jobs in range(8, 18):
        measures = [f"P(number() >= {jobs})", f"P(number() < {jobs})", f"max(number() - {jobs}, 0)"]
        above, below, excess = analyze.estimate(queue, measures, level=0.999, **options)
        assert 0 <= above.low <= above.estimate < above.high <= 1
        assert 0 <= below.low < below.estimate <= below.high <= 1
        assert 0 <= excess.low <= excess.estimate <= excess.high


@pytest.mark.parametrize("scheme", ["auto", "batch-means"])
def test_an_event_that_was_not_seen_gets_a_useful_bound(queue, scheme):
    measures = ["P(number() >= 25)", "P(visit(server) < 50)", "P(number() >= 25) - P(number() >= 30)"]
    unseen, always, difference = analyze.estimate(queue, measures, scheme=scheme)
    assert unseen.low == unseen.estimate == 0
    # Each of the run's 40,000 events can have been a chance for it, at most.
    assert 3 / 40_000 < unseen.high < 0.03
    assert 0.97 < always.low < always.estimate == always.high == 1
    assert difference.low < 0 < difference.high
    assert "bound" in " ".join(unseen.warnings)


def test_a_wait_that_never_happened_is_bounded_too(tmp_path):
    model = single_queue(exponential(1), exponential(1), servers=12)
    [result] = analyze.estimate(tracesim.generate(model, tmp_path / "run", events=4e4, seed=1), "wait(server)")
    [exact] = analyze.exact(model, "wait(server)")
    assert result.low == result.estimate == 0 < exact.value < result.high < 0.1


@pytest.mark.parametrize("measure", ["P(number(disk1) > 10)", "P(wait(terminals) > 0)", "loss(cpu)", "number() - 10"])
def test_what_the_model_rules_out_is_exactly_0_and_precise(tmp_path, measure):
    run = tracesim.generate("central-server", tmp_path / "run", events=2e4, seed=1)
    [result] = analyze.estimate(run, measure, precision="1%")
    assert (result.low, result.estimate, result.high, result.precision_reached) == (0, 0, 0, True)


def test_a_bound_is_not_mistaken_for_precision(tmp_path):
    run, measure = tracesim.generate(HALF_LOADED, tmp_path / "run", events=2e4, seed=1), "P(number() >= 40)"
    [relative] = analyze.estimate(run, measure, precision="10%")
    assert (relative.precision_reached, relative.more_events) == (False, None)
    wanted = relative.high / 3
    assert not analyze.estimate(run, measure, absolute_precision=wanted)[0].precision_reached
    [extended] = analyze.estimate(run, measure, absolute_precision=wanted, extend=True)
    assert extended.precision_reached
    assert 0 < extended.high <= wanted


def _joined(parts):
    return st.one_of(
        st.builds("({} {} {})".format, parts, st.sampled_from(["+", "-", "*", "/", "<", ">=", "==", "!="]), parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
        st.builds("(({} > 1) {} ({} < 3))".format, parts, st.sampled_from(["and", "or", "and not"]), parts),
        st.builds("(({}) ** {})".format, parts, st.sampled_from([2, 3, 0.5, -1])),
        st.builds("{}({})".format, st.sampled_from(["abs", "-"]), parts),
    )


@settings(max_examples=200)
@given(st.recursive(st.sampled_from(["number(server)", "(number(server) - 2)", "3", "-1.5"]), _joined, max_leaves=5))
def test_the_range_of_an_expression_holds_all_its_values(text):
    for capacity, most in (({"capacity": 5}, 5), ({}, 50)):
        model = load_model(single_queue(exponential(2), exponential(1), **capacity))
        try:
            expression = Resolver(model).expression(f"min({text}, 1e9 + number(server))")
        except InputError:
            reject()
        measure = Measure(text, ((1.0, Mean(expression)),))
        low, high = possible_values(measure, Context(model)).range
        values = evaluate(expression, lambda _, most=most: np.arange(most + 1))
        assert all(low <= value <= high for value in values if math.isfinite(value))


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [9, 12, 15])
def test_rare_events_are_covered_whether_or_not_they_are_seen(jobs):
    studies = analyze.coverage(
        HALF_LOADED, f"P(number() >= {jobs})", runs=300, events=1e4, level=0.9, schemes=["auto", "batch-means"], seed=1
    )
    for study in studies:
        assert study.runs == 300
        assert study.coverage > 0.9 - 3 * math.sqrt(0.9 * 0.1 / 300)


def test_what_a_system_cannot_do_is_exactly_zero(tmp_path):
    stations = {
        "front": {"service": exponential(0.3), "next": {"fork": ["shard"], "join": "merge"}},
        "shard": {"count": 2, "discipline": "ps", "service": exponential(0.3), "next": "merge"},
    }
    model = {"sources": {"jobs": {"interarrival": exponential(1), "next": "front"}}, "stations": stations}
    model["joins"] = {"merge": {}}
    unlimited = tracesim.generate(model, events=2e4, seed=1, settings={"front.capacity": "inf"})
    assert {r.high for r in analyze.estimate(unlimited, ["loss()", "abandonment()", "wait(shard)"])} == {0}
    limited = tracesim.generate(model, events=2e4, seed=1, settings={"shard.capacity": 50})
    loss, by_visit, by_job = analyze.estimate(limited, ["loss()", "throughput()", "passage()"])
    assert loss.estimate == 0 < loss.high
    assert "counts every visit" in " ".join(by_visit.warnings) and "every visit" not in " ".join(by_job.warnings)
