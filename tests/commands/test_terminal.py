"""What a terminal shows: tables and sentences that fit it, the station table, and progress."""

import json
import re

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from typer.core import TyperCommand

import analyze.cli
import tracesim.cli
from support import ENVIRONMENT, command
from tracesim import progress
from tracesim.layout import fitted_table, wrapped
from tracesim.options import QuickCommand

WORDS = st.text("ab(,)漢", min_size=1, max_size=9)
TEXTS = st.lists(WORDS, min_size=1, max_size=6).map(" ".join)
FIGURES = st.builds("{} ± {}".format, st.integers(0, 10**6), st.integers(0, 999))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.data(), st.integers(1, 12), st.integers(1, 4), st.integers(50, 120))
def test_a_table_fits_and_loses_nothing(data, columns, rows, width):
    headings = [data.draw(TEXTS) for _ in range(columns + 1)]
    body = [[data.draw(TEXTS), *(data.draw(FIGURES) for _ in range(columns))] for _ in range(rows)]
    text = fitted_table([headings, *body], (0,), 1, width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert sorted(re.findall(r"\d+ ± \d+", text)) == sorted(cell for row in body for cell in row[1:])
    assert set(text.split()) == {word for row in (headings, *body) for cell in row for word in cell.split()}
    assert len(fitted_table([headings, *body], (0,), 1, None).splitlines()) == rows + 1


def test_a_command_in_a_sentence_stays_on_one_line():
    text = wrapped("Try again after `tracesim extend run --events 900`. Or stop.", 40)
    assert text == "Try again after\n`tracesim extend run --events 900`. Or\nstop."


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    return tracesim.generate("call-centre", tmp_path_factory.mktemp("terminal") / "calls", events=5e4, seed=1)


def test_a_bare_analysis_has_the_stations_and_the_named_measures(calls):
    bare = command("analyze", calls.path, env=ENVIRONMENT | {"COLUMNS": "80"})
    assert bare.returncode == 0 and bare.stdout.startswith("station")
    assert max(map(len, (bare.stdout + bare.stderr).splitlines())) <= 80
    assert "hang_up" in bare.stdout and "wait(agents)" not in bare.stdout
    detailed = command("analyze", calls.path, "--details").stdout
    estimate = re.search(r"^wait\(agents\) +number-in-queue +(\S+)", detailed, re.MULTILINE)[1]
    assert f" {estimate} ± " in bare.stdout
    listed = json.loads(command("analyze", calls.path, "--json").stdout)["results"]
    assert [result["measure"] for result in listed] == [result.measure for result in analyze.estimate(calls)]


def test_long_steps_show_progress_only_in_the_commands(calls, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(progress, "_LINE_INTERVAL", -1)
    analyze.estimate(calls, "wait(agents)")
    assert "%" not in capsys.readouterr().err
    short = tracesim.generate("mm1", tmp_path / "short", events=2e4, seed=1)
    with progress.showing_progress():
        analyze.estimate(short, "number()", precision=0.1, extend=True)
    told = capsys.readouterr().err
    assert re.search(r"^Scanning: \d+%$", told, re.MULTILINE) and re.search(r"^Simulating: \d+%$", told, re.MULTILINE)


@pytest.mark.parametrize("app", [tracesim.cli.app, analyze.cli.app])
def test_options_are_converted_as_typer_would(app):
    def parsed(kind, command, words):
        context = command.context_class(command)
        try:
            kind.parse_args(command, context, list(words))
        except Exception as error:
            return str(error)
        return {key: list(value) if isinstance(value, tuple) else value for key, value in context.params.items()}

    quick, usual = (typer.main.get_command(app).commands for _ in range(2))
    for name, own in quick.items():
        required = [p for p in own.params if p.required]
        needed = [word for p in required for word in ([p.opts[0], "1"] if p.opts[0].startswith("-") else ["1"])]
        options = [p.opts[0] for p in own.params if p.opts[0].startswith("-") and not p.is_flag]
        lines = [[*needed, option, value] for option in options for value in ("7", "-2", "0.5", "1e3", "a b", "")]
        for words in ([], needed, *lines):
            assert parsed(QuickCommand, own, words) == parsed(TyperCommand, usual[name], words), (name, words)
