"""The short cuts that keep the analysis of a large model quick, each against the long way round."""

import pytest

import analyze
import tracesim
from analyze.intervals import segmented
from analyze.intervals.batch_means import BatchMeans
from analyze.refusals import TooShort
from analyze.scan import pilot
from support import assert_near, exponential


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Eight stations in a row at load 0.7, of which the first few return often to some state."""
    stations = {f"s{n}": {"service": exponential(0.7), "next": f"s{n + 1}" if n < 7 else "exit"} for n in range(8)}
    model = {"sources": {"jobs": {"interarrival": exponential(1), "next": "s0"}}, "stations": stations}
    return tracesim.generate(model, tmp_path_factory.mktemp("effort") / "line", events=1.5e6, seed=3)


def test_the_stations_of_a_line_take_one_scan_and_a_brief_pilot(line, monkeypatch):
    scans, probed = [], []
    summarize, count_states = segmented.summarize, pilot.Pilot._count_states
    monkeypatch.setattr(segmented, "summarize", lambda *given: scans.append(given) or summarize(*given))
    monkeypatch.setattr(pilot.Pilot, "_count_states", lambda *given: probed.append(given[2]) or count_states(*given))
    results = analyze.estimate(line, [f"number(s{n})" for n in range(8)])
    assert len(scans) == 1 and sum(probed) < line.events / 6
    assert results[0].regenerative and not results[-1].regenerative
    for result in results:
        assert_near(result, 0.7 / 0.3)


def test_the_full_pilot_has_its_turn_where_batch_means_refuses(line, monkeypatch):
    def refuse(*_):
        raise TooShort("no.", 4)

    monkeypatch.setattr(pilot, "_BRIEF", 64)
    monkeypatch.setattr(pilot, "_BRIEF_SHARE", 10**6)
    assert analyze.estimate(line, "number(s3)")[0].scheme == "batch-means"
    monkeypatch.setattr(BatchMeans, "pieces", refuse)
    assert analyze.estimate(line, "number(s3)")[0] == analyze.estimate(line, "number(s3)", scheme="number-in-queue")[0]


def test_the_busy_servers_of_a_shared_processor_are_counted_as_a_function_of_the_state_gives_them(tmp_path):
    classes = {"a": {"service": exponential(1), "next": {"cpu.b": 0.5, "exit": 0.5}}, "b": {"service": exponential(2)}}
    model = {
        "sources": {"jobs": {"interarrival": exponential(1), "next": "cpu.a"}},
        "stations": {"cpu": {"servers": 3, "discipline": "ps", "classes": classes}},
    }
    run = tracesim.generate(model, tmp_path / "run", events=2e5, seed=1)
    measures = ["utilization(cpu)", "mean(min(number(cpu), 3) / 3)", "utilization(cpu.a) + utilization(cpu.b)"]
    counted, *others = analyze.estimate(run, measures)
    assert_near(counted, 2 / 3)
    for other in others:
        assert (counted.estimate, counted.std_error) == pytest.approx((other.estimate, other.std_error), rel=1e-9)
