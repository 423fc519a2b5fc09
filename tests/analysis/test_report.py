"""The report page, as text and in a browser."""

import base64
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import analyze
import tracesim
from analyze.intervals.method import IntervalOptions
from analyze.pipeline.saved_run import RunAnalysis
from analyze.report.findings import Findings
from support import ROOT, command, exponential, single_queue

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)> $\\frac{$ &lt; 名"
BROWSER = os.environ.get("TRACESIM_BROWSER") or shutil.which("chromium") or shutil.which("chromium-browser")
# Counts what the browser made of the page.
PROBE = """<script>addEventListener("load", () => {
  const pictures = [...document.images], drawn = pictures.filter(picture => picture.naturalWidth > 100).length;
  const fits = document.documentElement.scrollWidth <= innerWidth, text = document.body.innerText;
  const diagrams = [...document.querySelectorAll(".network")].filter(diagram => diagram.offsetWidth);
  const inside = [...diagrams[0].querySelectorAll("text")].every(words =>
    words.getBBox().width <= words.parentNode.querySelector(".outline").getBBox().width);
  document.body.dataset.probe = [pictures.length, drawn, fits, diagrams.length, inside,
    text.includes("<img src=x onerror=alert(1)>")];
})</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    gaps = {"dist": "lomax", "shape": 9, "scale": 32}
    sources = {name: {"interarrival": gaps, "next": HOSTILE} for name in ("a", "b")}
    model = {"sources": sources, "stations": {HOSTILE: {"service": exponential(1)}}}
    tracesim.generate(model, folder / "run", events=1e5, seed=1)
    done = command("analyze", "report", "run", "-o", "page.html", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "page.html"


def headings(text):
    return re.findall("<h2>(.*?)</h2>", text)


def pictures(text):
    """Return the words in each chart."""
    sources = (s.removeprefix("data:image/svg+xml;base64,") for s in re.findall(r'(?:src|href)="([^"]*)"', text))
    return [" ".join(ElementTree.fromstring(base64.b64decode(source)).itertext()) for source in sources]


def written(run, *measures):
    results = analyze.write_report(run, run.path.with_name("page.html"), measures, force=True)
    text = run.path.with_name("page.html").read_text()
    assert not re.search(r"</(h2|h3|summary)>\s*<(h2|/details|/body)|<ul></ul>|<tbody></tbody>|not apply", text)
    return results, text


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Four stations in a row, of which the third is the busiest and the last comes next."""
    means = {"first": 0.2, "second": 0.1, "third": 0.7, "last": 0.5}
    onward = zip(means, [*list(means)[1:], "exit"], strict=True)
    model = {
        "sources": {"arrivals": {"interarrival": exponential(1), "next": "first"}},
        "stations": {name: {"service": exponential(means[name]), "next": to} for name, to in onward},
    }
    return tracesim.generate(model, tmp_path_factory.mktemp("line") / "run", events=1e5, seed=1, shards=1)


def test_the_page_needs_nothing_else_and_keeps_names_as_text(page):
    text = page.read_text()
    assert "analyze report run -o page.html" in text
    assert "<img src=x" not in text
    assert "<script" not in text
    assert len(pictures(text)) == 6
    assert any("$\\\\frac{$" in words for words in pictures(text))


def test_the_page_opens_with_the_network_and_its_charts_are_of_the_busiest(line):
    _, text = written(line)
    assert text.index("The busiest station is third") < text.index("<svg") < text.index("<h2>Stations")
    assert "Measures" not in headings(text)
    bars, times, path, narrowing, *_ = pictures(text)
    assert re.findall("first|second|third|last", bars) == ["third", "last", "first", "second"]
    assert re.findall(r"wait at (\w+)", times) == re.findall(r"number\((\w+)\)", path) == ["third", "last"]
    assert "number(third)" in narrowing


def test_no_station_is_called_the_busiest_within_noise(tmp_path):
    _, text = written(tracesim.generate("web-service", tmp_path / "run", events=5e4, seed=1))
    assert "cannot tell whether it is busier" in text and "The busiest station is" not in text


def test_the_stations_come_with_a_question_and_do_not_change_its_answer(line):
    results, text = written(line, "P(visit(first) > 1)")
    assert list(results) == list(analyze.estimate(line, "P(visit(first) > 1)"))
    assert headings(text)[:2] == ["Stations", "Measures"]
    assert re.findall(r"(?:time|wait) at (\w+)", pictures(text)[1]) == ["first", "third", "last"]


def test_a_station_without_an_answer_does_not_change_the_status(tmp_path):
    stations = {"usual": {"service": exponential(0.5)}, "rare": {"service": exponential(1)}}
    source = {"interarrival": exponential(1), "next": {"usual": "999999/1000000", "rare": "1/1000000"}}
    tracesim.generate({"sources": {"in": source}, "stations": stations}, tmp_path / "run", events=2e4, seed=1)
    done = command("analyze", "report", "run", "-o", "page.html", "-m", "wait(usual)", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(r"No answer for [^:]*\(rare\)", (tmp_path / "page.html").read_text())


@pytest.mark.parametrize("events", [3000, 6e5])
def test_the_stretch_is_the_path_after_its_warm_up(tmp_path, events):
    """The long run passes over whole batches of rows."""
    model = single_queue(exponential(1), exponential(0.5), jobs=100)
    run = tracesim.generate(model, tmp_path / "run", events=events, seed=1, shards=1)
    stretch = Findings(RunAnalysis(run, IntervalOptions(0.95)), None).path()
    frame = tracesim.events_frame(run)
    times, numbers = frame["time"].to_numpy(), frame["number(server)"].to_numpy()
    rows = np.searchsorted(times, (stretch.times[:-1] + stretch.times[1:]) / 2) - 1
    assert rows[0] + 1 >= events // 4 and numbers[rows].max() < 30
    assert (numbers[rows] == stretch.levels["number(server)"]).all()
    assert stretch.points
    assert all(np.isclose(stretch.times[:, None], at, rtol=1e-9).any(axis=0).all() for at in stretch.points.values())


def test_an_overloaded_run_says_so_once_and_leaves_out_the_theory(tmp_path):
    run = tracesim.generate(single_queue(exponential(1), exponential(1.2)), tmp_path / "run", events=5e3, seed=1)
    _, text = written(run)
    assert headings(text) == ["Stations", "The path", "How this page was made"]
    assert text.count("the queue grows for ever") == 1 and "overloaded: 120%" in text


def test_a_log_gets_a_diagram_of_the_routes_that_it_shows(tmp_path):
    _, text = written(tracesim.import_log(ROOT / "data/logs/ciw-jackson.csv", tmp_path / "run"))
    assert set(re.findall(r'class="station"><title>(\w+)', text)) == {"node1", "node2", "node3"}
    assert "a route, with its share" in text


def test_a_page_is_not_replaced_without_force(page):
    with pytest.raises(tracesim.InputError, match="force=True"):
        analyze.write_report(page.with_name("run"), page)


@pytest.mark.parametrize(("model", "events", "answered"), [("token-ring", 1e5, True), ("mm1", 40, False)])
def test_other_runs_get_a_page_too(tmp_path, model, events, answered):
    run = tracesim.generate(model, tmp_path / "run", events=events, seed=1)
    results, text = written(run)
    assert results and all(r.refusal is None if answered else "needs at least 30" in r.refusal for r in results)
    assert ("This run gives no intervals" in text) != answered
    assert ("<svg" in text) == ("Stations" in headings(text)) == (model == "mm1")


@pytest.mark.skipif(not BROWSER and not os.environ.get("TRACESIM_REQUIRE_BROWSER"), reason="Chromium is not installed")
@pytest.mark.parametrize("width", [500, 1100])
def test_a_browser_draws_every_picture_and_shows_names_as_text(page, tmp_path, width):
    probed = tmp_path / "probed.html"
    probed.write_text(
        page.read_text().replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';") + PROBE
    )
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    assert 'data-probe="6,6,true,1,true,true"' in command(BROWSER, *flags, "--dump-dom", probed.as_uri()).stdout
