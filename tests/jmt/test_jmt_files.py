"""What a JMT file becomes: its laws, names, warnings and results, and what the commands show of them."""

import json
import math
import tomllib
from xml.etree import ElementTree

import pytest

import analyze
import tracesim
from jmt_files import JmtFile, array, chances, closed, exp, one_queue, tag, thing, timed, two_classes, value
from support import command
from tracesim.modelfile.load import load_model

pytestmark = pytest.mark.filterwarnings("error::tracesim.ModelWarning")


def converted(file, folder):
    return tomllib.loads(tracesim.convert(file.save(folder)))


def phases(start, *rows):
    matrix = array("Object", [array("Double", row) for row in rows])
    return timed("PhaseTypeDistr", array("Object", [array("Double", start)]), matrix)


@pytest.mark.parametrize(
    ("times", "mean", "square"),
    [
        (exp(1 / 0.3), 0.3, 0.18),
        (timed("DeterministicDistr", 0.5), 0.5, 0.25),
        (timed("Erlang", 4.0, 2), 0.5, 0.375),
        (timed("HyperExp", 0.25, 1.0, 2.0), 0.625, 0.875),
        (timed("GammaDistr", 2.0, 0.25), 0.5, 0.375),
        (timed("Lognormal", -1.0, 0.5), math.exp(-0.875), math.exp(-1.5)),
        (timed("Pareto", 3.0, 0.5), 0.75, 0.75),
        (timed("Uniform", 0.0, 1.0), 0.5, 1 / 3),
        (timed("Normal", 1.0, 0.1), 1, 1.01),
        (timed("Weibull", 0.5, 2.0), math.pi**0.5 / 4, 0.25),
        (timed("CoxianDistr", 2.0, 1.0, 0.75), 0.75, 1.25),
        (phases([0.25, 0.75], [-1.0, 0.0], [0.0, -2.0]), 0.625, 0.875),
        (phases([1.0, 0.0], [-2.0, 0.5], [0.0, -1.0]), 0.75, 1.25),
        (phases([0.25, 0.75], [-1.0, 1.0], [0.0, -2.0]), 0.75, 1.25),
    ],
    ids=lambda given: "" if isinstance(given, str) else None,
)
def test_a_law_has_its_two_moments(times, mean, square, tmp_path):
    results = analyze.exact(one_queue(times).ask("Utilization:q", "Queue Time:q").save(tmp_path))
    assert [each.value for each in results] == pytest.approx([mean / 2, square / (4 - 2 * mean)])


def test_nodes_that_take_no_time_leave_no_station(tmp_path):
    file = JmtFile(A={}, B={}).source({"A": exp(0.5)}, "log").router("log", "s", middle=("LogTunnel", "a.csv"))
    file.switch("s", {"A": {"A": 1.0, "B": 2.0}}, "Queue 1").router("r", ["out", "log"], chances({"out": 1.0}))
    file.queue("Queue 1", {"A": exp(1 / 0.3), "B": exp(4.0)}, "r").sink().queue("unused", exp(1.0), "out")
    document = converted(file, tmp_path)
    assert document["sources"]["in_"]["next"] == {"Queue_1.A": "1/3", "Queue_1.B": "2/3"}
    assert document["stations"] == {
        "Queue_1": {
            "classes": {
                "A": {"service": {"dist": "exponential", "mean": 0.3}, "next": "exit"},
                "B": {"service": {"dist": "exponential", "rate": 4}, "next": "exit"},
            }
        }
    }


def test_the_forms_of_other_versions_mean_the_same(tmp_path):
    plain = converted(one_queue(size=3), tmp_path)
    holders = [
        array("ServiceStrategy", [thing("ZeroServiceTimeStrategy")]),
        array("Integer", [1]),
        value(None, kind="X"),
    ]
    assert converted(one_queue(size=3, line=[value(-1, "maxRunning")], more=holders), tmp_path) == plain
    features = thing("HashMap", array("Integer", [1]), array("String", ["only"]), thing("NoVacationStrategy"))
    assert converted(one_queue(size=3, more=[features]), tmp_path) == plain
    by_position = tmp_path / "model.xml"
    by_position.write_text(one_queue(size=3).text().replace("<refClass>A</refClass>", ""))
    assert tomllib.loads(tracesim.convert(by_position)) == plain
    ElementTree.ElementTree(ElementTree.fromstring(one_queue(size=3).text())[0]).write(by_position)
    assert tomllib.loads(tracesim.convert(by_position)) == plain


@pytest.mark.parametrize(("encoding", "name"), [("ISO-8859-1", "Café"), ("windows-1251", "Касса"), ("UTF-16", "窓口")])
def test_the_declared_encoding_is_honoured(encoding, name, tmp_path):
    path = closed(1, name).queue(name, exp(1.0), name).save(tmp_path, encoding)
    assert [station.name for station in load_model(path).stations] == [name]


