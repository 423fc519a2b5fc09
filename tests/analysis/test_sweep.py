"""Sweeps over designs, and the search for a target, against exact values."""

import json
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import analyze
import tracesim
from analyze.studies import live
from analyze.studies.designs import designs_of
from support import assert_near, call_centre, command, exponential, single_queue
from tracesim import InputError

QUEUE = single_queue(exponential(1), exponential(0.5))
MEANS = {"server.service.mean": "0.25:1:0.25"}


def test_each_design_of_a_grid_agrees_with_theory_or_is_overloaded():
    shares = []
    results = analyze.sweep(
        QUEUE, {"server.servers": [1, 2]} | MEANS, "number()", seed=1, events=2e5, progress=shares.append
    )
    assert [tuple(r.settings.values()) for r in results] == [(c, m) for c in (1, 2) for m in (0.25, 0.5, 0.75, 1)]
    assert shares == [n / 8 for n in range(1, 9)] and results.best is None
    for result in results:
        servers, mean = result.settings.values()
        load = mean / servers
        assert result.overloaded == (load >= 1) == (result.events == 0)
        if load < 1:
            assert_near(result, servers * load / (1 - load**servers))
    assert "overloaded" in repr(results).splitlines()[4]


def test_kept_runs_are_paired_and_give_the_same_estimates(tmp_path):
    results = analyze.sweep(QUEUE, MEANS, "wait(server)", seed=1, precision="5%", keep=tmp_path / "runs")
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == [
        f"server.service.mean={m}" for m in (0.25, 0.5, 0.75)
    ]
    for result in results[:3]:
        [again] = analyze.estimate(result.run, "wait(server)", precision="5%")
        assert (again.low, again.high) == pytest.approx((result.low, result.high)) and result.precision_reached
        assert tracesim.open_run(result.run).paired
    assert results[2].events > results[1].events
    assert list(analyze.sweep(QUEUE, MEANS, "wait(server)", seed=1, precision="5%", workers=1).to_polars()["low"]) == [
        r.low for r in results
    ]


@pytest.mark.slow
def test_the_search_finds_the_least_staffing_and_spends_events_near_it():
    measure = "service_level(agents, 1/3)"
    exact = {n: analyze.exact(call_centre(n), measure)[0].value for n in range(90, 100)}
    least = min(n for n, value in exact.items() if value >= 0.82)
    results = analyze.sweep(call_centre(), {"agents.servers": "90:110"}, target=f"{measure} >= 82%", seed=1)
    assert results.best == {"agents.servers": least}
    assert [r.verdict for r in results] == ["misses"] * (least - 90) + ["meets"]
    assert 10 * results[0].events < results[-2].events
    assert all(r.low < exact[r.settings["agents.servers"]] < r.high for r in results)


def test_a_design_on_the_target_is_too_close_to_call():
    vary = {"server.service.mean": [1, 0.6, 0.5, 0.4, 0.3]}
    results = analyze.sweep(QUEUE, vary, target="number() <= 1", seed=1, max_events=1e6)
    assert [(r.verdict, r.events) for r in results] == [
        ("misses", 0),
        ("misses", 1e5),
        ("too close", 1e6),
        ("meets", 1e5),
    ]
    assert results.best == {"server.service.mean": 0.4} and "Too close to call: server.service.mean=0.5" in repr(
        results
    )
    assert analyze.sweep(QUEUE, vary, target="number() <= 1", seed=1, precision="20%")[2].events == 1e5


def test_every_target_must_be_met_and_none_need_be_monotone():
    targets = ["number() > 0.5", "P(number() >= 1) < 1/2"]
    assert analyze.sweep(QUEUE, {"server.service.mean": [0.2, 0.7, 0.4]}, target=targets, seed=1).best == {
        "server.service.mean": 0.4
    }
    assert analyze.sweep(QUEUE, {"server.service.mean": [0.2, 0.7]}, target=targets, seed=1).best is None


@pytest.mark.slow
def test_looking_again_and_again_seldom_gives_a_verdict_on_a_tie():
    options = {"target": "utilization(server) <= 0.5", "level": 0.8, "events": 2000, "max_events": 128_000}
    verdicts = [analyze.sweep(QUEUE, {"server.servers": [1]}, seed=n, **options)[0].verdict for n in range(150)]
    # Seven looks at the 80% level each would give a verdict in about 60% of the runs.
    assert 1 - verdicts.count("too close") / 150 < 0.2 + 2 * math.sqrt(0.2 * 0.8 / 150)


def test_a_design_that_deadlocks_is_a_row_that_says_so():
    stations = {
        a: {"service": exponential(1), "next": b, "jobs": 1, "capacity": 1, "when_full": "block"}
        for a, b in ("ab", "ba")
    }
    stuck, free = analyze.sweep({"stations": stations}, {"a.capacity": [1, 2]}, "number(a)", events=1e5, seed=1)
    assert "deadlock" in stuck.refusal
    # Its three states, with one job blocked or neither, are equally likely.
    assert_near(free, (1 + 1 + 2) / 3)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1:3", [1, 2, 3]),
        ("8:2:-3", [8, 5, 2]),
        (" 2, 4 ,inf, 2", [2, 4, "inf"]),
        ("[3, 1]", [3, 1]),
        (np.arange(1, 3), [1, 2]),
    ],
)
def test_values_are_lists_or_ranges(text, values):
    assert [design.settings["server.servers"] for design in designs_of(QUEUE, {"server.servers": text}, {})] == values


