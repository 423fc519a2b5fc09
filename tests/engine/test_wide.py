"""Plain columns: ranges, files, --wide, GSMPs and logs. `test_engine_reference` checks a network's cells."""

import csv
import math
import os

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

from support import command, exponential, single_queue
from trace_support import content, shard_rows
from tracesim import extend, generate
from tracesim.api.import_log import import_log
from tracesim.errors import InputError
from tracesim.files.tablefile import write_table
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import Goal, Shard, part_name, read_manifest, write_manifest
from tracesim.trace.parts import PartWriter, read_snapshot
from tracesim.trace.run import manifest_of, model_of, open_run
from tracesim.trace.writer import new_manifest
from tracesim.wide import table as event_table
from tracesim.wide.export import export
from tracesim.wide.frame import events_frame
from tracesim.wide.text import describe_run, events_text

SPEEDS = """
from tracesim.gsmp import Model
model = Model()
model.variable("level", -1)
@model.event({"dist": "exponential", "mean": 1})
def step(s):
    s.level = (s.level + 2) % 4 - 1
laws = [{"dist": "uniform", "low": 1, "high": 2}, {"dist": "exponential", "mean": 3}]
@model.event(laws, choose=lambda s: s.level > 0, active=lambda s: s.level != 2, speed=lambda s: (s.level + 1) / 2)
def work(s):
    pass
"""


def in_three_parts(model, folder, shards=2, **options):
    generate(model, folder, events=100 * shards, seed=1, shards=shards, **options)
    extend(folder, events=100 * shards)
    return extend(folder, events=100 * shards)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return in_three_parts("central-server", tmp_path_factory.mktemp("run"))


def queue_of(jobs, **station):
    return {"stations": {"s": {"service": exponential(1), "next": "s", "jobs": jobs, **station}}}


def test_rows_count_over_the_shards_in_order(tmp_path, monkeypatch):
    run = in_three_parts(queue_of(3), tmp_path)
    whole = events_frame(run)
    assert whole.select("shard", "event").rows() == [(shard, n) for shard in (0, 1) for n in range(1, 301)]
    monkeypatch.setattr(event_table, "_BATCH_CELLS", 150)
    for start, stop in [
        (0, None),
        (0, 1),
        (99, 101),
        (100, 200),
        (250, 420),
        (300, 301),
        (599, 10**9),
        (-5, -1),
        (7, 7),
    ]:
        assert_frame_equal(events_frame(run, start, stop), whole[start:stop], rel_tol=0, abs_tol=1e-10)
    for start, stop, reason in [(600, None, "there is no row 600"), (5, 4, "end before they begin")]:
        with pytest.raises(InputError, match=reason):
            events_frame(run, start, stop)


def test_a_late_row_needs_only_the_part_before_it(tmp_path):
    run = in_three_parts("mm1", tmp_path, shards=1)
    expected, first = events_frame(run, 200), tmp_path / part_name(0, 0)
    first.write_bytes(bytes(first.stat().st_size))
    assert_frame_equal(events_frame(run, 200), expected)
    with pytest.raises(InputError, match=f"{first.name}.*checksum"):
        events_frame(run, 199)


@pytest.mark.parametrize("with_snapshot", [(), (0,)])
def test_parts_without_a_snapshot_are_replayed(with_snapshot, tmp_path):
    run = in_three_parts("mm1", tmp_path / "run", shards=1)
    manifest = new_manifest(model_of(run), None, [Shard(Goal(), finished=True)])
    for number, rows in enumerate(shard_rows(run, 0)):
        writer = PartWriter(codebook_of(model_of(run)))
        writer.add(rows)
        snapshot = read_snapshot(run.path, manifest_of(run).shards[0].parts[number]) if number in with_snapshot else {}
        manifest.shards[0].parts.append(writer.save(tmp_path / part_name(0, number), snapshot))
    write_manifest(tmp_path, manifest)
    assert_frame_equal(events_frame(tmp_path, 250), events_frame(run)[250:], rel_tol=0, abs_tol=1e-10)


def test_a_run_without_events_has_columns_and_no_rows(tmp_path):
    run = generate("mm1", tmp_path / "run", time=1e-9, seed=1, wide=True)
    export(run, tmp_path / "none.csv", range(0), force=False)
    assert pl.read_csv(tmp_path / "none.csv").columns == events_frame(run).columns
    assert events_frame(run).height == 0 and "number(server)" in events_text(run, range(0))


