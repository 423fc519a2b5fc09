"""Measures for equal parts of the period."""

import json
import math

import pytest

import analyze
from support import assert_near, command, exponential, single_queue
from tracesim import InputError, generate
from tracesim.language.nodes import Window, window_of
from tracesim.language.resolve import Resolver
from tracesim.modelfile.load import load_model

# Closed in the first half of the period, with a server for every call.
CENTRE = {
    "period": 4,
    "sources": {"calls": {"interarrival": exponential(1), "profile": [0, 2], "next": "desk"}},
    "stations": {"desk": {"servers": "inf", "service": exponential(1)}},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return generate(CENTRE, tmp_path_factory.mktemp("period") / "run", time=4e4, seed=1, shards=2)


def test_during_reaches_every_term():
    resolve = Resolver(load_model(CENTRE)).measure
    terms = resolve("during(3, 1, P(visit(desk) > 1) / throughput(desk) + number())").terms
    assert [window_of(term) for _, term in terms] == [Window(3, 1)] * 3
    assert resolve("during(0, 4, number())").terms == resolve("number()").terms
    for text, words in {
        "during(1, 1, number())": "two different times",
        "during(4, 1, number())": "two different times",
        "during(1, 5, number())": "two different times",
        "during(1, number(), number())": "two constant times",
        "during(1, 3, during(1, 2, visit(desk)))": "cannot be nested",
    }.items():
        with pytest.raises(InputError, match=words):
            resolve(text)


def test_parts_follow_the_mean_number_and_are_empty_while_closed(run):
    results = analyze.estimate(run, ["number()", "visit(desk)"], by=2)
    assert [r.measure for r in results] == [
        f"during({times}, {text})" for text in ("number()", "visit(desk)") for times in ("0, 2", "2, 4")
    ]
    # The mean number at closing time decays at rate 1.
    closed = 2 / (1 + math.exp(-2)) * (1 - math.exp(-2)) / 2
    for result, truth in zip([*results[:2], results[3]], (closed, 2 - closed, 1), strict=True):
        assert_near(result, truth)
    assert [r.empty for r in results] == [False, False, True, False]
    assert "empty for visit(desk) at 0-2: the run has no arrival" in repr(results)
    assert len(results.plot().axes) == 2


def test_a_wide_table_is_split(run):
    text = repr(analyze.estimate(run, [f"P(number() > {n})" for n in range(5)], by=2))
    tables = [line for line in text.splitlines() if " for " not in line]
    assert max(map(len, tables)) <= 80 and sum(line.startswith("from") for line in tables) == 2


def test_what_cannot_be_divided_is_refused(run, tmp_path):
    plain = generate(single_queue(exponential(2), exponential(1)), tmp_path / "plain", events=100, seed=1)
    for where, text, by, words in [
        (plain, "number()", 2, "this run has none"),
        (run, "number()", 0, "from 1 to 200"),
        (run, "number()", 201, "from 1 to 200"),
        (run, "during(1, 2, number())", 2, "cannot divide"),
    ]:
        with pytest.raises(InputError, match=words):
            analyze.estimate(where, text, by=by)


@pytest.mark.slow
def test_the_commands_succeed_with_empty_parts(run, tmp_path):
    done = command("analyze", run.path, "-m", "visit(desk)", "--by", "4", "--precision", "10%", "--json")
    assert done.returncode == 0, done.stderr
    assert [row["empty"] for row in json.loads(done.stdout)["results"]] == [True, True, False, False]
    assert command("analyze", "report", run.path, "-o", tmp_path / "page.html").returncode == 0
    assert "Over the period" in (tmp_path / "page.html").read_text()
