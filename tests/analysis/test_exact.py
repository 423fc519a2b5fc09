"""Exact values against closed forms, and the methods against each other."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from analyze.solvers import linear
from analyze.solvers.birth_death import BirthDeath
from analyze.solvers.chain_method import MarkovChain
from analyze.solvers.closed_product_form import ClosedProductForm
from analyze.solvers.solve import solve
from support import exponential, single_queue
from tracesim.errors import NoAnswer
from tracesim.language.resolve import Resolver
from tracesim.modelfile.load import load_model

ERLANG = {"dist": "erlang", "shape": 2, "mean": 1}
MIXTURE = {"dist": "hyperexponential", "weights": [0.7, 0.3], "means": [0.4, 2]}
COXIAN = {"dist": "coxian", "rates": [2, 0.7], "onward": [0.4]}
FIXED = {"dist": "deterministic", "value": 1}


def exact(source, *texts, with_tavc=True):
    model = load_model(source)
    return solve(model, [Resolver(model).measure(text) for text in texts], with_tavc)


def values(source, *texts):
    results = exact(source, *texts, with_tavc=False)
    assert [result.refusal for result in results] == [None] * len(texts)
    return [result.value for result in results]


def by_method(method, source, texts):
    model = load_model(source)
    with np.errstate(all="ignore"):
        solver = method(model)
        return [solver.value(Resolver(model).measure(text).terms[0][1]) for text in texts]


def loop(jobs, a=None, b=None):
    """Two stations in a ring, exponential with means 1 and 2 unless told otherwise."""
    first = {"service": exponential(1), "next": "b", "jobs": jobs} | (a or {})
    return {"stations": {"a": first, "b": {"service": exponential(2), "next": "a"} | (b or {})}}


def near(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=1e-12)


@pytest.mark.parametrize("load", [0.1, 0.9, 0.995])
def test_mm1(load):
    model, gap = single_queue(exponential(1 / load), exponential(1)), 1 - load
    expected = {
        "number()": load / gap,
        "number() ** 2": load * (1 + load) / gap**2,
        "P(number() >= 10)": load**10,
        "P(utilization(server) == 1)": load,
        "quantile(number(), 0.95)": math.ceil(math.log(0.05, load)) - 1,
        "P(wait(server) == 0)": gap,
        "P(wait(server) > 3)": load * math.exp(-3 * gap),
        "quantile(wait(server), 0.95)": math.log(load / 0.05) / gap,
        "quantile(passage(), 0.5)": math.log(2) / gap,
        "visit(server) ** 3": 6 / gap**3,
        "min(visit(server), 2)": -math.expm1(-2 * gap) / gap,
        "2 * visit(server) - wait(server) + 1": (2 - load) / gap + 1,
    }
    assert values(model, *expected) == near(list(expected.values()))
    number, wait, rate = exact(model, "number()", "wait(server)", "throughput(server)")
    # Whitt (1989), "Planning queueing simulations", and Burke's theorem.
    assert number.tavc["number-in-queue"] == near(2 * load * (1 + load) / gap**4, 1e-6)
    assert wait.tavc["labeled-jobs"] == near((2 + 5 * load - 4 * load**2 + load**3) / gap**4, 1e-6)
    assert rate.tavc["number-in-queue"] == near(load, 1e-6)


@pytest.mark.parametrize(
    "function",
    [
        "abs(x - 1.5)",
        "max(x - 2, 0) ** 2",
        "P(1 < x <= 3 or x * x > 20)",
        "x * (x < 2) / 4",
        "P(not (x - 1) ** 2 > 0.25)",
    ],
)
def test_functions_of_a_time_match_quadrature(function):
    plain = eval(f"lambda x: {function}", {"P": float})
    breaks = [0.5, 1, 1.5, 2, 3, 20**0.5]
    expected = integrate.quad(lambda x: plain(x) * 4 * x * math.exp(-2 * x), 0, 40, points=breaks)[0]
    text = function.replace("max", "MAX").replace("x", "visit(a)").replace("MAX", "max")
    assert values(loop(1, {"service": ERLANG}), text) == near([expected])


def test_the_two_methods_for_one_station_agree():
    model = single_queue(exponential(0.6), exponential(1), servers=3, next={"server": 0.3, "exit": 0.7})
    texts = ["number()", "passage()", "wait(server)", "throughput(server)", "utilization(server)", "P(number() > 4)"]
    texts += ["P(visit(server) <= 2)", "quantile(wait(server), 0.9)", "P(wait(server) > 0)", "visit(server) ** 2"]
    assert values(model, *texts) == near(by_method(BirthDeath, model, texts))


def test_loss_and_impatience():
    terms = [3.0**n / math.factorial(n) for n in range(5)]
    model = single_queue(exponential(1 / 3), exponential(1), servers=4, capacity=4)
    assert values(model, "loss(server)", "visit(server)", "wait(server)") == near([terms[-1] / sum(terms), 1, 0])
    # With patience like the service, every job stays for an exponential time, as if servers were unlimited.
    model = single_queue(exponential(1 / 3), exponential(1), servers=2, patience=exponential(1))
    gave_up = (3 - 2 + 5 * math.exp(-3)) / 3
    found = values(model, "number() ** 2", "P(visit(server) > 2)", "abandonment(server)", "wait(server)")
    assert found == near([12, math.exp(-2), gave_up, gave_up])


def test_jackson_tandem():
    model = loop(0, {"next": "b"}, {"next": "exit"})
    model["sources"] = {"arrivals": {"interarrival": exponential(4), "next": "a"}}
    expected = {
        "P(passage() > 3)": 1.5 * math.exp(-0.75) - 0.5 * math.exp(-2.25),
        "P(number() <= 1)": 0.75 * 0.5 * 1.75,
        "P(number(a) > number(b))": 0.5 * 0.25 / (1 - 0.125),
        "passage(start=move(a, b), end=move(b, exit))": 4,
    }
    assert values(model, *expected) == near(list(expected.values()))


def test_a_passage_that_is_never_finished_does_not_count():
    model = loop(0, {"next": {"b": 0.5, "exit": 0.5}})
    model["sources"] = {"arrivals": {"interarrival": exponential(4), "next": "a"}}
    # A circuit is one visit to each station, whose loads are both 1/2.
    assert values(model, "circuit(a, b)", "passage()") == near([2 + 4, 2 * 2 + 4])
    assert "overtake" in exact(model, "P(passage() > 1)")[0].refusal


def two_classes(high, low, **station):
    sources = {name: {"interarrival": exponential(4), "next": f"s.{name}"} for name in ("high", "low")}
    return {"sources": sources, "stations": {"s": {"classes": {"high": high, "low": low}, **station}}}


def test_processor_sharing_is_insensitive():
    model = two_classes({"service": FIXED}, {"service": {"dist": "lomax", "shape": 1.5, "scale": 1}}, discipline="ps")
    assert values(model, "visit(s.high)", "visit(s.low)", "wait(s)", "P(number(s.high) >= 2)") == near([4, 8, 0, 0.25])


def test_mg1():
    assert values(single_queue(exponential(2), FIXED), "wait(server)") == near([0.5])
    batches = single_queue(exponential(8), FIXED)
    batches["sources"]["arrivals"]["batch"] = 4
    assert values(batches, "wait(server)") == near([2 + 1.5])
    heavy = {"service": {"dist": "lomax", "shape": 1.5, "scale": 0.5}, "priority": 2, "preemption": "resume"}
    high, low, busy = exact(two_classes({"service": FIXED}, heavy), "wait(s.high)", "wait(s.low)", "utilization(s)")
    assert [high.value, busy.value] == near([1 / 6, 0.5])
    assert low.value is None and "infinite" in low.refusal


@pytest.mark.parametrize("preemption", [{}, {"preemption": "resume"}])
def test_priority_formulas_match_a_closed_chain(preemption):
    classes = {"high": {"service": MIXTURE}, "low": {"service": ERLANG, "priority": 2, **preemption}}
    closed = {"s": {"classes": {name: keys | {"next": name} for name, keys in classes.items()}}}
    # A single server that is never idle sends a Poisson stream.
    closed |= {name: {"service": exponential(4), "next": f"s.{name}", "jobs": 24} for name in classes}
    texts = ["wait(s.high)", "wait(s.low)", "visit(s.low)"]
    assert values(two_classes(*classes.values()), *texts) == near(values({"stations": closed}, *texts), 1e-4)


@st.composite
def product_forms(draw):
    """Two types, of which one changes class, on three stations of any of the kinds that have a product form."""
    routes = [("a.x", "b.x", "c.x", "a.z"), ("b.y", "c.y")]
    stations = {}
    for name in "abc":
        kind = draw(st.sampled_from([{}, {"servers": 2}, {"discipline": "ps"}, {"discipline": "ps", "servers": 2}]))
        stations[name] = {**kind, "service": exponential(draw(st.floats(0.2, 3))), "classes": {}}
    for route, jobs in zip(routes, [draw(st.integers(1, 2)), draw(st.integers(1, 2))], strict=True):
        for n, place in enumerate(route):
            station, chance = stations[place[0]], draw(st.sampled_from([0, 0.3]))
            keys = {"next": {route[(n + 1) % len(route)]: 1 - chance, route[n - 2]: chance}, "jobs": jobs * (n == 0)}
            if "discipline" in station:
                keys["service"] = draw(st.sampled_from([ERLANG, MIXTURE, COXIAN, exponential(3)]))
            station["classes"][place[2]] = keys
    return {"stations": stations}


@settings(max_examples=25)
@given(product_forms())
def test_mean_value_analysis_matches_the_chain(model):
    texts = ["number(a.z)", "utilization(b)", "throughput(c.y)", "wait(b)", "visit(c.x)", "passage(b, c)"]
    texts += ["P(number(b) >= 2)", "number(c.y) ** 2", "passage(start=move(b, c), end=move(a.z, a.x))"]
    assert by_method(ClosedProductForm, model, texts) == near(by_method(MarkovChain, model, texts))


def test_mean_value_analysis_keeps_its_digits_with_many_servers():
    jobs, weights = 400, [Fraction(1)]
    for n in range(1, jobs + 1):
        weights.append(weights[-1] * min(jobs - n + 1, 20) * 2 / min(n, 41))
    model = loop(jobs, {"servers": 20}, {"servers": 41})
    expected = [sum(n * w for n, w in enumerate(weights)) / sum(weights), sum(weights[300:]) / sum(weights)]
    assert by_method(ClosedProductForm, model, ["number(b)", "P(number(b) >= 300)"]) == near(list(map(float, expected)))


def test_jobs_that_keep_their_order_are_left_to_the_chain():
    classes = {"x": {"next": "s.y", "jobs": 3}, "y": {"next": "s.x"}}
    model = {"stations": {"s": {"service": exponential(1), "classes": classes}}}
    # The queue runs through xxx, xxy, xyy, yyy, yyx and yxx; the product form would add xyx and yxy.
    assert values(model, "P(number(s.x) == 3)") == near([1 / 6])
    with pytest.raises(NoAnswer, match="keep their order"):
        ClosedProductForm(load_model(model))


def test_tavc_of_independent_passages():
    # One job's visits are independent, and there is one in each 3 units of time.
    texts = ["visit(a)", "P(visit(a) > 2)", "visit(a) ** 2", "quantile(visit(a), 0.9)"]
    variances = [1, math.exp(-2) * (1 - math.exp(-2)), 24 - 4, 0.9 * 0.1 / 0.1**2]
    assert [result.tavc["marked-job"] for result in exact(loop(1), *texts)] == near([3 * v for v in variances], 1e-6)


@pytest.mark.parametrize("time", ["wait(s.low)", "visit(s.low)", "circuit(t.low, s.low)"])
def test_the_tavc_of_a_function_matches_that_of_the_mean(time):
    low = {"service": ERLANG, "priority": 2, "preemption": "resume", "next": "t.low", "jobs": 2}
    high = {"service": exponential(0.5), "next": "t.high", "jobs": 1}
    back = {"servers": "inf", "service": exponential(2), "classes": {k: {"next": f"s.{k}"} for k in ("low", "high")}}
    plain, same = exact({"stations": {"s": {"classes": {"high": high, "low": low}}, "t": back}}, time, f"abs({time})")
    assert [same.value, same.tavc["marked-job"]] == near([plain.value, plain.tavc["marked-job"]])


def test_iteration_and_factoring_agree(monkeypatch):
    model = loop(25, {"service": COXIAN}, {"service": ERLANG | {"mean": 4}})
    texts = ["P(number(a) == 25)", "P(visit(a) > 2)", "wait(b)"]
    direct = exact(model, *texts[:2]) + exact(model, texts[2], with_tavc=False)
    monkeypatch.setattr(linear, "DIRECT", 0)
    iterated = exact(model, *texts[:2]) + exact(model, texts[2], with_tavc=False)
    assert 0 < direct[0].value < 1e-12
    for a, b in zip(direct, iterated, strict=True):
        assert [b.value, *b.tavc.values()] == pytest.approx([a.value, *a.tavc.values()], rel=1e-8, abs=0)


def test_a_long_chain_with_a_steep_drift():
    assert by_method(MarkovChain, loop(500, b={"service": exponential(100)}), ["number(a)"]) == near([1 / 99])


FULL = {"capacity": 1, "when_full": "block"}
POISSON = exponential(4)
INTO_A = {"sources": {"arrivals": {"interarrival": POISSON, "next": "a"}}}
STARVING = {"classes": {"x": {"next": "s.x"}, "y": {"next": "s.y", "priority": 2}}, "service": ERLANG, "jobs": 1}
SLOWING = [{"when": "number() > 2", **exponential(2)}, exponential(1)]


@pytest.mark.parametrize(
    ("model", "text", "reason"),
    [
        (single_queue(exponential(1), exponential(1)), "number()", "overloaded"),
        (single_queue(ERLANG, exponential(0.5)), "number()", "not Poisson"),
        (single_queue(POISSON, ERLANG, servers=2), "number()", "does not handle `servers`"),
        (single_queue(POISSON, ERLANG, capacity=3), "number()", "`capacity`"),
        (single_queue(POISSON, exponential(1), patience=ERLANG), "number()", "`patience`"),
        (single_queue(POISSON, SLOWING), "number()", "`when`"),
        (single_queue(POISSON, ERLANG, next={"server": 0.5, "exit": 0.5}), "number()", "come back"),
        (single_queue(POISSON, exponential(1), discipline="lcfs"), "P(wait(server) > 1)", "only mean times"),
        (single_queue(POISSON, exponential(1), discipline="ps"), "P(visit(server) > 1)", "only mean times"),
        (single_queue(POISSON, exponential(1), servers="inf"), "utilization(server)", "unlimited servers"),
        (single_queue(POISSON, exponential(1)), "5 ** number()", "may be infinite"),
        (single_queue(POISSON, exponential(1)), "1 / number()", "no finite value"),
        (single_queue(POISSON, exponential(1)), "visit(server) ** 0.5", "whole powers"),
        (two_classes({"service": FIXED}, {"service": FIXED, "priority": 2, "preemption": "repeat"}), "wait()", "again"),
        (loop(3, {"service": FIXED}), "number(a)", "deterministic"),
        (loop(2, *[{"service": FIXED, "discipline": "ps"}] * 2), "number(a)", "in step"),
        (loop(3, {"patience": exponential(1)}), "number(a)", "does not handle `patience`"),
        (loop(3, b={"capacity": 1}), "number(a)", "no source replaces"),
        (loop(1, FULL, FULL | {"jobs": 1}), "number(a)", "wait for each other"),
        ("token-ring", "throughput", "generalized semi-Markov"),
        (loop(0, {"next": {"shortest_of": ["a", "b"]}}, {"next": "exit"}) | INTO_A, "number()", "shortest"),
        (loop(0, {"next": "exit"}, {"next": "b", "jobs": 1}) | INTO_A, "number()", "jobs that never leave"),
        (loop(3), "passage()", "no job makes"),
        (loop(3), "circuit(a, a)", "no job makes"),
        (loop(3, {"next": "a", "discipline": "lcfs"}), "visit(a)", "wait for ever"),
        ({"stations": {"s": STARVING}}, "visit(s)", "wait for ever"),
        (loop(400, {"service": ERLANG | {"shape": 100}}), "number(a)", "20,000 states"),
        (loop(10**5), "number(a)", "above the limit"),
    ],
)
def test_refusals(model, text, reason):
    (result,) = exact(model, text)
    assert (result.value, result.method, result.tavc) == (None, None, {})
    assert reason in result.refusal