def test_names_are_mapped_and_stay_text(tmp_path):
    names = ["M/M/1", "M.M.1", "exit", "2nd", 'x"]\n[stations.y]\\', "\x9b31m\u202e"]
    file = closed(1, names[0]).ask(*(f"Throughput:{name}" for name in names))
    for name, following in zip(names, [*names[1:], names[0]], strict=True):
        file.queue(name, exp(1.0), following)
    text = tracesim.convert(file.save(tmp_path), tmp_path / "model.toml")
    assert list(tomllib.loads(text)["stations"]) == ["M_M_1", "M_M_1_2", "exit_", "_2nd", "x_stations_y", "_31m"]
    assert text.replace("\n", "").isprintable() and "# JMT's 'M/M/1'" in text
    assert [each.value for each in analyze.exact(tmp_path / "model.toml")] == pytest.approx([1 / 6] * 6)


def with_a_what_if():
    file = one_queue().ask("Throughput:q").found("Throughput:q", 0.5, 0.4, 0.6)
    file.after += tag("jmodel", tag("parametric", enabled="true"))
    return file


WARNINGS = {
    "'Tardiness:q'. Reason: we do not have 'Tardiness'": one_queue().ask("Tardiness:q"),
    "'Retrial Rate:q'. Reason: it is always 0": one_queue().ask("Retrial Rate:q"),
    "a passage cannot mix tasks": (
        two_classes().fork("q", "a", 2).queue("a", exp(3.0), "j").join("j", "out").region("a").ask("Throughput:area")
    ),
    "Reason: it names the node 'gone'": one_queue().ask("Throughput:gone"),
    "JMT leaves out the time in the overflow line": one_queue(size=1, rule="waiting queue").ask("Queue Time:q"),
    "JMT divides one class's throughput": two_classes().queue("q", exp(1.0), "out").ask("System Power::A"),
    "open jobs that are preloaded are left out": one_queue().preload("q", A=5),
    "The what-if analysis and its results are left out": with_a_what_if(),
    "'A' is disabled at 'q', but gets there": one_queue(thing("DisabledServiceTimeStrategy")),
    "lost for good": closed(2, "a").delay("a", exp(1.0), "q").queue("q", exp(1.0), "a", size=1),
    "'r' takes no time, but stays as the station r, because jobs can come back to it": (
        JmtFile().source(exp(0.5), "r").router("r", ["r", "q"]).queue("q", exp(1.0), "out").sink()
    ),
}


@pytest.mark.parametrize("reason", WARNINGS)
def test_what_is_left_out_is_told(reason, tmp_path):
    with pytest.warns(tracesim.ModelWarning) as told:
        model = load_model(WARNINGS[reason].save(tmp_path))
    assert [reason in str(each.message) for each in told] == [reason in note for note in model.jmt.notes] == [True]
    assert not model.jmt.results


def with_results():
    file = one_queue().ask("Utilization:q", "Response Time:q", "Throughput:q")
    return file.found("Utilization:q", 0.5, 0.45, 0.55).found("Response Time:q", 7, 6, 8, state=2)


def test_results_are_kept_only_for_the_model_as_it_was_saved(tmp_path):
    path = with_results().save(tmp_path)
    results = load_model(path, {"q.servers": 1}).jmt.results
    assert {name: (each.low, each.high, each.is_precise) for name, each in results.items()} == {
        "Utilization:q": (0.45, 0.55, True),
        "Response Time:q": (6, 8, False),
    }
    with pytest.warns(tracesim.ModelWarning, match="results are left out, since the model was changed"):
        assert not load_model(path, {"q.servers": 2}).jmt.results
    with pytest.warns(tracesim.ModelWarning, match="measures are left out, since the places or routes"):
        assert not load_model(path, {"q.next": {"q": 0.1, "exit": 0.9}}).measures


@pytest.mark.slow
def test_analyze_shows_the_results_beside_ours(tmp_path):
    path, run = with_results().ask("Tardiness:q").save(tmp_path), tmp_path / "run"
    done = command("tracesim", "generate", path, "-o", run, "--events", "1e5", "--seed", 1)
    assert done.returncode == 0 and done.stderr.count("warning: ") == done.stderr.count("Reason: ") == 1
    path.unlink()
    done = command("analyze", run)
    agrees, differs, remark = done.stdout.splitlines()[-3:]
    assert agrees.endswith("99% [0.450, 0.550]") and "may be stale" in remark and "'Tardiness'" in done.stderr
    assert differs.endswith("JMT missed its precision; the intervals do not meet")
    printed = json.loads(command("analyze", run, "--json", "-m", "Utilization:q", "-m", "number(q)").stdout)
    assert list(printed["jmt"].values()) == [
        {"value": 0.5, "low": 0.45, "high": 0.55, "level": 0.99, "is_precise": True}
    ]
    analyze.write_report(run, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "99% [0.450, 0.550]" in page and "the intervals do not meet" in page and "Tardiness" in page


@pytest.mark.slow
def test_the_convert_command(tmp_path):
    path, output = one_queue().save(tmp_path), tmp_path / "model.toml"
    assert command("tracesim", "convert", path, "-o", output).returncode == 0
    assert command("tracesim", "convert", path).stdout == output.read_text()
    done = command("tracesim", "convert", one_queue(order="SRPTStrategy").save(tmp_path), "-o", output, "--force")
    assert done.returncode == 2 and "SRPTStrategy" in done.stderr and "[stations.q]" in output.read_text()
