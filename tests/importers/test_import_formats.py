"""Slurm, the Standard Workload Format, process mining and workbooks, and files of other kinds."""

import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import log_formats as formats
from log_formats import known, process_events, process_table, queue, sacct_rows, swf, swf_line, times_of, two_steps, xes
from log_support import account_of, log_of, notes_of, read_path, refusal_of, saved, whole
from tracesim.errors import InputError
from tracesim.importers.read import xes as xes_reader
from tracesim.trace.run import model_of

LOG, STEPS = queue(), two_steps()


def servers_of(run):
    return {station.name: station.servers for station in model_of(run).stations}


@pytest.mark.parametrize("write", [formats.parsable, lambda rows: formats.parsable(rows, "|"), formats.fixed_width])
@pytest.mark.parametrize("columns", [{}, {"job": "JobID", "arrival": "Submit", "start": "Start", "departure": "End"}])
def test_steps_in_sacct_are_no_jobs(write, columns, tmp_path, capsys):
    run = whole(write(sacct_rows(LOG)), tmp_path, columns=columns)
    assert (times_of(run), servers_of(run)) == (known(LOG), {"short": 2})
    assert account_of(capsys) == {"used": len(LOG), "steps of a job": 2 * len(LOG)}


SACCT = """JobID|Submit|Start|End|Elapsed|State|NCPUS
1|2024-01-01T10:00:00|2024-01-01T10:00:10|2024-01-02T10:01:00|1-00:00:50|TIMEOUT|1
2|2024-01-01T10:00:20|None|2024-01-01T10:00:30|00:00:00|CANCELLED by 7|1
3|2024-01-01T10:00:40|2024-01-01T10:00:50|2024-01-01T10:00:50|00:00:00|CANCELLED|1
4|2024-01-01T10:01:00|2024-01-01T10:01:10|Unknown|1-03:00:00|RUNNING|8
5_[1-9]|2024-01-01T10:01:20|Unknown|Unknown|00:00:00|PENDING|1
"""


def test_jobs_in_sacct_that_never_ran_or_have_not_ended(tmp_path):
    expected = [(0, 10, 86460), (20, None, 30), (40, None, 50), (60, 70, np.inf), (80, None, np.inf)]
    run = whole(SACCT, tmp_path, servers=9)
    assert times_of(run) == expected
    assert [stay.trigger for stay in read_path(run).stays[1:3]] == ["system:patience"] * 2
    assert "pending tasks" in notes_of(run)
    assert "processors" in refusal_of(run, "utilization(system)")
    run = whole(SACCT, tmp_path, columns={"departure": None})
    assert times_of(run) == expected[:1] + expected[2:]
    assert "cancelled at an unknown time" in refusal_of(run, "abandonment()")


def test_the_standard_workload_format(tmp_path):
    for content in (swf(LOG), gzip.compress(swf(LOG).encode()), swf(LOG).replace("\n", "\r\n").partition(";\r\n")[2]):
        run = whole(content, tmp_path)
        assert (times_of(run), servers_of(run)) == (known(LOG), {"system": 2})
    assert servers_of(whole(swf(LOG), tmp_path, columns={"station": "queue"})) == {"1": 2}
    assert servers_of(whole(swf(LOG.head(2), processors=64), tmp_path)) == {"system": 64}


def test_the_gaps_of_the_standard_workload_format(tmp_path, capsys):
    lines = [
        (1, 0, 5, 10, 4),
        (1, 0, 5, 4, 4, 2),
        (1, 0, 1, 6, 4, 3),
        (2, 3, 4, -1, -1, 5),
        (3, 4, -1, -1, -1, 5),
        (4, 6, 0, 2, 1, 0),
    ]
    run = whole("; MaxProcs: 8\n" + "".join(swf_line(*line) for line in lines), tmp_path)
    assert times_of(run) == [(0, 5, 15), (3, None, 7), (6, 6, 8)]
    assert list(account_of(capsys).values()) == [3, 2, 1]
    assert "line 6" in notes_of(run)
    assert "processors" in refusal_of(run, "utilization(system)")
    run = whole(swf_line(1, 0, -1, 5) + swf_line(2, 3, -1, 5), tmp_path)
    assert "waits are unknown" in refusal_of(run, "wait()")


