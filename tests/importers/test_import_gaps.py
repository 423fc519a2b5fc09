"""What a log does not say is refused or warned of, and never guessed in silence."""

import numpy as np
import polars as pl
import pytest

import analyze
from analyze.measures.defaults import default_measures
from log_formats import TIMES, known, queue, simmer_arrivals, simmer_counts, times_of, two_steps, vidigi, with_durations
from log_makers import queue_log
from log_support import account_of, imported, log_of, notes_of, read_path, refusal_of, saved, whole
from support import command
from tracesim.errors import InputError
from tracesim.importers.checks import evidence
from tracesim.laws.samples import read_sample
from tracesim.modelfile.load import load_model
from tracesim.trace.run import model_of, open_run

LOG, STEPS = queue(), two_steps()
SMOOTH = queue(whole=False)
GAVE_UP = (pl.col("job") % 2 == 0) & (pl.col("start") > pl.col("arrival"))
IMPATIENT = LOG.with_columns(
    start=pl.when(~GAVE_UP).then("start"), departure=pl.when(GAVE_UP).then("start").otherwise("departure")
)


def assert_two_steps(run):
    assert [station.name for station in model_of(run).stations] == ["check", "sign"]
    assert all(times_of(run, name) == known(visits) for (name,), visits in STEPS.group_by("station"))


def test_without_queue_events_a_wait_runs_from_the_arrival_or_the_last_service(tmp_path):
    run = whole(vidigi(STEPS, queue_name=None), tmp_path)
    assert_two_steps(run)
    assert "no queue events for check, sign" in notes_of(run)
    assert "no queue events" in refusal_of(run, "abandonment(sign)")
    run = whole(vidigi(IMPATIENT.with_columns(station=pl.lit("desk")), queue_name=None), tmp_path)
    assert times_of(run) == known(IMPATIENT)
    assert sum(stay.trigger == "desk:patience" for stay in read_path(run).stays) == IMPATIENT["start"].null_count() > 0


def test_without_arrivals_the_first_wait_is_unknown(tmp_path):
    run = whole(vidigi(STEPS, queue_name=None, arrivals=False), tmp_path)
    assert "at check, waits are unknown" in refusal_of(run, "wait(check)") == refusal_of(run, "wait()")
    assert refusal_of(run, "wait(sign)") == refusal_of(run, "utilization(sign)") == ""
    assert times_of(run, "sign") == known(STEPS.filter(station="sign"))
    assert log_of(run).doubts


@pytest.mark.parametrize(
    "names",
    [
        {"use": "start", "end": "end"},
        {"use": "service_begins", "end": "service_ends"},
        {"end": "end"},
        {"use": "start", "queue_name": "queue"},
    ],
    ids=str,
)
def test_services_without_names_take_those_of_their_other_events(names, tmp_path):
    events = vidigi(STEPS, **names)
    assert_two_steps(run := whole(events, tmp_path))
    assert notes_of(run) == ""
    assert_two_steps(whole(events.sample(fraction=1, shuffle=True, seed=1), tmp_path))


def test_stations_that_cannot_be_told_apart_are_a_warning(tmp_path):
    assert "may be mixed up" in notes_of(whole(vidigi(STEPS, None, "start", "end"), tmp_path))
    assert "no resource_use_end events for check" in notes_of(whole(vidigi(STEPS, end=None), tmp_path))
    assert "count as one station" in notes_of(whole(vidigi(STEPS, use="care_begins", end="care_ends"), tmp_path))


def test_a_resource_that_is_held_without_a_timeout(tmp_path):
    log = simmer_arrivals(STEPS).with_columns(pl.col("activity_time") * (pl.col("resource") == "sign"))
    run = whole(log, tmp_path)
    for measure in ("wait(check)", "utilization(check)", "abandonment(check)"):
        assert "check is held without a timeout" in refusal_of(run, measure)
    assert times_of(run, "sign") == known(STEPS.filter(station="sign"))
    assert refusal_of(run, "visit(check)") == refusal_of(run, "wait(sign)") == ""
    assert {stay.trigger for stay in read_path(run).stays} == {"check", "sign"}
    assert "gave up waiting" in notes_of(whole(simmer_arrivals(IMPATIENT).fill_null(0), tmp_path))


def test_a_wait_for_a_second_resource_is_no_wait_for_the_first(tmp_path):
    run = whole("name,start_time,end_time,activity_time,resource\na,0,5,3,bed\na,1,4,1,nurse\n", tmp_path)
    assert ("another resource" in refusal_of(run, "wait(bed)"), refusal_of(run, "wait(nurse)")) == (True, "")


