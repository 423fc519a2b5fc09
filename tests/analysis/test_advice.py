"""A refusal names the actual obstacle, advises a longer run only where one can help, and `check` foresees it."""

import pytest

import analyze
import tracesim
from gsmp_support import write_model
from support import command, exponential, single_queue
from tracesim.modelfile.load import load_model
from tracesim.theory.applicability import regeneration_outlook
from tracesim.theory.recurrence import forecast

CALLS = single_queue(exponential(1 / 100), {"dist": "lognormal", "mean": 1, "sd": 2}, servers=120)


def in_a_row(count):
    stations = {f"s{n}": {"service": exponential(0.8), "next": f"s{n + 1}"} for n in range(count)}
    stations[f"s{count - 1}"]["next"] = "exit"
    return {"sources": {"arrivals": {"interarrival": exponential(1), "next": "s0"}}, "stations": stations}


def refusal(model, folder, events, measure, scheme):
    [result] = analyze.estimate(tracesim.generate(model, folder, events=events, seed=1), measure, scheme=scheme)
    return result


@pytest.mark.parametrize("events", [20, 2_000, 100_000])
def test_no_longer_run_is_advised_where_some_passage_is_always_underway(events, tmp_path):
    result = refusal("priority-loop", tmp_path, events, "passage(center1, center2.first)", "labeled-jobs")
    assert "passage runs on" in result.refusal and "extend" not in result.refusal and result.more_events is None


@pytest.mark.parametrize(
    ("model", "obstacle"),
    [(CALLS, "the 100 lognormal service clocks at server"), (in_a_row(30), "the many states of the queues at s0")],
)
@pytest.mark.parametrize("events", [5_000, 100_000])
def test_the_obstacle_is_named_and_no_longer_run_is_advised(model, obstacle, events, tmp_path):
    result = refusal(model, tmp_path, events, "number()", "splitting")
    assert obstacle in result.refusal and ", or " not in result.refusal and result.more_events is None


def test_a_longer_run_is_advised_where_points_are_only_scarce(tmp_path):
    result = refusal(in_a_row(4), tmp_path, 2_000, "P(passage() > 9)", "labeled-jobs")
    assert "tracesim.extend" in result.refusal and result.more_events


def test_a_state_that_never_occurs_is_blamed_on_the_options(tmp_path):
    result = refusal("central-server", tmp_path, 20_000, "number(cpu)", "number-in-queue:cpu=11")
    assert "options name" in result.refusal and result.more_events is None


def test_a_gsmp_names_the_clocks_that_never_forget(tmp_path):
    model = write_model(
        tmp_path,
        """
        model.variable("on")
        @model.event(fixed(1.0))
        def tick(s): s.on = 1 - s.on
        @model.event(fixed(2 ** 0.5))
        def tock(s): s.on = 1 - s.on
        """,
    )
    result = refusal(model, tmp_path / "run", 100_000, "on", "splitting")
    assert "the clocks of tock, tick" in result.refusal and result.more_events is None


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (in_a_row(3), "number()"),
        ("central-server", "number(cpu)"),
        ("call-centre", "number()"),
        ("feedback", "number(center1)"),
    ],
)
def test_the_forecast_of_the_cycles_is_within_a_factor_of_ten(model, measure, tmp_path):
    cycles = refusal(model, tmp_path, 200_000, measure, "splitting").cycles
    assert 0.1 < forecast(load_model(model), None, True).rate * 200_000 / cycles < 10


def test_check_says_which_measures_will_regenerate():
    model = in_a_row(12) | {"measures": {"early": "P(visit(s1) > 3)"}}
    outlook = {name: (part, verdict) for name, part, verdict in regeneration_outlook(load_model(model))}
    assert outlook["early"] == outlook["means at s1"] == ("arrivals, s0, s1", "likely")
    assert outlook["means at s5"][1].startswith("only in a long run")
    assert outlook["means of the whole network"][1].startswith("unlikely, because of the many states")
    assert "will it regenerate?" in command("tracesim", "check", "call-centre").stdout