@given(st.integers(1, 99), st.integers(1, 99), st.integers(0, 12))
def test_a_range_of_decimals_includes_its_end(first, step, steps):
    text = f"{first / 100}:{(first + steps * step) / 100}:{step / 100}"
    found = [design.settings["server.service.mean"] for design in designs_of(QUEUE, {"server.service.mean": text}, {})]
    assert found == [(first + n * step) / 100 for n in range(steps + 1)]


@pytest.mark.parametrize(
    ("vary", "options", "reason"),
    [
        ({"servr.servers": "1:2"}, {}, r"vary\['servr.servers'\]: .* Did you mean 'server'"),
        ({"server.server": "1:2"}, {}, "with server.server=1: .*Did you mean 'servers'"),
        ({"server.servers": "1,2.5"}, {}, "with server.servers=2.5: .*a whole number"),
        ({"server.servers": "5:1"}, {}, "the range is empty"),
        ({"server.servers": "1:5:0"}, {}, "the range is empty"),
        ({"server.servers": "1:x"}, {}, "FROM:TO:STEP"),
        ({"server.servers": "1:2:3:4"}, {}, "FROM:TO:STEP"),
        ({"server.servers": "1,,2"}, {}, "a value is missing"),
        ({"server.servers": []}, {}, "a value is missing"),
        ({"server.servers": 3}, {}, r"vary= takes .*a list.* 3 \(int\) for 'server.servers'"),
        ({"server.service.mean": "0.1:0.9"}, {}, "the step is 1"),
        ({"server.servers": "1:1e12"}, {}, "limit of 1,000 designs"),
        ({"server.servers": "1:40", "server.capacity": range(50, 80)}, {}, "limit of 1,000 designs"),
        ({"server.servers": "1-3"}, {}, "FROM:TO:STEP"),
        (MEANS | {"server.service.rate": "2,3"}, {}, r"vary\['server.service.mean'\] has no effect"),
        (MEANS, {"target": "number() < 1 and P(number() > 2) < 0.1"}, "its own target="),
        ({}, {}, "say what to vary"),
        ({"server.count": "3,2"}, {"measures": "number(server[2])"}, r"with server.count=2: .*server\[2\]"),
        (MEANS, {"target": "number() = 1"}, "then >= or <="),
        (MEANS, {"target": "numbr() < 1"}, "Did you mean 'number'"),
        (MEANS, {"output": "sweep.xlsx"}, "End it with .csv or .parquet or .html"),
        (MEANS, {"keep": __file__}, "takes a folder"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_simulated(monkeypatch, vary, options, reason):
    monkeypatch.delattr(live, "start_simulator")
    with pytest.raises(InputError, match=reason):
        analyze.sweep(QUEUE, vary, **options)


def test_the_files_hold_the_results_and_keep_names_as_text(tmp_path):
    model = QUEUE | {"measures": {"=<b>$x$": "number()"}}
    vary = {"server.discipline": "fcfs,lcfs"} | MEANS
    results = analyze.sweep(model, vary, seed=1, events=5e4, output=tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text()
    assert "=&lt;b&gt;" in page and "<b>" not in page and "data:image/svg" in page
    assert [r.exact for r in results[:4]] == [pytest.approx(1 / 3), pytest.approx(1), pytest.approx(3), None]
    [axis] = results.plot().axes
    assert axis.get_xlabel() == "server.service.mean" and len(axis.get_legend().texts) == 2
    for ending, read in (("csv", pl.read_csv), ("parquet", pl.read_parquet)):
        results.write(tmp_path / f"sweep.{ending}")
        frame = read(tmp_path / f"sweep.{ending}")
        assert frame.select(*vary, "low").rows() == [(*r.settings.values(), r.low) for r in results]
        assert frame["measure"][0] == "'" * (ending == "csv") + "=<b>$x$"


@pytest.mark.slow
def test_the_commands_print_json_and_end_with_their_status(tmp_path):
    def swept(*words):
        done = command("analyze", "sweep", "mm1", "--seed", 1, "--json", "--vary", *words, cwd=tmp_path)
        return done.returncode, json.loads(done.stdout or "{}").get("best", done.stderr)

    assert swept("server.servers=1:3", "--target", "wait(server) < 1", "--keep", "runs") == (0, {"server.servers": 2})
    assert swept("server.servers=1:2", "--target", "wait(server) < 0.1") == (3, None)
    assert swept("server.service.rate=0.5,2", "--events", 1e5) == (0, None)
    assert swept("server.service.rate=0.5,0.6") == (3, None)
    assert swept("server.servers") == (
        2,
        "error: --vary server.servers: write KEY=VALUES, such as agents.servers=90:100 or buffer.capacity=2,4,8.\n",
    )
    done = command("analyze", "diff", *sorted((tmp_path / "runs").iterdir()), "-m", "utilization(server)", "--json")
    [result] = json.loads(done.stdout)["results"]
    assert done.returncode == 0 and result["paired"] and result["low"] < -0.45 < result["high"]
    assert result.keys() > vars(analyze.Estimate(measure="", scheme="", level=0.95)).keys()
