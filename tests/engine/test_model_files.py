"""Reading models: mistakes, files as people save them, limits, overrides, and what the model says about stability."""

import pytest
from scipy import stats

from support import exponential, single_queue
from tracesim import InputError, limits
from tracesim.examples import example_files
from tracesim.modelfile.load import load_model
from tracesim.theory.stability import loads, overload

CLEAN = '# Café\n[stations.cpu]\nservice = { dist = "exponential", mean = 0.5 }\nnext = "cpu"\njobs = 2\n'


def saved(tmp_path, content, name="model.toml"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def message(source, settings=None):
    with pytest.raises(InputError) as caught:
        load_model(source, settings)
    return str(caught.value)


@pytest.mark.parametrize("name", example_files())
def test_every_example_loads_and_is_stable(name):
    assert overload(load_model(name)) is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings_give_the_same_model(tmp_path, encoding, newline):
    clean = load_model(saved(tmp_path, CLEAN))
    variant = CLEAN.replace("\n", newline).replace("exponential", "Exponential")
    assert load_model(saved(tmp_path, variant.encode(encoding))) == clean


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.5", "0,5", ["line 3", "with a point"]),
        ("0.5", "1/2", ["line 3", "in quotes"]),
        ('"cpu"', "“cpu”", ["line 4", "straight quotes"]),
        ("0.5", "-1", ["stations.cpu.service.mean", "above 0"]),
        ("0.5", "nan", ["service.mean", "finite"]),
        ("0.5", "true", ["service.mean", "finite number"]),
        ("0.5", "1e300", ["outside the limits"]),
        ("0.5", "0.5, rate = 2", ["mean, or else rate"]),
        ("mean", "maen", ["maen", "Did you mean 'mean'"]),
        ("exponential", "expo", ["Choose from", "lognormal"]),
        ('"exponential", mean = 0.5', '"pareto", shape = 1, minimum = 1', ["infinite mean"]),
        ('"exponential", mean = 0.5', '"uniform", low = 2, high = 1', ["low <= high"]),
        ('"exponential", mean = 0.5', '"erlang", shape = 1.5, mean = 1', ["shape", "whole number"]),
        ('"exponential", mean = 0.5', '"coxian", rates = [1, 2], onward = [2]', ["probabilities from 0 to 1"]),
        ('"exponential", mean = 0.5', '"deterministic", value = 0', ["cpu", "never advance"]),
        ('"exponential", mean = 0.5', '"exponential", mean = 1, when = "number() > 1"', ["last service"]),
        ('"cpu"', '"cpus"', ["next", "Did you mean 'cpu'"]),
        ('"cpu"', "{ cpu = 0.6, exit = 0.5 }", ["sum to 1.1"]),
        ("jobs = 2", "jobs = 2.5", ["jobs", "whole number"]),
        ("jobs = 2", "jobs = 2e9", ["limit"]),
        ("jobs = 2", "jobs = 0", ["no jobs and no source"]),
        ("jobs = 2", "jobs = 2\ncapacity = 1", ["above its capacity"]),
        ("jobs = 2", 'jobs = 2\nwhen_full = "block"', ["without a capacity"]),
        ("jobs = 2", 'jobs = 2\ndiscipline = "ps"\npriority = 2', ["priority", "processor sharing"]),
        ("jobs = 2", 'jobs = 2\n[measures]\nm = "number(cpv)"', ["measure 'm'", "Did you mean 'cpu'"]),
        ("[stations.cpu]", "[station.cpu]", ["Did you mean 'stations'"]),
        ("[stations.cpu]", '[stations."a.b"]', ["no '.'"]),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_cause(tmp_path, old, new, words):
    text = message(saved(tmp_path, CLEAN.replace(old, new)))
    for word in ["model.toml", *words]:
        assert word in text


def test_a_legacy_code_page_is_named_as_the_cause(tmp_path):
    assert "line 1" in message(saved(tmp_path, CLEAN.encode("cp1252")))


def test_limits_on_size_and_nesting(tmp_path):
    assert "limit of 8 MB" in message(saved(tmp_path, "#" * (limits.MODEL_BYTES + 1)))
    assert "nested too deeply" in message(saved(tmp_path, "a = " + "[" * 5000))
    stations = {f"s{n}": {"service": exponential(1), "jobs": 1} for n in range(limits.PLACES + 1)}
    assert "limit of 5,000" in message({"stations": stations})


@pytest.mark.parametrize(
    "content",
    ["0.5\n1.25\n3\n", "Service times\r\nseconds\r\n0,5\r\n1,25\r\n3\r\n\r\n", '\ufefftime;\n"0,5";\n"1,25";\n3;\n'],
)
def test_a_file_of_durations_as_people_save_it(tmp_path, content):
    saved(tmp_path, content, "times.csv")
    model = load_model(saved(tmp_path, CLEAN.replace('"exponential", mean = 0.5', '"empirical", file = "times.csv"')))
    assert model.laws()["cpu"]["values"] == (0.5, 1.25, 3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,250\n2,500\n", "decimal mark or a separator"),
        ("id,time\n1,5\n2,7\n", "several columns"),
        ("1\n-2\n", "line 2"),
        ("1.5\n#N/A\n2\n", "line 2"),
        ("seconds\nabout 900\n1.5\n2\n", "line 2"),
        ("1,5\n2,7\n3,4\n", "decimal mark or a separator"),
        ("time\nNA\n1\n", "line 2"),
        ("id,duration\n1,0.5\n2,3\nTotal,3.5\n", "line 4: this seems to sum up"),
        ("0.5\n1\n" * 6 + "9\n", "line 13: this seems to sum up"),
    ],
)
def test_an_ambiguous_file_of_durations_is_refused(tmp_path, content, words):
    path = saved(tmp_path, content, "times.csv")
    assert words in message(single_queue(exponential(9), {"dist": "empirical", "file": str(path)}))


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ({"dist": "erlang", "shape": 3, "rate": 2}, stats.gamma(3, scale=0.5)),
        ({"dist": "lognormal", "mu": 0.3, "sigma": 0.6}, stats.lognorm(0.6, scale=2.718281828459045**0.3)),
        ({"dist": "weibull", "shape": 0.8, "scale": 2}, stats.weibull_min(0.8, scale=2)),
        ({"dist": "lomax", "shape": 4, "scale": 2}, stats.lomax(4, scale=2)),
        ({"dist": "pareto", "shape": 4, "minimum": 2}, stats.pareto(4, scale=2)),
        ({"dist": "normal", "mu": 1, "sigma": 2}, stats.truncnorm(-0.5, 99, 1, 2)),
        ({"dist": "normal", "mu": -20, "sigma": 2}, stats.truncnorm(10, 99, -20, 2)),
        ({"dist": "hyperexponential", "weights": [0.5, 0.5], "means": [2, 2]}, stats.expon(scale=2)),
        ({"dist": "halfnormal", "scale": 2}, stats.halfnorm(scale=2)),
        ({"dist": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
        ({"dist": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"dist": "coxian", "rates": [2, 2, 2], "onward": [1, 1]}, stats.gamma(3, scale=0.5)),
    ],
)
def test_moments(table, law):
    parsed = load_model(single_queue(exponential(99), table)).laws()["server"]
    assert (parsed.mean, parsed.moment(2)) == pytest.approx((law.moment(1), law.moment(2)))
    slower = parsed.scaled(3)
    assert (slower.mean, slower.moment(2)) == pytest.approx((3 * law.moment(1), 9 * law.moment(2)))


