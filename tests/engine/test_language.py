"""The language of measures."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import exponential
from tracesim import InputError
from tracesim.language import nodes
from tracesim.language.evaluate import evaluate
from tracesim.language.resolve import Resolver
from tracesim.language.syntax import name_of, parse, spell
from tracesim.modelfile.load import load_model

STATIONS = {
    "cpu": {"service": exponential(1), "classes": {"a": {"next": "my disk", "jobs": 1}, "b": {"next": "cpu.a"}}},
    "my disk": {"service": exponential(1), "next": "cpu.b"},
}
RESOLVER = Resolver(
    load_model({"stations": STATIONS, "measures": {"slow": "P(visit(cpu) > 2)", "at cpu": "number(cpu)"}})
)


def test_places_and_named_measures():
    def terms(text):
        return RESOLVER.measure(text).terms

    assert (
        terms("number(cpu)")
        == terms("number(cpu.a, 'cpu.b')")
        == terms("at cpu")
        == ((1, nodes.Mean(nodes.Number(frozenset({0, 1})))),)
    )
    assert terms("number()") == terms("number(cpu, 'my disk')")
    measure = RESOLVER.measure("1 - 2 * slow")
    assert (measure.offset, measure.terms) == (1, ((-2, terms("slow")[0][1]),))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("number(cpus)", "Did you mean 'cpu'"),
        ("numbr(cpu)", "Did you mean 'number'"),
        ("slwo", "Did you mean 'slow'"),
        ("number(my disk)", "in quotes"),
        ("P(number(cpu) = 3)", "'==' for equality"),
        ("P(number(cpu))", "one condition"),
        ("quantile(visit(cpu), 95)", "between 0 and 1"),
        ("quantile(visit(cpu), 0,95)", "take a point"),
        ("P(visit(cpu) < wait(cpu))", "no joint value"),
        ("max(number(cpu), throughput(cpu))", "one long-run number"),
        ("2 ** throughput(cpu)", "constant power"),
        ("wait(cpu) * visit(cpu)", "mean(x) / mean(y)"),
        ("quantile(visit(cpu), 0.9) / mean(visit(cpu))", "a quantile can only be added"),
        ("1 / (" + "+".join(f"P(number() > {n})" for n in range(21)) + ")", "20 long-run numbers"),
        ("during(1, 2, number())", "period = 24"),
        ("service_level(cpu)", "service_level(desk, t)"),
        ("service_level(cpu, number())", "constant time"),
        ("visit(cpu) / 0", "division by 0"),
        ("9 ** 9 ** 9 * number()", "not finite"),
        ("3", "constant"),
        ("servers() * number()", "servers(cpu)"),
        ("throughput(move(cpu.a, cpu.b))", "no route makes this move"),
        ("throughput(move(cpu, 'my disk'), cpu)", "with one move"),
        ("circuit(cpu)", "circuit(a, b)"),
        ("__import__('os').system('true')", "no function"),
        ("-" * 60 + "number()", "limit of 50"),
        ("(" * 300 + "1" + ")" * 300, "limit of 50"),
        ("number() + " * 400 + "1", "limit of 4,000"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_measure_is_explained(text, words):
    with pytest.raises(InputError) as caught:
        RESOLVER.measure(text)
    assert words in str(caught.value)


def test_servers_and_the_rate_of_a_move_follow_the_model():
    stations = {
        "a": {"service": exponential(1), "servers": 3, "jobs": 1, "next": {"a": 0.75, "b": 0.25}},
        "b": {"service": exponential(1), "servers": "inf", "next": {"round_robin": ["a", "b"]}},
    }
    measure = Resolver(load_model({"stations": stations})).measure
    assert measure("servers(a) * throughput(move(a, b))").terms == measure("0.75 * throughput(a)").terms
    with pytest.raises(InputError, match="fixed number"):
        measure("servers(b) * number()")
    with pytest.raises(InputError, match="routing probabilities"):
        measure("throughput(move(b, a))")


def test_named_measures_cannot_loop_or_explode():
    with pytest.raises(InputError, match="refers to itself"):
        load_model({"stations": STATIONS, "measures": {"a": "b", "b": "a + 1"}})
    doubling = {f"m{n}": f"m{n + 1} + m{n + 1}" for n in range(40)} | {"m40": "number()"}
    with pytest.raises(InputError, match="limits on length"):
        load_model({"stations": STATIONS, "measures": doubling})


@given(st.text(min_size=1, max_size=12))
def test_any_name_can_be_spelt(name):
    assert name_of(parse(spell(name))) == name


TOKENS = [
    "number(cpu)",
    "visit(cpu)",
    "slow",
    "P(",
    "quantile(",
    "min(",
    "mean(",
    "(",
    ")",
    ",",
    "2",
    "0.5",
    "<",
    "+",
    "*",
    "/",
    "**",
    "-",
    " and ",
    "[",
    ".",
]


@given(st.lists(st.sampled_from(TOKENS), max_size=8))
def test_any_text_gives_a_measure_or_an_input_error(tokens):
    with contextlib.suppress(InputError):
        assert RESOLVER.measure("".join(tokens)).terms


@pytest.mark.parametrize(
    "text", ["x ** 2 - 3 * x / 2", "1 < x <= 3", "not x > 1 or x == 4", "max(x - 2, 0, -x) + abs(1 - x)"]
)
def test_operators_mean_what_they_do_in_python(text):
    expression = RESOLVER.expression(text.replace("x ", "number() ").replace("x)", "number())"))
    assert evaluate(expression, lambda _: np.arange(6)).tolist() == [eval(text, {"x": x}) for x in range(6)]
