"""The report's diagram: that it shows the model, and that nothing in it hides anything else."""

import itertools
import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings

from analyze.measures.defaults import station_table_measures
from analyze.report.diagram import shapes
from analyze.report.diagram.drawing import draw
from analyze.report.diagram.graph import diagram_of
from analyze.report.diagram.layers import layered
from analyze.report.diagram.simplify import MOST_ARROWS, MOST_BOXES, simplified
from analyze.report.usage import percent, usages
from analyze.results import Estimate
from random_systems import systems
from support import exponential, single_queue
from tracesim.modelfile.load import load_model

SVG = "{http://www.w3.org/2000/svg}"


def diagram(source, values=None):
    """Every measure is observed to be 0.5, unless `values` has it."""
    model, values = load_model(source), values or {}
    results = {
        text: Estimate(measure=text, scheme="auto", level=0.95, observed=values.get(text, 0.5))
        for text in station_table_measures(model)
    }
    return diagram_of(model, usages(model, results))


def arrows(found):
    """Name each arrow by the titles of its boxes, with `~` for a detour."""
    return {
        f"{found.boxes[start].title} {'~' if arrow.is_detour else '>'} {found.boxes[end].title}": arrow.labels
        for (start, end), arrow in found.arrows.items()
    }


def network(routes, entry="s0"):
    stations = {f"s{n}": {"service": exponential(0.01), "next": route} for n, route in enumerate(routes)}
    return {"sources": {"in": {"interarrival": exponential(1), "next": entry}}, "stations": stations}


def assert_nothing_is_hidden(drawing):
    """Boxes and labels lie apart and in view, and no arrow runs through any but its own label."""
    root = ElementTree.fromstring(drawing.svg)
    outlines = [rect for rect in root.iter(f"{SVG}rect") if rect.get("class") == "outline"]
    boxes = np.array([[float(rect.get(key)) for key in ("x", "y", "width", "height")] for rect in outlines])
    lows, highs = boxes[:, :2] + 0.5, boxes[:, :2] + boxes[:, 2:] - 0.5
    assert ((lows[:, None] < highs) & (highs[:, None] > lows)).all(axis=2).sum() == len(boxes)
    t = np.linspace(0, 1, 60)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    view, crossed = np.array(root.get("viewBox").split(), float), np.zeros(len(boxes))
    assert (lows > view[:2]).all() and (highs < view[:2] + view[2:]).all()
    for path in root.iter(f"{SVG}path"):
        controls = np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(-1, 2)
        points = np.vstack([weights @ controls[n : n + 4] for n in range(0, len(controls) - 1, 3)])
        assert (points > view[:2]).all() and (points < view[:2] + view[2:]).all()
        crossed += ((points[:, None] > lows) & (points[:, None] < highs)).all(axis=2).any(axis=0)
    assert (crossed <= [group.get("class") == "label" for group in root.iter(f"{SVG}g")]).all()


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            "central-server",
            {"terminals > cpu": (), "cpu > disk1": ("50%",), "cpu > disk2": ("50%",)}
            | {f"disk{n} > {to}": (share,) for n in (1, 2) for to, share in (("cpu", "90%"), ("terminals", "10%"))},
        ),
        ("call-centre", {"calls > agents": (), "agents > exit": (), "agents ~ lost": ("if full", "gives up")}),
        ("priority-loop", {"center1 > center2": (), "center2 > center2": ("first",), "center2 > center1": ("second",)}),
        (
            "web-service",
            {"requests > app": ("shortest of 2",), "app > fork": (), "fork > shard": ("4 tasks",), "shard > merge": ()}
            | {"merge > connections": (), "connections > database": (), "database > exit": ()}
            | {"connections ~ backoff": ("if full: 90%",), "connections ~ lost": ("if full: 10%",)}
            | {"backoff > connections": ()},
        ),
        (
            network(["exit"] * 2, {"first_free": ["s0", "s1"]}),
            {"in > s0": ("if free",), "in ~ s1": ("overflow",), "s0 > exit": (), "s1 > exit": ()},
        ),
    ],
)
def test_the_arrows_are_the_models_routes(model, expected):
    assert arrows(diagram(model)) == expected


def test_copies_share_a_box_and_a_region_frames_its_stations():
    found = diagram("web-service", {"utilization(app)": 0.874})
    app = found.boxes["station", "app"]
    assert (app.count, app.details, app.reading) == (20, ("20 × 1 server",), "87% busy")
    assert [box.title for box in found.boxes.values() if box.regions] == ["database"]
    assert draw(diagram("production-line")).svg.count('class="frame"') == 1


def test_an_overloaded_station_shows_the_load_that_is_offered():
    found = diagram(single_queue(exponential(1), exponential(1.25)), {"utilization(server)": 1.0})
    assert found.boxes["station", "server"].reading == "overloaded: 125%"
    assert shapes.OVERLOADED in draw(found).svg