def test_a_normal_law_far_below_zero_is_refused():
    assert "30 sigmas below 0" in message(single_queue(exponential(9), {"dist": "normal", "mu": -31, "sigma": 1}))


def test_settings_change_the_model_and_suggest_keys():
    model = load_model("mm1", {"server.servers": 3, "sources.arrivals.interarrival.mean": 4})
    assert (model.stations[0].servers, model.sources[0].interarrival.mean) == (3, 4)
    assert "Did you mean 'server'" in message("mm1", {"stations.srever.servers": 2})
    assert "Did you mean 'servers'" in message("mm1", {"server.severs": 2})


def busy(**station):
    return single_queue(exponential(1), exponential(1.2), **station)


def beside(model, **stations):
    return model | {"stations": model["stations"] | stations}


def shortest(mean):
    model = beside(busy(), other={"service": exponential(mean)})
    model["sources"]["arrivals"]["next"] = {"shortest_of": ["server", "other"]}
    return model


def restarted(service):
    classes = {
        "high": {"service": exponential(0.1)},
        "low": {"service": service, "priority": 2, "preemption": "restart"},
    }
    sources = {c: {"interarrival": exponential(gap), "next": f"a.{c}"} for c, gap in (("high", 1), ("low", 100))}
    return {"sources": sources, "stations": {"a": {"classes": classes}}}


