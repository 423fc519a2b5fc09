"""The Python interface."""

import math

import numpy as np
import polars as pl
import pytest

import analyze
import tracesim
from support import assert_near, exponential, single_queue


@pytest.fixture(scope="module")
def mm1(tmp_path_factory):
    model = single_queue(exponential(2), exponential(1))
    return tracesim.generate(model, tmp_path_factory.mktemp("api") / "run", events=4e5, seed=9)


@pytest.mark.parametrize("package", [tracesim, analyze])
def test_every_public_name_exists_and_is_documented(package):
    assert dir(package) == sorted(package.__all__)
    assert all(getattr(package, name).__doc__ for name in package.__all__)


def test_any_function_of_a_passage_time_or_of_the_state(mm1):
    # The visit is exponential with mean 2, and the number is geometric.
    discount = analyze.Function(lambda time: np.exp(-time), "visit(server)", name="discount")
    halved = analyze.Function(lambda jobs: 0.5**jobs, "number()")
    results = analyze.estimate(mm1, [discount, halved, analyze.Quantile(discount, 0.5)])
    for result, truth in zip(results, (1 / 3, 2 / 3, 0.25), strict=True):
        assert_near(result, truth)
    assert results["discount"] is results[0]


def test_a_passage_given_by_conditions_on_the_state(mm1):
    # A job that finds two others there stays for three services.
    third = analyze.Passage(
        start=lambda before, after: (before.number() == 2) & ~before.at() & after.at("server"),
        end=lambda before, after: ~after.at(),
    )
    mean, below = analyze.estimate(mm1, [third, analyze.Function(lambda time: time <= 2, third)])
    assert_near(mean, 3)
    assert_near(below, 1 - 5 * math.exp(-2))


def test_conditions_reproduce_a_passage_of_the_language_for_a_marked_job(tmp_path):
    run = tracesim.generate("feedback", tmp_path / "run", events=2e5, seed=1)
    picked = analyze.Passage(lambda a, b: a.at("center2") & b.at("center1"), lambda a, b: b.at("center2"))
    ours, theirs = analyze.estimate(run, [picked, "passage(center1)"], scheme="marked-job")
    assert ours.cycles == theirs.cycles
    assert ours.estimate == pytest.approx(theirs.estimate)


def test_a_function_that_is_not_vectorized_is_refused(mm1):
    with pytest.raises(tracesim.InputError, match="vectorized"):
        analyze.estimate(mm1, analyze.Function(np.sum, "visit(server)"))


def test_results_convert_display_and_plot(mm1):
    results = analyze.compare(mm1.path, ["P(visit(server) < 1)"])
    frame = results.to_polars()
    assert frame["estimate"].to_list() == [result.estimate for result in results]
    assert (frame.schema["precision_reached"], frame.schema["cycles"]) == (pl.Boolean, pl.Int64)
    assert "P(visit(server) &lt; 1)" in results._repr_html_()
    assert "labeled-jobs" in repr(results)
    [axis] = results.plot().axes
    assert len(axis.get_yticklabels()) == sum(not result.refusal for result in results)
    assert analyze.exact("mm1", "number()").to_polars()["value"].to_list() == pytest.approx([9])


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_a_frame_is_analysed_as_a_log(library):
    rng = np.random.default_rng(1)
    arrival, service = np.cumsum(rng.exponential(2, 20_000)), rng.exponential(1, 20_000)
    work = np.cumsum(service)
    departure = work + np.maximum.accumulate(arrival - (work - service))
    columns = {"job": np.arange(20_000), "station": "desk", "arrival": arrival, "departure": departure}
    frame = pl.DataFrame(columns)
    visit, wait = analyze.estimate(frame if library == "polars" else frame.to_pandas(), ["visit(desk)", "wait(desk)"])
    assert_near(visit, 2)
    assert "cannot support" in wait.refusal


def test_numbers_of_any_type_are_taken_for_what_they_are(tmp_path):
    run = tracesim.generate("mm1", tmp_path / "run", time=np.float64(100), seed=np.int64(1), shards=2.0, wide=1)
    assert (run.seed, run.shards) == (1, 2)
    with pytest.raises(tracesim.InputError, match="whole number"):
        tracesim.generate("mm1", tmp_path / "other", seed=1.5)
