"""Times of day, durations and rounded columns give the times that were simulated."""

import numpy as np
import polars as pl
import pytest

from log_formats import TIMES, dated, known, queue, simmer_arrivals, spans, times_of, two_steps, with_durations
from log_support import log_of, notes_of, read_path, refusal_of, whole
from tracesim.errors import InputError

# About three days, from nine in the evening.
LOG = queue(300, 900.0, 1200.0)
MINUTES = queue(300, 15.0, 20.0).with_columns(TIMES * 60)


def clock_log(form, date=None, log=LOG):
    frame = dated(log)
    dates = {"Date": pl.col("arrival").dt.strftime(date)} if date else {}
    return frame.with_columns(TIMES.dt.strftime(form), **dates)


@pytest.mark.parametrize(
    ("form", "date"),
    [("%T", None), ("%T", "%F"), ("%-I:%M:%S %p", None), ("%I:%M:%S%P", "%d/%m/%Y"), ("%-H:%M:%S.000", "%Y%m%d")],
)
def test_times_of_day_pass_midnight(form, date, tmp_path):
    log = clock_log(form, date)
    run = whole(log.sample(fraction=1, shuffle=True, seed=1) if date else log, tmp_path)
    assert times_of(run) == known(LOG)
    assert ("a new day begins" in notes_of(run)) == (date is None)


def test_rows_without_dates_may_be_in_order_of_departure_or_newest_first_or_by_station(tmp_path):
    for log in (LOG.sort("departure"), LOG.reverse()):
        assert times_of(whole(clock_log("%T", log=log), tmp_path)) == known(LOG)
    assert times_of(whole(clock_log("%T", log=two_steps()), tmp_path)) == known(two_steps())


def test_opening_hours_without_dates_are_not_laid_over_one_another(tmp_path):
    day = queue(60).with_columns(TIMES + 12 * 3600)
    days = pl.concat(day.with_columns(TIMES + n * 86400, job=pl.col("job") + 100 * n) for n in range(3))
    assert times_of(whole(clock_log("%T", log=days), tmp_path)) == known(days.with_columns(TIMES - 12 * 3600))
    run = whole(clock_log("%T", log=day).sample(fraction=1, shuffle=True, seed=1), tmp_path)
    assert times_of(run) == known(queue(60))
    assert "one day" in notes_of(run)


@pytest.mark.parametrize(("date", "form"), [(None, "%H%M"), ("%d.%m.%y", "%d.%m.%y %H%M"), ("%F", None), (None, None)])
def test_times_of_day_without_a_colon(date, form, tmp_path):
    log = clock_log("%H%M", date, MINUTES).with_columns(TIMES.cast(int))
    for source in (log, log.write_csv()):
        run = whole(source, tmp_path, time_format=form)
        assert times_of(run) == known(MINUTES)
        assert ("--time-format number" in notes_of(run)) == (form is None)


def test_whole_hours_need_no_minutes(tmp_path):
    assert times_of(whole("arrival,start,end\n11 AM,11:30am,1pm\n", tmp_path, time_unit="hours")) == [(0, 0.5, 2)]


def test_a_day_may_end_at_2400(tmp_path):
    run = whole("date,arrival,end\n2024-01-01,2350,2400\n2024-01-01,2400,5\n", tmp_path, time_format="%H%M")
    assert times_of(run) == [(0, None, 600), (600, None, 900)]


def test_times_of_day_with_a_point(tmp_path):
    log = clock_log("%H.%M", "%F", MINUTES).with_columns(TIMES.cast(float))
    assert times_of(whole(log, tmp_path, time_format="%H.%M")) == known(MINUTES)


def test_plain_numbers_stay_plain(tmp_path):
    log = pl.DataFrame({"arrival": [100 * hour + n for hour in range(3) for n in range(0, 50, 3)]})
    log = log.with_columns(departure=pl.col("arrival") + 2)
    assert whole(log, tmp_path, time_format="number").time == 250
    assert times_of(whole(queue(300, 3.0, 4.0).with_columns(day=pl.lit("Monday")), tmp_path)) == known(
        queue(300, 3.0, 4.0)
    )


