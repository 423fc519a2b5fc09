"""A stated limit holds whichever way the input comes in."""

import re

import numpy as np
import pytest

import analyze
import jmt_files
import tracesim
from support import exponential, single_queue
from tracesim import InputError, limits
from tracesim.laws import law
from tracesim.laws.samples import read_sample
from tracesim.modelfile.jmt.names import Names
from tracesim.modelfile.load import load_model


def refusal(source, settings=None):
    with pytest.raises(InputError) as caught:
        load_model(source, settings)
    return str(caught.value)


def served_in(law, **station):
    return single_queue(exponential(1), law, **station)


@pytest.mark.parametrize("source", ["mm1", served_in(exponential(1)), "token-ring"], ids=["file", "dict", "gsmp"])
def test_a_measures_name(source):
    longest, text = "m" * limits.NAME_LENGTH, next(iter(load_model(source).measures.values()), "number(server)")
    assert longest in load_model(source, {f"measures.{longest}": text}).measures
    assert re.search(r"(limit is|1 to) 100\b", refusal(source, {f"measures.{longest}m": text}))


def test_long_names_of_jmts_measures_are_cut_and_still_differ():
    names = Names()
    given = [names.unique("m" * 150 + str(n)) for n in range(12)]
    assert len(set(given)) == 12 and max(map(len, given)) == limits.NAME_LENGTH


def test_erlang_phases_past_the_limit_are_a_gamma_law(tmp_path):
    def law(dist, shape):
        return served_in({"dist": dist, "shape": shape, "rate": 200})

    assert load_model(law("erlang", limits.PHASES)) == load_model(law("gamma", limits.PHASES))
    assert 'the limit is 100. Write dist = "gamma"' in refusal(law("erlang", limits.PHASES + 1))
    assert "1,000,000 phases" in refusal(law("erlang", 2), {"server.service.shape": "1e6"})
    drawn = jmt_files.one_queue(jmt_files.timed("Erlang", 200.0, 101)).save(tmp_path)
    assert load_model(drawn).places[0].services == load_model(law("gamma", 101)).places[0].services


def test_the_routes_of_sources_count_among_the_targets(monkeypatch):
    monkeypatch.setattr(limits, "BRANCHES", 100)
    model = served_in(exponential(1), count=10)

    def with_sources(count):
        return model | {"sources": {f"s{n}": model["sources"]["arrivals"] for n in range(count)}}

    load_model(with_sources(9))
    for count in (10, 4000):
        assert "limit of 100 targets" in refusal(with_sources(count))


def test_a_speed_or_a_profile_cannot_carry_a_mean_past_its_limits():
    slow = served_in(exponential(1e20), pools={"day": {"speed": 1e-3}})
    load_model(slow)
    assert "the speed of server.day makes a mean of 1e+25" in refusal(slow, {"server.day.speed": 1e-5})
    assert "profile makes a mean of 1e-30" in refusal("mm1", {"period": 1, "arrivals.profile": [0, 1e30 / 0.9]})


@pytest.mark.parametrize("row", ["{}", "{} ", "a;{}"], ids=["in pieces", "line by line", "in a table"])
@pytest.mark.parametrize("mark", ".,")
def test_a_long_file_of_durations_is_read_whole(row, mark, tmp_path):
    values = np.random.default_rng(1).exponential(2, 30_000).round(5)
    rows = (row.format(repr(value).replace(".", mark)) for value in values.tolist())
    (path := tmp_path / "times.csv").write_text("\r\n".join([row.format("duration"), *rows, ""]))
    assert np.array_equal(read_sample(path), values)
    path.write_text(path.read_text() + row.format("-1"))
    with pytest.raises(InputError, match="line 30002: '-1' is not a duration"):
        read_sample(path)


def test_a_long_sample_is_stored_packed_and_gives_the_same_path(tmp_path, monkeypatch):
    model = served_in({"dist": "empirical", "values": np.random.default_rng(1).uniform(0, 0.5, 1000)})
    listed = tracesim.generate(model, tmp_path / "listed", events=2000, seed=1)
    monkeypatch.setattr(law, "_LONGEST_LIST", 999)
    packed = tracesim.extend(tracesim.generate(model, tmp_path / "packed", events=1000, seed=1), events=1000)
    assert len((packed.path / "manifest.json").read_text().splitlines()) < 1000
    assert tracesim.events_frame(packed).equals(tracesim.events_frame(listed))
    one, other = (analyze.estimate(run, "number()")[0] for run in (packed, listed))
    assert one.estimate == pytest.approx(other.estimate)


@pytest.mark.parametrize(
    "repeated",
    [
        lambda n: {"count": n},
        lambda n: {"pools": {f"p{k}": {"speed": k + 1} for k in range(n)}},
        lambda n: {"classes": {f"c{k}": {"jobs": 1} for k in range(n)}},
    ],
    ids=["copies", "pools", "classes"],
)
def test_durations_count_once_for_each_use(repeated, monkeypatch):
    def model(count):
        station = {"service": {"dist": "empirical", "values": list(range(10))}, "jobs": 1}
        return {"stations": {"server": station | repeated(count)}}

    monkeypatch.setattr(limits, "LAW_NUMBERS", 30)
    load_model(model(3))
    assert "durations" in refusal(model(4))


@pytest.mark.parametrize("wrong", [-1, float("nan"), float("inf"), 10**400, True, "soon"])
def test_a_wrong_value_in_a_long_list_is_named(wrong):
    assert "values[2]" in refusal(served_in({"dist": "empirical", "values": [1, 2.5, wrong, 4]}))


@pytest.mark.parametrize("wrong", ["-1", "nan", "inf", "1e999"])
@pytest.mark.parametrize("row", ["{}", "a,{}"])
def test_a_wrong_duration_is_named_by_its_line(wrong, row, tmp_path):
    (path := tmp_path / "times.csv").write_text("\n\n".join(map(row.format, ["duration", 1.5, 2.5, wrong, 4])))
    with pytest.raises(InputError, match=f"line 7: '{wrong}' is not a duration"):
        read_sample(path)


def test_the_limit_on_events_counts_those_that_a_run_already_has():
    run = tracesim.generate("mm1", events=100, seed=1)
    with pytest.raises(InputError, match="10,000,000,000,100 events; the limit"):
        tracesim.extend(run, events=limits.EVENTS)
    assert tracesim.extend(run, events=1).events == 101
