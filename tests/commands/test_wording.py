"""From Python a message names arguments, and from a command flags."""

import ast
import re

import polars as pl
import pytest

import analyze
import tracesim
from public_support import parameters_of, public_callables
from support import ROOT
from tracesim import InputError
from tracesim.boundary.wording import Wording

FUNCTIONS = {name: function for name, function in public_callables().items() if name.islower()}
# The flags of commands that have no function, and those of other programs.
COMMANDS_ONLY = {"--rows", "--repair", "--parsable2", "--array", "--format", "--details"}


def wording_of(function):
    return Wording(parameters_of(function))


def messages_with_flags():
    """Yield the text of each message in the code that the commands and Python share."""
    for path in [*ROOT.glob("tracesim/**/*.py"), *ROOT.glob("analyze/**/*.py")]:
        source = path.read_text(encoding="utf-8")
        if "--" not in source or {"boundary", "commands", "cli.py", "terminal.py"} & set(path.parts[-2:]):
            continue
        nodes = list(ast.walk(ast.parse(source)))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in (node for node in nodes if node not in skipped and isinstance(node, ast.JoinedStr | ast.Constant)):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "1" for part in parts)
            if re.search(r"(^| )--[a-z]", text):
                yield text


def test_every_flag_in_a_message_becomes_an_argument_of_the_right_function():
    messages = list(messages_with_flags())
    assert len(messages) > 100
    for function in FUNCTIONS.values():
        wording = wording_of(function)
        for message in messages:
            said = wording(message)
            if not COMMANDS_ONLY & set(re.findall(r"--[\w-]+", message)):
                assert "--" not in said, message
            for other, argument in re.findall(r"(?:(\w+\.\w+)\((?:'1', )?)?\b([a-z_]+)=", said):
                if f"{argument}=" not in message:
                    assert argument in parameters_of(FUNCTIONS[other] if other else function), said


@pytest.mark.parametrize(
    ("name", "message", "said"),
    [
        ("tracesim.generate", "Or add --force to replace it.", "Or add force=True to replace it."),
        ("tracesim.generate", "--set a.b: no 'a' there.", "settings['a.b']: no 'a' there."),
        ("analyze.estimate", "Add --precision 1%, or --by 24.", "Add precision='1%', or by=24."),
        ("analyze.estimate", "Use --scheme splitting:scale=1.5.", "Use scheme='splitting:scale=1.5'."),
        ("analyze.estimate", "Use more --shards.", "Use more tracesim.generate(shards=...)."),
        ("analyze.compare", "Use --scheme batch-means, which", "Use schemes='batch-means', which"),
        ("analyze.series", "--restart-at and --scheme both choose", "restart_at= and scheme= both choose"),
        ("analyze.series", "name the column of --replication.", "name the column of replication=."),
        ("analyze.cycles", "name a measure, with -m.", "name a measure, with measures=."),
        ("analyze.sweep", "--vary a.b=3:1: it is empty.", "vary={'a.b': '3:1'}: it is empty."),
        ("analyze.exact", "Use `analyze estimate` on it.", "Use `analyze.estimate` on it."),
        ("analyze.diff", "`tracesim extend 'a --by' --events 9`.", "`tracesim.extend('a --by', events=9)`."),
        ("tracesim.import_log", "or give --job none.", "or give columns={'job': None}."),
        (
            "tracesim.import_log",
            "with --job, --wait and --date.",
            "with columns={'job': ..., 'wait': ..., 'date': ...}.",
        ),
        ("tracesim.import_log", "Give --decimal , for one", "Give decimal=',' for one"),
        ("tracesim.import_log", "--encoding: 'x' is unknown.", "encoding: 'x' is unknown."),
    ],
)
def test_a_message_in_the_words_of_a_call(name, message, said):
    assert wording_of(FUNCTIONS[name])(message) == said


@pytest.mark.parametrize(
    "message",
    [
        "row 2: 'use --force now' is no time.",
        "It has: --level, a--by, --force and 3 more.",
        "out/--force: a run is there; so is --force.csv, and --force/b.",
        "Export it with `sacct --start 5`, or run `tracesim verify a --repair`.",
    ],
)
def test_text_that_is_not_our_flag_is_left_alone(message):
    assert wording_of(tracesim.import_log)(message) == message


def test_paths_and_cells_that_look_like_flags_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tracesim.generate("mm1", "with --seed 3", events=10)
    with pytest.raises(InputError, match=r"^with --seed 3: a run is already there.*force=True"):
        tracesim.generate("mm1", "./with --seed 3", events=10)
    log = pl.DataFrame({"arrival": ["2020-01-01 10:00", "see --date"], "departure": ["2020-01-01 11:00"] * 2})
    with pytest.raises(InputError, match=r"'see --date'.*time_format="):
        tracesim.import_log(log)


def test_refusals_and_progress_name_arguments_but_the_commands_keep_their_flags():
    from analyze.api.estimate import estimate as of_the_command

    run, lines = tracesim.generate("mm1", events=40, seed=1), []
    assert f"`tracesim.extend({str(run.path)!r}, events=" in analyze.estimate(run, "wait(server)")[0].refusal
    assert f"`tracesim extend {run.path} --events " in of_the_command(run, "wait(server)")[0].refusal
    analyze.estimate(run, "wait(server)", precision=0.01, extend=True, max_events=1000, progress=lines.append)
    assert "1,000 events of max_events=" in lines[-1]


def test_a_sweep_and_an_import_speak_of_arguments_too(capsys):
    swept = analyze.sweep("mm1", {"server.servers": [1]}, target="utilization(server) <= 0.9", max_events=2e4, seed=1)
    assert "Raise max_events=" in repr(swept)
    log = pl.select(arrival=pl.int_range(1000), departure=pl.int_range(1000) + 0.5, outcome=pl.lit("served"))
    run = tracesim.import_log(log, outcome_is={"gone": "reneged"})
    told = capsys.readouterr().err
    assert "outcome_is: no row has" in told and "--" not in told
    # A saved run takes no `columns`, so the advice names the function that does.
    assert "tracesim.import_log(columns={'start': ...})" in analyze.estimate(run, "wait()")[0].refusal