def test_process_mining_logs_in_every_form(tmp_path):
    events, text = process_events(STEPS), xes(process_events(STEPS))
    pm4py = ["case:concept:name", "concept:name", "lifecycle:transition", "time:timestamp"]
    for log in (
        process_table(STEPS),
        events.with_columns(enable_time=pl.col("timestamp").min().over("case_id", "activity")),
        events.sample(fraction=1, shuffle=True, seed=1),
        events.rename(dict(zip(events.columns, pm4py, strict=True))),
        text,
        text.replace("UTF-8", "UTF-16").encode("utf-16"),
        saved(tmp_path, gzip.compress(text.encode()), "log.xes.gz"),
        saved(tmp_path, lzma.compress(text.encode()), "log.xes.xz"),
    ):
        run = whole(log, tmp_path)
        assert servers_of(run) == {"check": 2, "sign": 1}
        assert all(times_of(run, name) == known(visits) for (name,), visits in STEPS.group_by("station"))
        assert refusal_of(run, "passage()") == notes_of(run) == ""
    assert servers_of(whole(process_table(STEPS.filter(station="check")).drop("activity"), tmp_path)) == {"system": 2}
    places = model_of(whole(text, tmp_path, columns={"class": "case:size"})).places
    assert [place.name for place in places] == ["check.0", "check.1", "sign.0", "sign.1"]