TO_LAST = {"service": exponential(1), "next": "last"}
FIXED = {"dist": "deterministic", "value": 1}
QUICK_WHEN_LONG = [{"when": "number(server) > 5", **exponential(0.5)}, exponential(1.2)]


@pytest.mark.parametrize(
    ("model", "overloaded"),
    [
        (busy(), True),
        ({"stations": {"a": {"service": exponential(1), "jobs": 3}}}, True),
        (single_queue(exponential(1), exponential(1)), True),
        (single_queue(exponential(1), exponential(0.6), next={"server": 0.5, "exit": 0.5}), True),
        (single_queue(exponential(9), exponential(1), next="server"), True),
        (shortest(7), True),
        (
            beside(
                single_queue(exponential(1), exponential(0.1), next="b"),
                b={"service": exponential(2), "capacity": 3, "when_full": "block"},
            ),
            True,
        ),
        (single_queue(exponential(1), [{"when": "number() >= 25", **exponential(2)}, exponential(0.5)]), True),
        (beside(shortest(1), server=TO_LAST, other=TO_LAST, last={"service": exponential(1)}), True),
        (restarted(exponential(1.1)), True),
        (restarted(exponential(0.5)), False),
        (beside(single_queue(FIXED, FIXED, next="b"), b={"service": exponential(0.5)}), False),
        (single_queue(FIXED, [{"when": "number() <= 3", **FIXED, "value": 0.5}, exponential(2)]), False),
        (busy(servers=2), False),
        (busy(servers="inf"), False),
        (busy(capacity=9), False),
        (busy(patience=exponential(5)), False),
        (beside(busy(capacity=2, next="b"), b={"service": exponential(1.1)}), False),
        (shortest(3), False),
        (single_queue(FIXED, FIXED), False),
        (single_queue(exponential(1), QUICK_WHEN_LONG), False),
    ],
)
def test_overload_is_declared_only_where_it_is_certain(model, overloaded):
    assert (overload(load_model(model)) is not None) == overloaded


def test_loads_follow_the_traffic_equations():
    model = beside(
        single_queue(exponential(4), exponential(1), next={"b": 0.5, "exit": 0.5}),
        b={"service": exponential(2), "servers": 2, "next": "server"},
    )
    assert [load.most for load in loads(load_model(model))] == pytest.approx([0.5, 0.25])


def test_a_job_whose_type_is_left_to_chance_has_no_single_steady_state():
    loops = {name: {"service": exponential(1), "next": name} for name in "ab"}
    start = {"service": exponential(1), "jobs": 1, "next": {"a": 0.5, "b": 0.5}}
    assert "no single steady state" in overload(load_model({"stations": loops | {"start": start}}))
