"""A run whose checksums match is still checked before compiled code indexes with what it stores."""

import shutil
import sys

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import analyze
import tracesim
from mutations import read_document, rewrite_part, seal, stored_snapshot
from random_networks import networks
from random_systems import systems
from support import ENVIRONMENT, ROOT, command
from trace_support import assert_same_events, one_path, scratch, stop_reason
from tracesim.errors import InputError
from tracesim.trace.verify import repair_run, verify_run

RUNS = ROOT / "data" / "runs"


def copy_of(name, tmp_path):
    return shutil.copytree(RUNS / name, tmp_path / name)


def extend(run):
    return tracesim.extend(run, events=100)


def show_end(run):
    return tracesim.events_frame(run, -5)


def test_a_route_to_no_place_is_refused_by_every_reader_and_repaired(tmp_path):
    run = tracesim.generate("mm1", tmp_path, events=100, seed=1).path
    manifest = read_document(run)
    manifest["model"]["places"][0]["route"]["targets"] = [5]
    seal(run, manifest)
    for reader in (verify_run, extend, show_end, analyze.estimate):
        with pytest.raises(InputError, match=r"manifest\.json.*places\[0\]\.route\.targets is 5.*--repair"):
            reader(run)
    repair_run(run)
    assert extend(run).events == 200


@pytest.mark.parametrize(
    ("name", "keys", "wrong"),
    [
        ("closed", ["jobs", "job"], lambda jobs: [jobs[1], *jobs[1:]]),
        ("closed", ["engine", "free"], lambda free: [*free, 99]),
        ("closed", ["engine", "job_due"], lambda due: [0.0] * len(due)),
        ("pools", ["variables"], lambda values: [2, *values[1:]]),
        ("pools", ["engine", "systems", "pools", "taken"], lambda taken: [0] * len(taken)),
        ("forks", ["engine", "systems", "ties", "next_task"], lambda tasks: [1] * len(tasks)),
        ("periodic", ["engine", "systems", "core", "part"], lambda _: [4]),
        ("paired", ["keys", "set"], lambda counts: counts[1:]),
        ("ring", ["clocks", "clock"], lambda clocks: clocks[::-1]),
    ],
)
def test_a_wrong_snapshot_is_named(name, keys, wrong, tmp_path):
    run = copy_of(name, tmp_path)
    holder = snapshot = stored_snapshot(run, 1)
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = wrong(holder[keys[-1]])
    rewrite_part(run, 1, snapshot)
    for reader in (verify_run, extend):
        with pytest.raises(InputError, match=rf"(?s)000001\.parquet: its snapshot .*{keys[-1]} .*--repair"):
            reader(run)


def with_column(name, change):
    return lambda table: table.set_column(
        table.schema.get_field_index(name), name, change(table[name].combine_chunks())
    )


def renamed(column):
    return pa.DictionaryArray.from_arrays(column.indices, pc.utf8_upper(column.dictionary))


ROWS = {
    "a job that a closed network lacks": (
        "closed",
        with_column("job", lambda jobs: pc.add(jobs, pa.scalar(1, "int32"))),
    ),
    "a negative job": ("forks", with_column("clock_job", pc.negate)),
    "a task of no job": ("forks", with_column("value", lambda values: pc.multiply(values, 10**6))),
    "unknown names": ("closed", with_column("to", renamed)),
    "narrow numbers": ("closed", with_column("duration", lambda column: column.cast(pa.float32()))),
    "a missing column": ("closed", lambda table: table.drop_columns("clock_job")),
    "more events": ("ring", lambda table: pa.concat_tables([table, table])),
}


@pytest.mark.parametrize("fault", ROWS)
def test_wrong_rows_are_named(fault, tmp_path):
    name, change = ROWS[fault]
    rewrite_part(run := copy_of(name, tmp_path), 1, change=change)
    for reader in (verify_run, show_end, analyze.estimate):
        with pytest.raises(InputError, match=r"(?s)000001\.parquet: its .*--repair"):
            reader(run)


def test_a_part_that_was_only_rewritten_is_sound(tmp_path):
    rewrite_part(run := copy_of("forks", tmp_path), 1)
    assert "all sound" in verify_run(run)
    assert_same_events(run, RUNS / "forks")


@settings(max_examples=15)
@given(st.one_of(networks(), systems()), st.lists(st.integers(1, 60), min_size=3, max_size=6))
def test_every_state_of_a_valid_model_is_sound(model, lengths):
    with scratch() as run:
        halted = one_path(model, run, lengths[0])
        for events in lengths[1:]:
            halted = halted or stop_reason(tracesim.extend, run, events=events, workers=1)
        assert "all sound" in verify_run(run)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.parent.name for path in RUNS.glob("*/manifest.json")))
def test_no_mutation_of_a_stored_run_ends_in_a_crash(name):
    script = ROOT / "tests" / "reference" / "mutations.py"
    result = command(sys.executable, script, 2, 1, RUNS / name, env=ENVIRONMENT | {"NUMBA_BOUNDSCHECK": "1"})
    assert result.returncode == 0 and " 0 refused" not in result.stdout, result.stdout + result.stderr