def test_more_load_is_darker_in_grey_and_its_text_can_be_read():
    def luminance(colour):
        channels = np.array(list(bytes.fromhex(colour[1:]))) / 255
        return ((channels + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]

    greys = []
    for load in (0.1, 0.6, 0.8, 0.9, 0.99):
        svg = draw(diagram("mm1", {"utilization(server)": load})).svg
        [station] = [group for group in ElementTree.fromstring(svg) if group.get("class") == "station"]
        fill, ink = (station.find(f"{SVG}{tag}").get("fill") for tag in ("rect", "text"))
        greys.append(luminance(fill))
        dark, light = sorted([greys[-1], 1.0 if ink == "#fff" else luminance(ink)])
        assert (light + 0.05) / (dark + 0.05) > 4.5
    assert all(lighter > 1.15 * darker for lighter, darker in itertools.pairwise(greys))


def test_only_all_is_100_percent_and_only_none_is_0():
    assert [percent(x) for x in (0, 1e-6, 0.004, 0.5, 0.997, 1)] == ["0%", "<0.01%", "0.4%", "50%", ">99%", "100%"]


def test_a_graph_that_needs_no_crossing_gets_none():
    edges = [(0, 1), (1, 2), (1, 3), (2, 1), (3, 1), (2, 0), (3, 0)]
    layers, chains = layered(4, edges)
    spots = {vertex: (depth, rank) for depth, layer in enumerate(layers) for rank, vertex in enumerate(layer)}
    links = [sorted(spots[vertex] for vertex in link) for chain in chains for link in itertools.pairwise(chain)]
    assert [(chain[0], chain[-1]) for chain in chains] == edges
    assert not any(a[0] == c[0] and a < c and b > d for (a, b), (c, d) in itertools.permutations(links, 2))


def test_names_stay_text():
    name = "</text><script>alert(1)</script> &amp; " + "名" * 50
    model = {"stations": {name: {"service": exponential(1), "next": name, "jobs": 1}}}
    root = ElementTree.fromstring(draw(diagram(model)).svg)
    assert not list(root.iter(f"{SVG}script"))
    assert any(title.text.startswith(name) for title in root.iter(f"{SVG}title"))
    assert float(root.get("width")) < 250


@pytest.mark.parametrize("shape", ["line", "farm", "mesh"])
def test_two_hundred_stations_leave_a_small_diagram_that_names_the_busiest(shape):
    chance = random.Random(1)
    model = {
        "line": network([f"s{n}" for n in range(1, 200)] + ["exit"]),
        "farm": network(["exit"] * 200, {f"s{n}": "1/200" for n in range(200)}),
        "mesh": network([{f"s{n}": 0.3 for n in chance.sample(range(200), 3)} | {"exit": 0.1} for _ in range(200)]),
    }[shape]
    found = simplified(diagram(model, {"utilization(s77)": 0.97}))
    stations = [box for key, box in found.boxes.items() if key[0] == "station"]
    assert sum(box.count for box in stations) == 200
    assert len(stations) <= MOST_BOXES and len(found.arrows) <= MOST_ARROWS and found.notes
    drawing = draw(found)
    assert "s77" in drawing.svg and "97%" in drawing.svg and drawing.width < 1500
    assert_nothing_is_hidden(drawing)


def test_a_tangle_loses_its_rarest_routes_and_says_so():
    routes = [
        {f"s{m}": 0.02 for m in range(10)} | {f"s{n + 1}" if n < 9 else "exit": 0.8 + 0.02 * (n < 9)} for n in range(10)
    ]
    found = simplified(diagram(network(routes)))
    assert {f"s{n} > s{n + 1}" for n in range(9)} | {"in > s0", "s9 > exit"} < arrows(found).keys()
    assert found.notes == [f"Of 102 routes, only {len(found.arrows)} are drawn."]


@pytest.mark.slow
@settings(
    max_examples=60, derandomize=True, phases=[Phase.generate], deadline=None, suppress_health_check=list(HealthCheck)
)
@given(systems())
def test_a_random_system_has_all_its_stations_and_routes_and_no_overlap(source):
    model, found = load_model(source), diagram(source)
    names = [station.copy_of or station.name for station in model.stations]
    # A region that no job enters from outside has no line.
    in_use = {names[place.station] for place in model.places}
    assert {name for kind, name in found.boxes if kind in ("station", "region", "join")} == in_use
    drawn = {(start[1], end[1]) for start, end in found.arrows}
    for place in model.places:
        for target in (model.places[n] for route in place.routes for n in route.targets if n >= 0):
            assert (names[place.station], target.name if target.tasks else names[target.station]) in drawn
    for downward in (False, True):
        assert_nothing_is_hidden(draw(simplified(found), downward))