@pytest.mark.parametrize("model", ["token-ring", "machine-repair", "speeds"])
def test_the_columns_of_a_gsmp_equal_the_engines_own_state(model, tmp_path):
    if model == "speeds":
        (model := tmp_path / "speeds.py").write_text(SPEEDS)
    run = generate(model, tmp_path / "run", events=1, seed=1, shards=1)
    for _ in range(12):
        run = extend(run, events=5)
    process, whole = model_of(run), events_frame(run)
    for part in manifest_of(run).shards[0].parts:
        snapshot = read_snapshot(run.path, part)
        row = whole.row(snapshot["events"] - 1, named=True)
        assert [row[name] for name in process.variables] == snapshot["variables"]
        for n, event in enumerate(process.events):
            law, *figures = (snapshot["clocks"][key][n] for key in ("clock", "remaining", "duration", "speed"))
            found = [row[f"{what}({event.name})"] for what in ("clock", "duration", "speed")]
            assert found == (pytest.approx(figures, abs=1e-9) if law else [None] * 3)
            assert row.get(f"law({event.name})", law or None) == (law or None)
    for start in (1, 8, 31):
        assert_frame_equal(events_frame(run, start), whole[start:], rel_tol=0, abs_tol=1e-9)
    assert "a GSMP with" in describe_run(run)


def test_the_columns_of_an_imported_log(tmp_path):
    visits = {"job": [1, 2, 3], "arrival": [1.0, 2.0, 3.0], "start": [1.0, 4.0, 7.0], "departure": [4.0, 6.0, None]}
    log = pl.DataFrame(visits).with_columns(station=pl.lit("=till one"))
    run = import_log(log, tmp_path / "full", complete=True, quiet=True)
    rows = events_frame(run)
    assert rows["trigger"].to_list() == ["arrivals"] * 3 + ["=till one"] * 2 + ["(other)"]
    assert rows["number(=till one)"].to_list() == [1, 2, 3, 2, 1, 1]
    assert rows["serving(=till one)"].to_list() == [1, 1, 1, 1, 0, 1]
    *known, unknown = rows["clock(=till one)"]
    assert known == [3, 2, 1, 2, None] and math.isnan(unknown)
    assert "an imported log" in describe_run(run) and "nan" in events_text(run, range(6))

    bare = events_frame(import_log(log.drop("start"), tmp_path / "bare", complete=True, quiet=True))
    assert [name for name in bare.columns if "till" in name] == ["number(=till one)"]


def test_export_writes_the_same_table_in_both_formats(run, tmp_path):
    expected = events_frame(run, 280, 320)
    for name in ("events.parquet", "events.CSV"):
        result = command("tracesim", "export", run.path, "-o", tmp_path / name, "--rows", "2.8e2:320")
        assert result.returncode == 0 and "40 rows" in result.stdout
    assert_frame_equal(pl.read_parquet(tmp_path / "events.parquet"), expected, check_exact=True)
    assert_frame_equal(pl.read_csv(tmp_path / "events.CSV", schema=expected.schema), expected, check_exact=True)


def test_show_describes_the_run_and_prints_twenty_events(run):
    summary, rows = command("tracesim", "show", run.path).stdout.split("\n\n")
    assert "central-server" in summary and "600 events in 2 shards" in summary and "seed 1" in summary
    heading, *lines = rows.splitlines()
    assert heading.split()[:7] == ["shard", "event", "time", "trigger", "job", "from", "to"]
    assert [float(line.split()[2]) for line in lines[:20]] == pytest.approx(events_frame(run, 0, 20)["time"].to_list())
    assert not any(line.split()[0].isdigit() for line in lines[20:])