def test_typed_times_and_dates_in_frames_and_workbooks(tmp_path):
    log = dated(LOG).with_columns(TIMES.dt.time(), date=pl.col("arrival").dt.date())
    log.write_excel(tmp_path / "log.xlsx")
    for source in (log, tmp_path / "log.xlsx"):
        assert times_of(whole(source, tmp_path)) == known(LOG)


def test_a_departure_may_have_a_date_of_its_own(tmp_path):
    text = "arrival date,arrival time,departure date,departure time\n2024-01-01,9:00 PM,2024-01-03,12:30 AM\n"
    assert whole(text, tmp_path, time_unit="hours").time == 27.5


def test_midnight_as_a_placeholder_is_no_time(tmp_path):
    gave_up = pl.col("job") % 10 == 0
    log = clock_log("%T", "%F").with_columns(start=pl.when(gave_up).then(pl.lit("0:00:00")).otherwise("start"))
    run = whole(log, tmp_path)
    assert times_of(run) == known(LOG.with_columns(start=pl.when(~gave_up).then("start")))
    assert "exactly midnight" in notes_of(run)


@pytest.mark.parametrize("word", ["Unknown", "None", "0000-00-00 00:00:00", "9999-12-31 23:59:59"])
def test_words_for_a_time_that_has_not_come(word, tmp_path):
    text = f"arrival,start,end\n2024-01-01 10:00,2024-01-01 10:00,2024-01-01 10:05\n2024-01-01 10:01,{word},{word}\n"
    assert times_of(whole(text, tmp_path)) == [(0, 0, 300), (60, None, np.inf)]


@pytest.mark.parametrize(
    "columns",
    [
        {"arrival": "Arrivals", "wait": "Waiting time", "service": "Service time"},
        {"arrival": "arrival", "wait": "q_time", "departure": "exit"},
        {"arrival": "arrival", "service": "service", "departure": "exit"},
        {"arrival": "arrival", "start": "start", "service": "duration"},
        {"arrival": "arrival", "service": "service", "visit": "time_in_system"},
    ],
    ids=" ".join,
)
def test_durations_stand_in_for_times(columns, tmp_path):
    log = with_durations(LOG).with_columns(visit=pl.col("wait") + pl.col("service")).select(list(columns))
    assert times_of(whole(log.rename(columns), tmp_path)) == known(LOG)
    named = {role: f"x{n}" for n, role in enumerate(columns)}
    assert times_of(whole(log.rename(named), tmp_path, columns=named)) == known(LOG)


def test_durations_have_units_of_their_own(tmp_path):
    log = dated(with_durations(MINUTES)).select("arrival", "wait", "service")
    typed = spans(pl.col("wait", "service"))
    minutes = log.with_columns(pl.col("wait") / 60).rename({"wait": "Wait (min)", "service": "serviceSeconds"})
    clock = log.with_columns((typed + pl.datetime(2000, 1, 1)).dt.strftime("%T"))
    for source in (minutes, clock, log.with_columns(typed), log.with_columns(typed).to_pandas().to_csv()):
        run = whole(source, tmp_path)
        assert (times_of(run), notes_of(run)) == (known(MINUTES), "")
    unix = minutes.with_columns(pl.col("arrival").dt.epoch("ms"))
    assert whole(unix, tmp_path).time == MINUTES["departure"].max() * 1000
    assert "unit of its wait and service" in notes_of(whole(log, tmp_path))
    assert times_of(whole("arrival_min,wait (mm:ss),service_s\n0,1:30,30\n", tmp_path)) == [(0, 1.5, 2)]


def test_serial_dates_are_days_whatever_the_unit_of_the_durations(tmp_path):
    log = with_durations(LOG).select(pl.col("arrival") / 86400 + 45000, wait_s="wait", service_s="service")
    run = whole(log.write_csv(float_precision=9), tmp_path)
    assert run.time == pytest.approx(LOG["departure"].max() / 86400)
    assert "results are in days" in notes_of(run)


