"""The exact methods against the simulator. They share no dynamics, so each checks the other."""

import pytest

import analyze
from analyze.solvers.solve import solve
from support import assert_near, exponential, single_queue
from tracesim import generate
from tracesim.language.resolve import Resolver
from tracesim.modelfile.load import load_model

ERLANG = {"dist": "erlang", "shape": 2, "mean": 1.5}
MIXTURE = {"dist": "hyperexponential", "weights": [0.7, 0.3], "means": [0.4, 2]}
FULL = {"capacity": 2, "when_full": "block"}


def priorities(preemption, **station):
    classes = {
        "high": {"service": exponential(0.5), "next": "rest.high", "jobs": 2},
        "low": {"service": ERLANG, "priority": 2, "preemption": preemption, "next": "rest.low", "jobs": 2},
        "other": {"service": exponential(2), "priority": 2, "preemption": "resume", "next": "rest.other", "jobs": 1},
    }
    rest = {"servers": "inf", "service": exponential(1.5), "classes": {name: {"next": f"s.{name}"} for name in classes}}
    return {"stations": {"s": {"classes": classes, **station}, "rest": rest}}


def fork(a=None, b=None, c=None):
    stations = {
        "a": {"service": exponential(0.5), "next": {"b": 0.5, "c": 0.3, "a": 0.2}, "jobs": 4} | (a or {}),
        "b": {"service": ERLANG, "next": {"a": 0.8, "b": 0.2}} | (b or {}),
        "c": {"service": exponential(1), "next": {"a": 0.5, "b": 0.5}} | (c or {}),
    }
    return {"stations": stations}


BY_CLASS = ["number(s.other)", "wait(s.low)", "utilization(s.low)", "throughput(s.high)", "P(wait(s.low) <= 1)"]
BY_STATION = ["number(b)", "wait(a)", "utilization(a)", "throughput(c)", "P(visit(a) <= 1)", "passage(b, c)"]
HURRY = [{"when": "number(b) >= 2 or number(a) == 1", **MIXTURE}, exponential(0.3)]
MODELS = {
    "resume": (priorities("resume"), BY_CLASS),
    "repeat, two servers": (priorities("repeat", servers=2), BY_CLASS),
    "resume, lcfs": (priorities("resume", discipline="lcfs"), BY_CLASS),
    "blocking": (fork({"servers": 2}, FULL, FULL), BY_STATION),
    "blocked sharing": (fork({"discipline": "ps", "servers": 2}, FULL), BY_STATION),
    "shortest": (fork({"next": {"shortest_of": ["a", "b", "c"]}}), BY_STATION),
    "state-dependent": (fork({"service": HURRY}), [*BY_STATION, "passage(start=move(a, c), end=move(b, a))"]),
    "impatience": (
        single_queue(
            exponential(0.5),
            exponential(1),
            servers=2,
            capacity=5,
            patience=exponential(2),
            next={"server": 0.3, "exit": 0.7},
        ),
        ["loss(server)", "abandonment(server)", "wait(server)", "passage()", "P(visit(server) > 1)"],
    ),
}


def exact(source, texts):
    model = load_model(source)
    return solve(model, [Resolver(model).measure(text) for text in texts])


@pytest.mark.parametrize("name", MODELS)
def test_values(name, tmp_path):
    model, texts = MODELS[name]
    generate(model, tmp_path / "run", events=400_000, seed=1)
    for truth, result in zip(exact(model, texts), analyze.estimate(tmp_path / "run", texts), strict=True):
        assert_near(result, truth.value)


@pytest.mark.parametrize("scheme", ["marked-job", "super-cycles"])
def test_tavc_of_a_probability(scheme, tmp_path):
    model, texts = fork(), ["P(passage(b, c) <= 4)"]
    generate(model, tmp_path / "run", events=1_000_000, seed=2)
    (truth,), (result,) = exact(model, texts), analyze.estimate(tmp_path / "run", texts, scheme=scheme)
    assert_near(result, truth.value)
    assert result.tavc == pytest.approx(truth.tavc[scheme], rel=0.1)