@pytest.mark.parametrize(
    ("rows", "reason"), [("12", "around a colon"), ("1.5e0:9", "whole numbers"), ("600:", "no row 600")]
)
def test_bad_rows_are_refused(rows, reason, run):
    result = command("tracesim", "show", run.path, "--rows", rows)
    assert result.returncode == 2 and reason in result.stderr and not result.stdout


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", 'd,"e"']
    ring = zip(names, names[1:] + names[:1], strict=True)
    model = {"stations": {name: {"service": exponential(1), "next": after, "jobs": 1} for name, after in ring}}
    export(generate(model, tmp_path / "run", events=100, seed=1), tmp_path / "run.csv", range(100), force=False)
    coded = pa.array(["\t=1", "-2"]).dictionary_encode()
    write_table(tmp_path / "any.csv", [pa.record_batch({"-x": [-1.5, 2], "y": coded})], force=False)
    with open(tmp_path / "run.csv", newline="") as first, open(tmp_path / "any.csv", newline="") as second:
        cells = {cell for row in csv.reader(first) for cell in row}
        assert list(csv.reader(second)) == [["'-x", "y"], ["-1.5", "'\t=1"], ["2", "'-2"]]
    assert {"'=1+1", "'+a", "'-b", "'@c", 'd,"e"'} <= cells and not any(
        cell.startswith(tuple("=+-@")) for cell in cells
    )


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_a_table_is_written_whole_or_not_at_all(name, tmp_path):
    path, batch = tmp_path / name, pa.record_batch({"n": [1, 2]})

    def then(action):
        yield batch
        action()

    def fail():
        raise KeyboardInterrupt

    with pytest.raises(InputError, match="--force"):
        write_table(path, then(lambda: path.write_text("mine")), force=False)
    with pytest.raises(InputError, match="--force"):
        write_table(path, [batch], force=False)
    with pytest.raises(KeyboardInterrupt):
        write_table(path, then(fail), force=True)
    assert path.read_text() == "mine" and os.listdir(tmp_path) == [name]
    assert write_table(path, [batch, batch], force=True) == 4
    assert duckdb.sql(f"select sum(n) from '{path}'").fetchall() == [(6,)] and os.listdir(tmp_path) == [name]


def test_export_refuses_bad_paths_and_the_runs_own_parts(run, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    before = content(run)
    for path, reason in (
        (tmp_path / "t.xlsx", "ending chooses the format"),
        (tmp_path / "no/t.csv", "there is no folder"),
        (tmp_path / "folder.csv", "a folder of that name exists"),
        (run.path / part_name(0, 0), "the run's own parts"),
    ):
        with pytest.raises(InputError, match=f"{path.name}: .*{reason}"):
            export(run, path, range(5), force=True)
    assert content(run) == before


def test_wide_parts_equal_the_export_as_the_run_grows(tmp_path):
    model = single_queue(exponential(1), exponential(300), servers="inf")
    widths = {events_frame(generate(model, tmp_path, events=60, seed=1, shards=2, wide=True)).width}
    for _ in range(2):
        expected = events_frame(extend(tmp_path, events=60))
        assert_frame_equal(pl.read_parquet(tmp_path / "wide" / "*.parquet"), expected, check_exact=True)
        widths.add(expected.width)
    assert len(widths) == 3


def test_extending_writes_only_the_wide_parts_that_are_new_or_broken(tmp_path):
    run = in_three_parts(queue_of(5, servers=3), tmp_path, shards=1, wide=True)
    kept, broken = (tmp_path / "wide" / part_name(0, n) for n in (0, 1))
    identity = kept.stat().st_ino, kept.stat().st_mtime_ns
    broken.write_bytes(b"")
    expected = events_frame(extend(run, events=10))
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == identity
    assert_frame_equal(pl.read_parquet(tmp_path / "wide" / "*.parquet"), expected, check_exact=True)


def test_too_many_columns_are_refused_and_the_trace_is_kept(tmp_path):
    with pytest.raises(InputError, match="limit of 1,000 columns"):
        generate(queue_of(13_000), tmp_path / "vast", events=10, seed=1, shards=1, wide=True)
    run = extend(tmp_path / "vast", events=10)
    assert run.events == 20 and not read_manifest(run.path).wide
    assert "first 60 columns" in events_text(run, range(20))
    with pytest.raises(InputError, match="limit of 25,000 plain columns"):
        events_frame(run)
    run = generate(queue_of(10_000), tmp_path / "large", events=20_000, seed=1, shards=1)
    with pytest.raises(InputError, match="--rows"):
        export(run, tmp_path / "large.parquet", range(run.events), force=False)
    with pytest.raises(InputError, match="limit of 10,000"):
        events_text(run, range(run.events))


@pytest.mark.parametrize("model", ["call-centre", "token-ring"])
def test_polars_pyarrow_and_duckdb_open_the_parts_as_they_are(model, tmp_path):
    run = in_three_parts(model, tmp_path)
    parts = sorted(tmp_path.glob("part-*.parquet"))
    by_arrow = pa.concat_tables(pq.read_table(part, page_checksum_verification=True) for part in parts).to_pylist()
    assert pl.read_parquet(tmp_path / "part-*.parquet").to_dicts() == by_arrow
    assert duckdb.sql(f"select * from '{tmp_path}/part-*.parquet'").fetchall() == [(*row.values(),) for row in by_arrow]
    events = [(row["time"], row["trigger"]) for row in by_arrow if row["trigger"] not in ("", "(start)")]
    assert events == events_frame(run).select("time", "trigger").rows() and len(events) == open_run(run).events