def test_a_column_that_only_sounds_like_a_duration_is_left_alone(tmp_path):
    run = whole(LOG.drop("start").with_columns(service=pl.lit("deposit")), tmp_path)
    assert "--start" in refusal_of(run, "wait()")
    log, stay = LOG.drop("start"), pl.col("departure") - pl.col("arrival")
    assert "--start" in refusal_of(whole(log.with_columns(duration=stay / 60), tmp_path), "wait()")
    assert "may include the wait" in refusal_of(whole(log.with_columns(service_time=stay), tmp_path), "wait()")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival,wait,service\n0,-1,2\n", "row 2: its wait is negative"),
        ("arrival,wait,service\n0,0,1\n1,,2\n", "row 3: it has a service, but its wait"),
        ("arrival,service,end\n0,5,2\n", "row 2: its service is longer"),
        ("arrival,wait,service\n9:00,3:25,1:00\n", r"column 'wait': '3:25' could be hours and minutes"),
        ("arrival,service\n0,1\n", "none gives a visit's departure.*--visit"),
        ("start,wait,end\n0,1,2\n", "none gives a visit's arrival"),
        ("arrival,end\n9:00,9:10\n9:30,9:29\n", "row 3: its departure is before its arrival"),
        ("arrival,end\n9:00,13:10 PM\n", "column 'end': '13:10 PM' is not a time"),
        ("date,arrival,end\n01/02/2024,9:00,9:10\n", "day or the month first"),
        ("date,arrival,end\n2024-01-02,9:00,9:10\n,9:20,9:30\n", "row 3: its date is missing"),
        ("day,arrival,end\n1,5,6\n1,70,80\n2,4,9\n", "row 4: .*--replication"),
        ("arrival,end\n2024-01-02 09:00+01:00,2024-01-02 09:10\n", "column 'end'.*no time zone"),
    ],
)
def test_unclear_times_are_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        whole(text, tmp_path)


EXACT = queue(600, 2.0, 1.0, servers=1, whole=False)
WAITING = (EXACT["start"] > EXACT["arrival"]).mean()


def share_waiting(run):
    return np.mean([stay.start > stay.arrival for stay in read_path(run).stays])


@pytest.mark.parametrize(
    "rounded",
    [lambda c: c.round(9), lambda c: c.round(3), lambda c: c.round_sig_figs(7), lambda c: c.cast(pl.Float32)],
    ids=["9 decimals", "3 decimals", "7 digits", "float32"],
)
def test_rounding_is_no_waiting(rounded, tmp_path):
    every = rounded(pl.col(pl.Float64))
    for log in (
        simmer_arrivals(EXACT).with_columns(every),
        with_durations(EXACT).drop("start", "wait").with_columns(every),
        EXACT.with_columns(rounded(pl.col("start"))),
        EXACT.with_columns(rounded(pl.col("arrival"))),
    ):
        assert share_waiting(whole(log, tmp_path)) == pytest.approx(WAITING, abs=0.004)


def test_exact_waits_of_one_step_are_kept(tmp_path):
    log = queue(300, 2.0, 1.0, servers=1)
    assert (log["start"] - log["arrival"] == 1).sum() > 20
    assert times_of(whole(simmer_arrivals(log), tmp_path)) == known(log)
    ferry = EXACT.with_columns(start=pl.col("arrival").ceil(), departure=pl.col("arrival").ceil() + 1)
    assert times_of(whole(ferry, tmp_path)) == known(ferry)


def test_coarse_rounding_is_a_warning(tmp_path):
    assert "waits of up to 0.1 " in notes_of(
        whole(simmer_arrivals(EXACT).with_columns(pl.col(float).round(1)), tmp_path)
    )


def test_rounded_durations_leave_no_gap_or_overlap_between_stations(tmp_path):
    log = with_durations(two_steps().with_columns(TIMES / 700)).drop("start", "departure")
    run = whole(log.with_columns(pl.col(float).round(3)), tmp_path)
    assert {stay.place for stay in read_path(run).stays} == {"check", "sign"}
    assert "routes" not in log_of(run).lacks
