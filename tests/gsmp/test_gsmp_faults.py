"""Models that are wrong, and files that change."""

import json
import re

import pytest

from gsmp_support import joined, simulate, write_model
from support import command
from trace_support import shard_rows
from tracesim import extend, generate
from tracesim.errors import InputError
from tracesim.examples import example_files
from tracesim.modelfile.load import load_model
from tracesim.trace.parts import read_snapshot
from tracesim.trace.run import manifest_of, open_run

pytestmark = pytest.mark.slow


def counter(arguments="fixed(1)", statement="pass"):
    """A model that counts its events. The decorator is on line 8, and the statement on line 11."""
    return f"""
        model.variable("n")
        model.variable("marks", size=3)
        @model.event({arguments})
        def tick(s):
            s.n += 1
            {statement}
    """


@pytest.mark.parametrize(
    ("body", "kept", "message"),
    [
        (
            counter("fixed(1), active=lambda s: s.n < 3"),
            3,
            r"no clock is running in the state \(n=3, marks=\[0, 0, 0\]",
        ),
        (counter("fixed(1), speed=lambda s: 3 - s.n"), 3, r"n=3.*\(tick\) have speed 0"),
        (
            counter("lambda s: 2.5 - s.n"),
            2,
            r"line 8: the duration function of tick returned -0.5 .*n=2.* led to \(n=3",
        ),
        (counter("lambda s: 1.0 if s.n < 2 else float('nan')"), 1, "returned nan"),
        (counter("fixed(1), speed=lambda s: 1.5 - s.n"), 1, "speed function of tick returned -0.5"),
        (counter("[fixed(1), fixed(2)], choose=lambda s: s.n"), 1, "returned 2 .* from 0 to 1"),
        (counter("[fixed(1), fixed(2)], choose=lambda s: s.n / 2"), 0, "returned 0.5 .* from 0 to 1"),
        (counter("lambda s: 1.0 if s.n < 2 else 0.0"), 100_002, "at time 2 time stopped advancing .*n=100002"),
        (counter(statement="s.marks[s.n] = 1"), 2, r"line 11: .*tick failed .*marks=\[0, 1, 1\].* IndexError: index 3"),
        (counter(statement="s.marks[0] = 1 // (3 - s.n)"), 2, "line 11: .* ZeroDivisionError"),
        (counter(statement="assert s.n < 4, 'too many'"), 3, "line 11: .*n=3.* AssertionError: too many"),
        (counter(statement="s.marks[0] = s.n / 2"), 0, "line 11: .* whole numbers, and 0.5 is not"),
        (counter(statement="s.n += 0.5"), 0, "line 11: .* whole numbers, and 1.5 is not"),
        (counter(statement="s.mark[0] = 1"), 0, "line 11: .* no variable 'mark'. Did you mean 'marks'"),
        (counter("fixed(1), active=lambda s: None"), 0, "in the initial state .* must return True or False"),
        (counter("fixed(1), active=lambda s: s.marks.fill(1)"), 0, "read-only"),
        (counter(statement="return s.n + 1"), 0, "must change the state"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_path_that_cannot_go_on_shows_its_state_and_keeps_its_events(tmp_path, body, kept, message):
    with pytest.raises(InputError, match=message):
        generate(write_model(tmp_path, body), tmp_path / "run", events=200_000, shards=1, seed=1)
    run = open_run(tmp_path / "run")
    assert run.events == kept
    if kept:
        rows = joined(shard_rows(run, 0))
        snapshot = read_snapshot(run.path, manifest_of(run).shards[0].parts[-1])
        assert snapshot["variables"][0] == rows.value[rows.variable == 1][-1] == kept
        assert snapshot["time"] == rows.time[-1]


def test_code_that_allocates_is_compiled(tmp_path, capsys):
    statement = "s.marks[0] = np.sum(s.marks == 0) + len([s.n, 1])"
    path = simulate(write_model(tmp_path, counter(statement=statement) + "    import numpy as np"), 2)
    assert path.changes("marks[0]")[1].tolist() == [5, 4]
    assert "warning" not in capsys.readouterr().err


def test_a_helper_that_the_user_compiled_has_its_indices_checked(tmp_path):
    helper = """
        import numba
        @numba.njit
        def mark(marks, n):
            marks[n] = 1
    """
    path = simulate(write_model(tmp_path, counter(statement="mark(s.marks, s.n)") + helper), 10)
    assert re.search("line 16: .* IndexError", str(path.simulator.halted))


@pytest.mark.parametrize(
    ("statement", "advice"),
    [("s.marks[0] = STEPS[0]", "a tuple or a numpy array"), ("s.marks[0] = 2 * s.n / 2", "Use // to divide")],
)
def test_the_warning_says_what_to_change(tmp_path, capsys, statement, advice):
    path = simulate(write_model(tmp_path, counter(statement=statement) + "    STEPS = [1, 2]"), 10)
    assert (path.simulator.events, path.simulator.halted) == (10, None)
    assert re.search(f"warning: .*model.py, line 11: numba cannot compile .*{advice}", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("\ndef f(:", "line 6: this is not valid Python"),
        ("\nx = 1\nimport no_such_module", "line 7: ModuleNotFoundError"),
        ("\nraise SystemExit(0)", "line 6: SystemExit"),
        ("\nmodel.variable('x')", "has no event"),
        ("\nother = Model()", "makes 2"),
        ("\nmodel.variable('a[0]')", "line 6: .* cannot be a name"),
        ("\nmodel.variable('trigger')", "reserved"),
        ("\nmodel.variable('x', 0.5)", "whole number"),
        ("\nmodel.variable('x', [1, 2], size=3)", "size 3 and 2 initial values"),
        ("\nmodel.variable('x', size=10**12)", "limit of 10,000"),
        (counter() + "    model.variable('tick')", "already the name of an event"),
        (counter() + "    model.measure('m', 'rate(tock)')", "Did you mean 'tick'"),
        (counter() + "    @model.event\n        def tock(s): pass", "decorates no function"),
        (counter("{'dist': 'exponential', 'maen': 1}"), "line 8: event 'tick': law: .* Did you mean 'mean'"),
        (counter("[fixed(1), fixed(2)]"), "2 items for 1 event"),
        (counter("fixed(1), choose=lambda s: 0"), "a list of distributions"),
        (counter("fixed(1), active=lambda s, rng: True"), r"active function takes \(s, rng\).* from: i"),
        (counter("fixed(1), speed=2"), "must be a def or a lambda"),
        (counter(statement="s.n = np.random.randint(3)") + "    import numpy as np", "line 11: .* ignore --seed"),
        (counter(statement="s.n = draw()") + "    from random import random\n        draw = lambda: random()", "seed"),
        (counter(statement="global total; total = 1"), "line 11: 'total' is changed outside the state"),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_a_bad_file_is_refused_with_its_name(tmp_path, body, message):
    with pytest.raises(InputError, match=f"model.py.*{message}"):
        load_model(write_model(tmp_path, body))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"machine": 3}, "no parameter 'machine'. Did you mean 'machines'"),
        ({"machines": "many"}, "expected a number"),
        ({"machines": 2.5}, "size: expected a whole number"),
        ({"machines": float("nan")}, "finite numbers"),
        ({"lifetime.mean": -1}, "must be above 0"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_model("machine-repair", changes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_loads_however_it_was_saved(tmp_path, encoding):
    text = example_files()["machine-repair"].read_text() + "# é\n"
    (tmp_path / "saved.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_model(tmp_path / "saved.py").events == load_model("machine-repair").events


def test_extending_executes_only_the_unchanged_file(tmp_path):
    path, run = write_model(tmp_path, counter()), tmp_path / "run"
    original = path.read_text()
    generate(path, run, events=100, seed=1)
    assert json.loads((run / "manifest.json").read_text())["model"]["recipe"]["source"] == original
    path.write_text(f"open({str(tmp_path / 'executed')!r}, 'w')\n{original}")
    changed = command("tracesim", "extend", run, "--events", 100)
    assert changed.returncode == 2 and "has changed" in changed.stderr and not (tmp_path / "executed").exists()
    path.unlink()
    with pytest.raises(InputError, match="is missing"):
        extend(run, events=100)
    path.write_text(original)
    assert command("tracesim", "extend", run, "--events", 100).returncode == 0
    assert open_run(run).events == 200


def test_extending_notices_a_changed_sample(tmp_path):
    (tmp_path / "times.txt").write_text("1\n2\n")
    generate(write_model(tmp_path, counter("{'dist': 'empirical', 'file': 'times.txt'}")), tmp_path / "run", events=100)
    (tmp_path / "times.txt").write_text("1\n3\n")
    result = command("tracesim", "extend", tmp_path / "run", "--events", 100)
    assert result.returncode == 2 and "not those of the run" in result.stderr


def test_each_model_imports_its_own_neighbour_and_extending_notices_a_change(tmp_path):
    for name, stride in (("a", 2), ("b", 30)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "helper.py").write_text(f"def stride(): return {stride}")
        path = write_model(tmp_path / name, counter(statement="s.n += stride()") + "    from helper import stride")
        run = generate(path, tmp_path / name / "run", events=1, shards=1)
        assert joined(shard_rows(run, 0)).value.max() == 1 + stride
    (tmp_path / "b" / "helper.py").write_text("def stride(): return 4")
    with pytest.raises(InputError, match=r"helper\.py: .* has changed"):
        extend(run, events=1)


def test_analysis_never_executes_the_model(tmp_path):
    path, witness = tmp_path / "repair.py", tmp_path / "executed"
    path.write_text(f"{example_files()['machine-repair'].read_text()}\nopen({str(witness)!r}, 'w').close()\n")
    generate(path, tmp_path / "run", events=20_000, seed=1)
    witness.unlink()
    result = command("analyze", tmp_path / "run")
    assert result.returncode == 0 and "availability" in result.stdout and not witness.exists()