def test_units_are_not_jobs(tmp_path):
    single = times_of(whole(simmer_counts(SMOOTH), tmp_path))
    run = whole(simmer_counts(SMOOTH, units=3, servers=6), tmp_path)
    assert (times_of(run), len(single), model_of(run).stations[0].servers) == (single, len(SMOOTH), 2)
    assert "seizes 3 units" in notes_of(run)
    assert "spare" in refusal_of(whole(simmer_counts(SMOOTH, units=3, servers=7), tmp_path), "utilization(desk)")
    run = whole(simmer_counts(SMOOTH, units=1 + pl.col("job") % 3, servers=6), tmp_path)
    assert all("numbers of units" in refusal_of(run, f"{kind}(desk)") for kind in ("throughput", "number", "wait"))
    assert refusal_of(run, "utilization(desk)") == ""


def test_rows_from_an_earlier_export_cut_nothing_off(tmp_path, capsys):
    log = simmer_arrivals(LOG)
    early = log.slice(10, 2).with_columns(end_time=None, activity_time=None)
    run = imported(pl.concat([early, log], how="vertical_relaxed"), tmp_path)
    assert run.time >= LOG["arrival"].max()
    assert account_of(capsys) == {"used": len(LOG), "unfinished": 2}


def test_none_switches_off_a_guessed_column(tmp_path):
    log = LOG.with_columns(customer=pl.col("job") % 50, resource=pl.col("job") % 2).drop("job")
    assert "--job none" in notes_of(whole(log, tmp_path))
    run = whole(log, tmp_path, columns={"job": None, "station": "None"})
    assert (times_of(run), [(s.name, s.servers) for s in model_of(run).stations]) == (known(LOG), [("system", 2)])
    with pytest.raises(InputError, match="needs its job"):
        whole(vidigi(STEPS), tmp_path, columns={"job": "none"})


def test_time_between_stations_is_no_visit(tmp_path):
    run = whole(STEPS.with_columns(TIMES + 60 * (pl.col("station") == "sign")), tmp_path)
    wait, visit, passage = analyze.estimate(run, ["wait()", "visit()", "passage()"])
    stays = STEPS["departure"] - STEPS["arrival"]
    assert wait.observed == pytest.approx((STEPS["start"] - STEPS["arrival"]).mean())
    assert (visit.observed, passage.observed) == pytest.approx((stays.mean(), 2 * stays.mean() + 60))


def test_the_default_table_leaves_out_what_one_station_cannot_support(tmp_path):
    rows = vidigi(STEPS, queue_name=None).filter(pl.col("event") != "arrival")
    measures = default_measures(model_of(whole(rows, tmp_path)))
    assert {"wait(sign)", "number(check)"} <= set(measures)
    assert "wait(check)" not in measures


def test_outcomes_in_the_logs_own_words(tmp_path):
    calls = with_durations(LOG).select(
        "arrival",
        queue_time="wait",
        talk_time=pl.when(~GAVE_UP).then("service").otherwise(0),
        result=pl.when(GAVE_UP).then(pl.lit("Hang")).otherwise(pl.lit("AGENT")),
    )
    log = saved(tmp_path, calls.write_csv() + "5,0,0,TEST\n")
    words = [word for pair in ("agent=served", "HANG=Reneged", "TEST=ignored") for word in ("--outcome-is", pair)]
    done = command("tracesim", "import", log, "-o", tmp_path / "run", "--complete", "--job", "none", *words)
    assert "1 with an outcome that is ignored" in done.stderr
    assert times_of(open_run(tmp_path / "run")) == known(IMPATIENT)
    assert "service of no length" in notes_of(whole(log, tmp_path))
    for options, message in (
        ({"columns": {"outcome": "result"}}, r"row 2: .*\(AGENT, Hang, TEST\).*--outcome-is 'AGENT=served'"),
        ({"outcome_is": {"Hang": "gone"}}, "'Hang' cannot be 'gone'"),
        ({"outcome_is": {"Hang": "reneged"}, "columns": {"outcome": None}}, "needs a column of outcomes"),
    ):
        with pytest.raises(InputError, match=message):
            whole(log, tmp_path, **options)


def test_a_status_that_says_abandoned_is_an_outcome(tmp_path):
    log = IMPATIENT.with_columns(pl.col("start").fill_null(pl.col("departure")), status=pl.col("start").is_null())
    log = log.with_columns(pl.col("status").replace_strict({True: "Abandoned", False: "Answered"}))
    assert times_of(whole(log, tmp_path)) == known(IMPATIENT)
    assert refusal_of(whole(LOG.with_columns(status=pl.lit("gold")), tmp_path), "abandonment()")


def split_stream(stations, size=1500):
    arrival = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, size))
    stay = np.random.default_rng(2).exponential(0.5, size)
    return pl.DataFrame({"job": np.arange(size), "station": stations, "arrival": arrival, "departure": arrival + stay})


def test_a_stream_that_a_coin_splits_regenerates_and_one_dealt_in_turn_does_not(tmp_path):
    log = split_stream(np.random.default_rng(3).choice(3, 1500, p=[0.5, 0.3, 0.2]))
    assert log_of(whole(log, tmp_path)).doubts == log_of(whole(log.drop("job"), tmp_path)).doubts == ()
    assert "not at random" in log_of(whole(split_stream(np.arange(1500) % 2), tmp_path)).doubts[0]
    assert "moves between stations" in log_of(whole(STEPS.drop("job"), tmp_path)).doubts[0]