def test_xes_is_read_in_blocks_up_to_a_limit(tmp_path, monkeypatch):
    text = xes(process_events(STEPS))
    monkeypatch.setattr(xes_reader, "_BLOCK_BYTES", len(text) // 7)
    assert times_of(whole(text, tmp_path)) == known(STEPS)
    monkeypatch.setattr(xes_reader, "MOST_BYTES", len(text) // 2)
    for content in (text, gzip.compress(text.encode())):
        with pytest.raises(InputError, match="more XML than the limit"):
            whole(content, tmp_path)


def test_process_logs_without_waits_or_starts_say_so(tmp_path):
    served = known(STEPS.with_columns(arrival="start"))
    for log in (process_table(STEPS).drop("enable_time"), xes(process_events(STEPS, ("start", "complete")))):
        run = whole(log, tmp_path)
        assert times_of(run) == served
        assert "at sign, waits are unknown" in refusal_of(run, "wait(sign)")
        assert "leave out the waiting" in notes_of(run)
    run = whole(xes(process_events(STEPS, ("complete",))), tmp_path)
    assert all(refusal_of(run, measure) for measure in ("wait(sign)", "visit(sign)", "number(check)"))
    assert refusal_of(run, "throughput(sign)") == refusal_of(run, "passage()") == ""
    run = whole(process_events(STEPS, ("schedule", "complete")), tmp_path)
    assert ("no start event" in refusal_of(run, "wait(sign)"), refusal_of(run, "visit(sign)")) == (True, "")


def test_the_life_cycle_of_an_activity(tmp_path):
    steps = ["schedule 0", "assign 1", "start 2", "suspend 3", "resume 4", "complete 5", "schedule 5", "withdraw 7"]
    steps += ["autoskip 8", "assign 9", "start 9", "ate_abort 11", "noted 11"]
    text = "case,activity,lifecycle,time\n" + "".join(f"1,call,{step.replace(' ', ',')}\n" for step in steps)
    run = whole(text, tmp_path)
    assert times_of(run) == [(0, 2, 5), (5, None, 7), (9, 9, 11)]
    assert "suspended" in refusal_of(run, "utilization(call)")
    assert "(noted) were left out" in notes_of(run)


def test_a_case_that_has_an_activity_twice_at_once(tmp_path):
    twice = pl.concat([STEPS, STEPS.head(1).with_columns(pl.col("departure") + 1)])
    for log in (process_table(twice), twice):
        run = whole(log, tmp_path)
        assert times_of(run) == known(twice)
        assert "one station twice at once" in notes_of(run)
        assert "twice at once" in log_of(run).lacks["routes"]


def workbook(tmp_path, write):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        for n, row in enumerate([("Results",), (*LOG.columns, "ratio"), *LOG.rows()]):
            sheet.write_row(n, 1, row)
        write(book, sheet)
    return tmp_path / "log.xlsx"


@pytest.mark.parametrize(("cell", "column", "error"), [("D9", "start", "#DIV/0!"), ("B9", "job", "#REF!")])
def test_an_error_in_a_cell_is_not_an_empty_cell(cell, column, error, tmp_path):
    with pytest.raises(InputError, match=f"row 9, column '{column}': it holds the error {error}"):
        whole(workbook(tmp_path, lambda _, sheet: sheet.write_formula(cell, "=1/0", None, error)), tmp_path)
    with pytest.raises(InputError, match=f"row 3, column '{column}': '{error}'"):
        whole(f"arrival,end,{column}\n0,1,0\n2,3,{error}\n", tmp_path)


def test_cells_outside_the_log(tmp_path):
    def harmless(book, sheet):
        sheet.write_formula("F9", "=1/0", None, "#DIV/0!")
        sheet.write("Z900", "note")
        sheet.write_blank("XFD5000", None, book.add_format({"bold": True}))

    assert times_of(whole(workbook(tmp_path, harmless), tmp_path)) == known(LOG)
    with pytest.raises(InputError, match=r"as far as XFD5000.*Delete the stray cells"):
        whole(workbook(tmp_path, lambda _, sheet: sheet.write("XFD5000", "x")), tmp_path)


def zipped(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, "arrival,end\n0,1\n")
    return data.getvalue()


EVENT = '<log><trace><event><string key="concept:name" value="{}"/></event></trace></log>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n", "a PDF document"),
        (b"\x89PNG\r\n", "an image"),
        (b"SQLite format 3\0", "an SQLite database"),
        (gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
        (pickle.dumps([1]), "a Python pickle"),
        (LOG.write_ipc(None).getvalue(), "an Arrow"),
        (zipped("log.csv"), r"a zip archive \(of log.csv\).*Unpack"),
        (zipped("word/document.xml"), "a Word document"),
        (LOG.write_json(), "JSON"),
        (LOG.write_ndjson(), "JSON"),
        ("<!DOCTYPE html><html></html>", "a web page"),
        ('<?xml version="1.0"?><svg/>', "XML that begins with <svg>"),
        ("# A model\n[stations.cpu]\nservers = 1\n", "a model.*tracesim generate"),
        (gzip.compress(LOG.write_csv().encode())[:300], "cannot read it"),
        ('<!DOCTYPE log [<!ENTITY a "check">]>' + EVENT.format("&a;"), "line 1: it has a DTD"),
        ('<!DOCTYPE log SYSTEM "log.dtd">' + EVENT.format("check"), "it has a DTD"),
        (EVENT.format("&a;"), "undefined entity"),
        (EVENT.format("check")[:-6], "not well-formed XML.*line 1"),
        (EVENT.format("check"), "event 1: its time is missing"),
        ("<log/>", "no <trace>"),
        ("JobID|JobName|Partition|State|ExitCode\n1|a|b|COMPLETED|0:0\n", "sacct --parsable2 --format="),
        (SACCT.replace("5_[1-9]", "1234567_101+"), "row 6: its JobID is cut short"),
        (formats.fixed_width(sacct_rows(LOG)).replace("  fit", "fit", 1), "line 3: its cells do not line up"),
        (swf(LOG) + "201 7 0\n", "line 264: it has 3 fields"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 and "\n" not in value else "",
)
def test_a_file_is_named_as_what_it_is(content, message, tmp_path):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        whole(content, tmp_path)
