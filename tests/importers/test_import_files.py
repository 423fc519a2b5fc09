"""Files as people save them give the run of the clean file, or a message that names the row."""

import gzip
import lzma
import re
from datetime import datetime

import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import csv as arrow_csv

from log_support import account_of, fingerprint, imported, log_of, read_path, saved
from support import ROOT, command
from tracesim.api.import_log import import_log
from tracesim.errors import InputError
from tracesim.trace.run import model_of, open_run

pytestmark = pytest.mark.slow

SAMPLES = sorted((ROOT / "data" / "logs").glob("*.csv"))
REAL = ROOT.parent / "shared" / "logs"
HEADER = "job,station,arrival,start,departure\n"


def each_line(change):
    return lambda text: "".join(change(n, line) + "\n" for n, line in enumerate(text.splitlines()))


WAYS = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "index": each_line(lambda n, line: f"{n or ''},{line}"),
    "row names": each_line(lambda n, line: f'"{n}",{line}' if n else line),
    "title": lambda text: "Results; run of 3 May, final\n\n" + text,
    "NA": lambda text: re.sub(r",(?=,|\n)", ",NA", text),
    "upper case": each_line(lambda n, line: line if n else line.upper().replace("_", " ")),
    "spaces": lambda text: text.replace(",", " , "),
    "blank lines": each_line(lambda n, line: line + {3: "\n", 5: "\n  ", 9: "\n,,"}.get(n, "")),
    "joined": lambda text: text + text.partition("\n")[0] + "\n",
}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_saved_forms_give_the_same_run(sample, tmp_path, capsys):
    text = sample.read_text().replace("desk", "réception")
    expected = fingerprint(imported(saved(tmp_path, text), tmp_path))
    used = account_of(capsys)["used"]
    for way, change in WAYS.items():
        assert fingerprint(imported(saved(tmp_path, change(text)), tmp_path)) == expected, way
        assert account_of(capsys)["used"] == used, way
    frame = pl.read_csv(text.encode(), infer_schema_length=None)
    frame.write_parquet(tmp_path / "log.parquet")
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.add_worksheet("About").write("A1", "A simulation")
        frame.write_excel(book, "Log", position="B3")
        book.get_worksheet_by_name("Log").write("B1", "Results")
    zipped = saved(tmp_path, gzip.compress(text.encode()), "log.csv.gz")
    for log in (frame, frame.to_pandas(), tmp_path / "log.parquet", tmp_path / "log.xlsx", zipped):
        assert fingerprint(imported(log, tmp_path)) == expected


def test_date_times_in_any_spelling_give_the_same_run(tmp_path):
    times = pl.col("arrival", "start", "departure")
    seconds = pl.read_csv(ROOT / "data/logs/simpy-visits.csv").with_columns((times * 1800).round())
    seconds = seconds.with_columns(times - seconds["arrival"].min())
    dated = seconds.with_columns(
        (times * 1e6 + pl.lit(datetime(2024, 3, 10)).dt.epoch()).cast(pl.Int64).cast(pl.Datetime)
    )
    expected = [(s.arrival, s.start, s.departure) for s in read_path(imported(seconds, tmp_path, complete=True)).stays]
    forms = ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S%.3f", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %T"]
    logs = [dated, dated.to_pandas(), *(dated.with_columns(times.dt.strftime(form)) for form in forms)]
    # The clocks go forward in New York on the first day.
    logs.append(dated.with_columns(times.dt.convert_time_zone("America/New_York").dt.strftime("%FT%T%:z")))
    dated.write_excel(tmp_path / "log.xlsx")
    for log in (*logs, tmp_path / "log.xlsx"):
        assert [
            (s.arrival, s.start, s.departure) for s in read_path(imported(log, tmp_path, complete=True)).stays
        ] == expected
    assert imported(dated, tmp_path, complete=True, time_unit="hours").time == seconds["departure"].max() / 3600


