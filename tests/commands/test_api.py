"""The Python interface."""

import json
import math
import sys

import numpy as np
import polars as pl
import pytest

import analyze
import tracesim
from support import assert_near, command, exponential, single_queue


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


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_the_columns_of_a_frame_can_be_named(library, mm1):
    arrival = np.cumsum(np.random.default_rng(1).exponential(2, 2000))
    plain = pl.DataFrame({"arrival": arrival, "departure": arrival + 1})
    frame, columns = plain.rename({"arrival": "p", "departure": "q"}), {"arrival": "p", "departure": "q"}
    frame = frame if library == "polars" else frame.to_pandas()
    for function in (analyze.estimate, analyze.compare, analyze.cycles):
        named, usual = function(frame, "number()", columns=columns), function(plain, "number()")
        assert named.to_dicts() == usual.to_dicts()
    [change] = analyze.diff(mm1, frame, "number()", columns=columns)
    assert change.value_b == pytest.approx(0.5, rel=0.1)
    with pytest.raises(tracesim.InputError, match="columns= is for a log"):
        analyze.diff(mm1, mm1, columns=columns)


def test_the_events_can_have_a_choice_of_columns(mm1):
    whole = tracesim.events_frame(mm1, 5, 50)
    wanted = [whole.columns[-1], "time"]
    assert tracesim.events_frame(mm1, 5, 50, columns=wanted).equals(whole.select(wanted))
    with pytest.raises(tracesim.InputError, match=r"no column 'tme'. Did you mean 'time'"):
        tracesim.events_frame(mm1, 5, 50, columns="tme")


def test_the_half_width_is_what_a_precision_judges(mm1):
    [found] = analyze.estimate(mm1, "quantile(wait(server), 0.99)")
    assert found.half_width > 1.01 * (found.high - found.low) / 2
    for factor, reached in ((1.001, True), (0.999, False)):
        [judged] = analyze.estimate(mm1, found.measure, absolute_precision=factor * found.half_width)
        assert judged.precision_reached is reached


def test_results_as_a_pandas_frame(mm1, monkeypatch):
    results = analyze.estimate(mm1, ["wait(server)", "number()"], scheme="marked-job")
    results = analyze.Results([*analyze.estimate(mm1, "wait(server)"), results[1]])
    frame = results.to_pandas()
    assert frame["half_width"][0] == results[0].half_width and results[1].refusal and np.isnan(frame["half_width"][1])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(tracesim.InputError, match="pip install pandas"):
        results.to_pandas()


def test_exact_solves_the_model_of_a_run(mm1, tmp_path, monkeypatch):
    assert [analyze.exact(run, "number()")[0].value for run in (mm1, mm1.path)] == pytest.approx([1, 1])
    with pytest.raises(tracesim.InputError, match="settings= changes a model"):
        analyze.exact(mm1, settings={"server.servers": 2})
    monkeypatch.chdir(tmp_path)
    tracesim.generate("mm1", "mm1", events=10)
    assert analyze.exact("mm1", "number()")[0].warnings == ()
    tracesim.generate("mm1", "mm1", events=10, settings={"server.service.rate": 1.2}, force=True)
    [example], [own] = analyze.exact("mm1", "number()"), analyze.exact("./mm1", "number()")
    assert (example.value, own.value) == pytest.approx((9, 3)) and "'./mm1'" in example.warnings[0]


@pytest.mark.slow
def test_the_command_solves_a_run_and_prints_what_check_returns(mm1):
    done = command("analyze", "exact", str(mm1.path), "-m", "number()", "--json")
    assert json.loads(done.stdout)["results"][0]["value"] == pytest.approx(1)
    assert command("tracesim", "check", "web-service").stdout == f"{tracesim.check('web-service')}\n"


def test_check_tells_of_an_overload_and_keeps_names_as_text():
    model = {
        "sources": {"in": {"interarrival": exponential(1), "next": "<b>"}},
        "stations": {"<b>": {"service": exponential(2)}},
    }
    found = tracesim.check(model)
    assert (found.tables["station"][0]["load"], "scheme" in found.tables) == ("2", False)
    assert found.overload in " ".join(repr(found).split())
    assert "&lt;b&gt;" in found._repr_html_() and "<b>" not in found._repr_html_()
