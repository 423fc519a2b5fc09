"""A wrong type is an InputError that names the argument, and anything that can stand for the right type is taken."""

import inspect
import pickle
import re
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

import analyze
import tracesim
from public_support import parameters_of, public_callables
from support import command, exponential
from tracesim import InputError

PUBLIC = {name: function for name, function in public_callables().items() if parameters_of(function)}
NEVER_RIGHT = [object(), b"bytes", 2j, [object()], (None,), np.datetime64("2020-01-01T00:00:00")]
# Each of these is wrong for every argument but those listed.
NUMBERS = (
    "events time seed shards workers start stop by level precision absolute_precision min_cycles max_events runs truth "
    "restart_at servers probability initial size paired wide force complete quiet controls extend exact"
)
TEXTS = (
    "model output run path file logs a b values measures scheme schemes estimator estimators stopping precision target "
    "keep scheduler servers time_unit time_format decimal encoding sheet column replication name text of arguments"
)
RIGHT_FOR = [
    (7, NUMBERS.split()),
    ("no", [*TEXTS.split(), "events_frame.columns", "series.time"]),
    (lambda state: 0, ["progress", "function", "Passage.start", "end", "law", "active", "speed", "choose"]),
    (pl.DataFrame({"x": [1.0]}), ["logs", "a", "b", "values", *(f"{name}.run" for name in analyze.__all__)]),
]
# These take anything, or a list of anything, and judge it by its contents.
OPEN = {"parameter.default": NEVER_RIGHT + [value for value, _ in RIGHT_FOR]} | {
    f"series.{name}": NEVER_RIGHT[3:5] for name in ("values", "time", "replication")
}


@pytest.fixture(scope="module")
def run():
    return tracesim.generate("mm1", events=2e4, seed=1)


def call(name, run, argument, value):
    """Call with `value` for one argument, and with something of the right type for each other that is required."""
    function, parameters = PUBLIC[name], parameters_of(PUBLIC[name])
    right = {"run": run, "path": run, "a": run, "b": run, "runs": 2, "probability": 0.5, "law": exponential(1)}
    right |= {"function": abs, "start": abs, "end": abs, "vary": {"server.servers": [2]}, "rows": []}
    given = {key: right.get(key, "mm1") for key, each in parameters.items() if each.default is each.empty}
    given.pop("arguments", None)
    if argument == "arguments":
        return function(abs, value)
    given[argument] = value
    if ".Model." in name:
        decorator = function(tracesim.gsmp.Model(), **({"name": "x"} | given))
        return decorator(lambda state: None) if name.endswith("event") else None
    return function(None, **given) if ".Sweep." in name else function(**given)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_wrong_type_is_refused_by_name(name, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for argument in parameters_of(PUBLIC[name]):
        own = f"{name.rpartition('.')[2]}.{argument}"
        wrong = NEVER_RIGHT + [value for value, names in RIGHT_FOR if argument not in names and own not in names]
        for value in (value for value in wrong if not any(value is other for other in OPEN.get(own, ()))):
            with pytest.raises(InputError) as caught:
                call(name, run, argument, value)
            # A model's declarations speak as its file's other errors do.
            wanted = rf"\b{argument}\b.*(expected|must be|takes)" if ".Model." in name else rf"{argument}=? takes .*got"
            assert re.search(wanted, str(caught.value)), (argument, value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": "95%"}, "level= takes a number, but got '95%' (str)."),
        ({"by": 2.5}, "by= takes a whole number or None, but got 2.5 (float)."),
        ({"workers": float("nan")}, "workers= takes a whole number or None, but got nan (float)."),
        ({"extend": "false"}, "extend= takes True or False, but got 'false' (str)."),
        (
            {"measures": ["number()", 3]},
            "measures= takes text, a Passage, a Function, a Quantile, a list of these or None, but got a list with "
            "3 (int) in it.",
        ),
    ],
)
def test_the_message_says_what_is_taken_and_what_was_given(run, arguments, message):
    with pytest.raises(InputError, match=f"^{re.escape(message)}$"):
        analyze.estimate(run, **arguments)


def test_what_can_stand_for_the_right_type_gives_the_same_answer(run):
    texts = ["number()", "wait(server)"]
    usual = analyze.estimate(run, texts, level=0.75, precision=0.5).to_dicts()
    for measures, options in [
        (tuple(texts), {"level": np.float32(0.75), "precision": "50%", "workers": np.int8(1), "controls": np.False_}),
        (iter(texts), {"level": Fraction(3, 4), "precision": Decimal("0.5"), "workers": 1.5, "progress": False}),
        (np.array(texts), {"level": np.array(0.75), "precision": 0.5, "max_events": None, "extend": None}),
        (dict.fromkeys(texts), {"level": 0.75, "precision": 0.5, "min_cycles": 29.5, "controls": 0}),
    ]:
        assert analyze.estimate(run.path, measures, **options).to_dicts() == usual
    assert tracesim.events_frame(run, None, 3.0).equals(tracesim.events_frame(run, np.int64(0), 3))
    assert tracesim.generate("mm1", events=10, seed=2**63 - 1, settings=[], paired="yes").seed == 2**63 - 1


def test_a_log_may_come_in_pieces_with_numbered_stations_and_pairs_for_its_columns():
    log = pl.select(station=1, p=pl.int_range(100), q=pl.int_range(100) + 0.5)
    pairs, pieces = [("arrival", "p"), ("departure", "q")], (log.head(50), log.tail(50))
    run = tracesim.import_log(iter(pieces), columns=pairs, servers={1: 2}, quiet=True)
    [imported], [direct] = analyze.estimate(run, "number()"), analyze.estimate(pieces, "number()", columns=pairs)
    assert imported.observed == direct.observed == pytest.approx(0.5, rel=0.02)


def test_an_endless_range_of_designs_meets_the_limit():
    with pytest.raises(InputError, match="limit"):
        analyze.sweep("mm1", {"server.servers": range(1, 10**15)})


def test_a_public_function_is_an_ordinary_one():
    assert inspect.signature(analyze.estimate).parameters["level"].default == 0.95
    assert pickle.loads(pickle.dumps(analyze.estimate)) is analyze.estimate
    with pytest.raises(TypeError, match=r"generate\(\).*'evnts'"):
        tracesim.generate("mm1", evnts=1)


def test_the_commands_start_without_the_checks():
    code = "import sys, analyze.cli, tracesim.cli; print([m for m in sys.modules if 'boundary' in m or m == 'numpy'])"
    assert command(sys.executable, "-c", code).stdout == "[]\n"