def test_options_settle_what_is_ambiguous(tmp_path):
    log = saved(tmp_path, "arrival,departure\n01/02/2024 10:00,02/02/2024 10:00\n")
    with pytest.raises(InputError, match=r"row 2, column 'arrival'.*day or the month.*--time-format"):
        imported(log, tmp_path)
    for form, days in (("%d/%m/%Y %H:%M", 1), ("%m/%d/%Y %H:%M", 31)):
        assert imported(log, tmp_path, complete=True, time_format=form, time_unit="days").time == days
    log = saved(tmp_path, 'arrival,departure\n0,"1,234"\n')
    with pytest.raises(InputError, match="--decimal"):
        imported(log, tmp_path)
    assert [imported(log, tmp_path, complete=True, decimal=mark).time for mark in ".,"] == [1234, 1.234]
    log = saved(tmp_path, (HEADER + "1,Касса,0,0,1\n").encode("cp1251"))
    assert model_of(imported(log, tmp_path, complete=True, encoding="cp1251")).stations[0].name == "Касса"


VIDIGI = "entity_id,event_type,event,time\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "1,a,0,0,1\n\n  \n2,a,5,5,4\n", r"log.csv, row 5: its departure \(4\) is before its arrival \(5\)"),
        ("Title\n" + HEADER + "1,a,3,2,4\n", r"row 3: its start of service \(2\) is before"),
        (HEADER + "1,a,0,0,1\n2,a,soon,5,6\n", r"row 3, column 'arrival': 'soon'"),
        (HEADER + "1,a,0,0,inf\n", r"row 2, column 'departure'"),
        (HEADER + "1,a,0,0,1e300\n", r"row 2: its departure is beyond"),
        (HEADER + "1,a,0,0,1\n2,a,NA,5,6\n", r"row 3: its arrival is missing"),
        (HEADER + "1,a,0,0,1\n2,a,5", r"row 3: it has 3 cells"),
        (HEADER + "1,a,0,0,1\n2,a,5,5,6,5\n", r"row 3: it has 6 cells"),
        (HEADER + "1,a,0,0,\n1,b,1,1,2\n", r"row 3: .*no departure.*row 2"),
        (HEADER + "1,a,0,0,2024-01-01 10:00\n", r"row 2, column 'departure'.*numbers"),
        (
            HEADER + "0,a,0,0,\n" + "".join(f"{n},a,{n},{n},{n}.5\n" for n in range(1, 50)),
            r"row 2: the job never departs",
        ),
        ((HEADER + "1,é,0,0,1\n2,é,1,1,2\n").encode() + b"3,\xe9,2,2,3\n", r"line 4: byte 0xe9"),
        (VIDIGI + "1,arrival_departure,arrival,5\n1,arrival_departure,depart,4\n", r"row 3: .*departs before"),
        ("resource,time,server,queue,capacity\na,0,1.5,0,2\n", r"row 2: its server"),
        ("arrival,Arrival,departure\n0,1,2\n", "two columns"),
        ("in,out\n0,1\n", "--arrival"),
        (HEADER, "no rows"),
        ("", "empty"),
        (b"PAR1 cut short", "cannot read"),
        (b"PK\x03\x04 cut short", "cannot read"),
        (bytes(range(256)) * 9 + bytes(100), "not a CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_logs_are_refused_with_the_place_and_leave_nothing(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        imported(saved(tmp_path, content), tmp_path)
    assert [entry.name for entry in tmp_path.iterdir()] == ["log.csv"]


def test_a_failed_import_keeps_the_run_that_was_there(tmp_path):
    before = fingerprint(imported(SAMPLES[0], tmp_path))
    with pytest.raises(InputError, match="--force"):
        import_log(SAMPLES[1], tmp_path / "run")
    # This is found only once all the parts are written.
    with pytest.raises(InputError, match="node2 is said to have 1 server"):
        imported(SAMPLES[0], tmp_path, servers=1)
    assert fingerprint(open_run(tmp_path / "run")) == before
    assert [entry.name for entry in tmp_path.iterdir()] == ["run"]


def test_files_that_are_not_replications_of_one_system_are_refused(tmp_path):
    with pytest.raises(InputError, match="Import them apart"):
        imported(SAMPLES[:2], tmp_path)
    with pytest.raises(InputError, match="no station in common"):
        imported(pl.read_csv(ROOT / "data/logs/simpy-visits.csv").partition_by("station"), tmp_path)


def test_any_station_names_give_distinct_labels(tmp_path):
    names = ["exit", "exit_", "arrivals", "between", "(start)", "a", "a:dropped", "a.b", "a_b", "\x1b[2J", "x" * 300]
    rows = [(1, name, 2.0 * n, 2.0 * n + 1) for n, name in enumerate(names)]
    log = pl.DataFrame(rows, ["job", "station", "arrival", "departure"], orient="row")
    path = read_path(imported(log, tmp_path, complete=True))
    assert len({stay.place for stay in path.stays}) == len(names) + 1
    assert [stay.place for stay in path.stays[2:8:2]] == ["exit_", "arrivals", "between"]


def test_the_command_maps_columns_and_accounts_on_standard_error(tmp_path):
    log = saved(tmp_path, "Who;Where;In;Go;Out\nx;till;0;0;1,5\ny;till;1;1,5;2\ny;till;1;1,5;2\n")
    columns = ["--job", "who", "--station", "Where", "--arrival", "In", "--start", "Go", "--departure", "Out"]
    done = command("tracesim", "import", log, "-o", tmp_path / "run", *columns, "--servers", "till=3", "--complete")
    assert (done.returncode, done.stdout) == (0, f"{tmp_path / 'run'}: 4 events in 1 shard, simulated time 2\n")
    assert "2 used\n  1 duplicate" in done.stderr
    assert model_of(open_run(tmp_path / "run")).stations[0].servers == 3


@pytest.mark.skipif(not REAL.is_dir(), reason="the real logs are not here")
def test_real_files(tmp_path):
    carwash = imported(REAL / "vidigi-carwash.csv", tmp_path)
    path = read_path(carwash)
    assert (len(path.stays), len(path.inside), model_of(carwash).stations[0].servers) == (74, 1, 2)
    assert {stay.service for stay in path.stays[:-1]} == {5}
    # These two are one simulation, logged in two ways.
    paths = []
    for name in ("vidigi-counter.csv", "simmer-resources.csv"):
        run = imported(REAL / name, tmp_path)
        assert "too short" in log_of(run).notes[0]
        assert (model_of(run).stations[0].name, model_of(run).stations[0].servers) == ("counter", 2)
        paths.append(sorted(time for s in read_path(run).stays for time in (s.arrival, s.departure)))
    assert paths[0] == pytest.approx(paths[1], abs=1e-3)


@pytest.mark.parametrize(("encoding", "compress"), [("utf-16", bytes), ("cp1252", bytes), ("utf-8", lzma.compress)])
def test_the_parser_is_given_no_stream_that_calls_python(tmp_path, monkeypatch, encoding, compress):
    # Its thread would abort a process that ends just after an error, though only now and then.
    calls, open_csv = [], arrow_csv.open_csv
    monkeypatch.setattr(arrow_csv, "open_csv", lambda *given: calls.append(given) or open_csv(*given))
    (tmp_path / "log.csv").write_bytes(compress("arrival,departure,café\n1,2,3\n4\n".encode(encoding)))
    with pytest.raises(InputError, match="row 3: it has 1 cells"):
        import_log(tmp_path / "log.csv", tmp_path / "run")
    assert [(isinstance(stream, pa.PythonFile), options.encoding) for stream, options, *_ in calls] == [(False, "utf8")]