@pytest.mark.slow
def test_the_test_of_a_coin_keeps_its_level_and_finds_separate_streams():
    rng, alpha, trials = np.random.default_rng(1), 0.02, 200
    alarms = sum(
        not evidence.split_by_coin(rng.choice(3, size, p=[0.6, 0.3, 0.1]), rng.gamma(3, 1, size), alpha)
        for size in rng.choice([60, 400, 2000], trials)
    )
    assert alarms <= alpha * trials + 4 * np.sqrt(alpha * trials)
    for shape in (0.5, 2):
        times = np.cumsum(rng.gamma(shape, 1, (2, 1500)), axis=1).ravel()
        order = np.argsort(times)[:2500]
        assert not evidence.split_by_coin(order // 1500, np.diff(times[order], prepend=0), 1e-4)


def loaded(load, seed, size=1500):
    rng = np.random.default_rng(seed)
    return queue_log(rng.exponential(1, size), rng.exponential(load, size))


def test_an_overloaded_log_is_told_so(tmp_path, capsys):
    log = loaded(1.3, 1)
    for rows in (log, log.drop("start"), log.filter(pl.col("departure") < 1500)):
        assert "overloaded at system" in log_of(imported(rows, tmp_path)).overload
    assert "warning: the log is overloaded" in capsys.readouterr().err
    (result,) = analyze.estimate(imported(log, tmp_path), ["wait()"])
    assert "overloaded" in result.refusal
    assert "Import a longer" not in result.refusal
    assert result.observed > 100


@pytest.mark.slow
def test_busy_logs_are_not_called_overloaded(tmp_path):
    assert not any(log_of(whole(loaded(0.97, seed), tmp_path)).overload for seed in range(10))
    short = pl.concat(loaded(0.97, seed, 300).with_columns(run=seed) for seed in range(30))
    assert not log_of(whole(short, tmp_path)).overload


def test_an_import_with_nothing_left_fails(tmp_path):
    with pytest.raises(InputError, match=r"would leave nothing.*--complete"):
        whole("arrival,end\n9:00,9:10\n9:20,11:30\n10:00,10:10\n11:00,11:40\n", tmp_path, complete=False)
    with pytest.raises(InputError, match="spans no time"):
        whole("arrival,end\n5,5\n", tmp_path)


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("row", ["0,0,0,desk,2", "7,0,0,desk,2", "7,1,0,desk,2"])
@pytest.mark.parametrize("number", [0, 2])
def test_a_replication_in_which_nothing_happens_is_left_out(number, row, complete, tmp_path):
    text = simmer_counts(SMOOTH).with_columns(replication=1).write_csv() + f"{row},{number}\n"
    run = whole(text.replace("7,1,0,desk", "0,1,0,desk"), tmp_path, complete=complete)
    assert run.shards == 1
    assert "1 of the log's 2 replications" in notes_of(run)


@pytest.mark.parametrize(
    "text",
    [
        "size,duration\naverage,0.5\nlarge,1.25\naverage,3\n",
        ",0\n0,0.5\n1,1.25\n2,3\n",
        '"x"\n0.5\n1.25\n3\n',
        'who,took\n"1","Lee, A",0.5\n"2",b,1.25\n"3",c,3\n',
        "Calls of 3 May\n\nid;when;Service time (s);lines\n1;9:00;0,5;2\n2;9:05;1,25;1\n3;9:30;3;4\n",
        "date\tminutes\n2024-01-01\t0.5\n2024-01-01\t1.25\n2024-01-02\t3\n",
    ],
)
def test_a_file_of_durations_may_have_other_columns(text, tmp_path):
    assert read_sample(saved(tmp_path, text)).tolist() == [0.5, 1.25, 3]


def test_a_file_of_durations_with_two_likely_columns_needs_one_named(tmp_path):
    path = saved(tmp_path, "gap,service_time\n1.5,2\n2.5,4\n")
    law = {"dist": "empirical", "file": str(path), "column": "Gap"}
    assert load_model({"stations": {"a": {"service": law, "next": "a", "jobs": 1}}}).laws()["a"].mean == 2
    for text, column, message in (
        (path.read_text(), None, r"line 1: .*several columns \(gap, service_time\)"),
        (path.read_text(), "gaps", "Did you mean 'gap'"),
        ("Service time, seconds\n0,5\n1,25\n3,5\n", None, "several columns"),
        ("id,duration\n1,2.5\n2,\n", None, "line 3: '' is not a duration"),
        ("id,duration\n1,2.5\n2,3,5\n", None, "line 3: it has 3 cells"),
    ):
        with pytest.raises(InputError, match=message):
            read_sample(saved(tmp_path, text), column)
