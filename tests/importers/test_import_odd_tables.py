"""Odd but plausible tables of every layout end in a sound run or in a message that names the file."""

import numpy as np
import polars as pl
import pytest

import log_formats as formats
from log_makers import ciw_log
from log_support import account_of, read_path, saved, whole
from tracesim.errors import InputError

LOG, STEPS = formats.queue(40), formats.two_steps(20)
SACCT = formats.sacct_rows(LOG)
SWF = [formats.swf_line(*row).split() for row in formats.with_durations(LOG).drop("start", "departure").rows()]


def csv(frame):
    return frame.write_csv()


# Each layout's table, and how it is written as text.
LAYOUTS = {
    "visits": (STEPS.with_columns(outcome=pl.lit("served")), csv),
    "no jobs": (STEPS.drop("job"), csv),
    "durations": (formats.with_durations(STEPS).drop("start", "departure"), csv),
    "services": (formats.with_durations(LOG).drop("start", "wait"), csv),
    "clock": (formats.dated(STEPS, "%I:%M %p"), csv),
    "clock and date": (formats.dated(LOG).with_columns(formats.TIMES.dt.time(), date=pl.col("arrival").dt.date()), csv),
    "ciw": (pl.read_csv(ciw_log("preemptive", 60, incomplete=True).to_csv().encode(), infer_schema=False), csv),
    "simmer arrivals": (formats.simmer_arrivals(STEPS), csv),
    "simmer trajectories": (formats.simmer_arrivals(LOG).drop("resource").with_columns(finished=True), csv),
    "simmer resources": (formats.simmer_counts(LOG), csv),
    "vidigi": (formats.vidigi(STEPS), csv),
    "vidigi defaults": (formats.vidigi(STEPS, use="start", end="end"), csv),
    "vidigi without queues": (formats.vidigi(STEPS, queue_name=None), csv),
    "sacct": (pl.DataFrame(SACCT[1:], SACCT[0], orient="row"), lambda frame: frame.write_csv(separator="|")),
    "swf": (
        pl.DataFrame(SWF, orient="row"),
        lambda frame: frame.write_csv(separator=" ", include_header=False, null_value="-1"),
    ),
    "process": (formats.process_table(STEPS), csv),
    "process events": (formats.process_events(STEPS), csv),
    "xes": (
        formats.process_events(STEPS),
        lambda frame: formats.xes(frame.with_columns(pl.col("case_id").hash() % 1000).fill_null("")),
    ),
}
ODD_CELLS = [None, None, "0", "-1", "1", "2.5", "1e9", "Inf", "Unknown", "x", "00:00", "reneged", "rejected"]


def made_odd(frame, rng, reshape):
    """Make one change, of a kind that a filter, a join or a slip could make."""
    column, other = rng.choice(frame.columns, 2)
    rows, cell = pl.int_range(pl.len()), pl.lit(ODD_CELLS[rng.integers(len(ODD_CELLS))], pl.String)
    some = rows.is_in(rng.integers(len(frame) + 1, size=rng.choice([1, 10])).tolist())
    value = frame[column][int(rng.integers(len(frame)))] if len(frame) else None
    changes = [
        lambda: frame.head(rng.integers(1, 4)),
        lambda: frame.slice(rng.integers(len(frame) + 1), rng.integers(1, 30)),
        lambda: frame.filter(~some),
        lambda: frame.filter(pl.col(column).eq_missing(value) == bool(rng.integers(2))),
        lambda: frame.sample(fraction=1, shuffle=True, seed=int(rng.integers(100))),
        lambda: pl.concat([frame, frame.filter(some)]),
        lambda: frame.with_columns(pl.when(some).then(cell).otherwise(column).alias(column)),
        lambda: frame.with_columns(pl.when(some).then(other).otherwise(column).alias(column)),
        lambda: frame.with_columns(pl.lit(value, pl.String).alias(column)),
        lambda: frame.with_columns(cell.alias(column)),
        lambda: frame.with_columns(replication=some.cast(pl.Int8).cast(pl.String)),
        lambda: frame.with_columns(replication=(rows >= len(frame) - 1).cast(pl.String)),
        lambda: frame.drop(column) if frame.width > 2 else frame,
    ]
    return changes[rng.integers(len(changes) - 3 * (not reshape))]()


def check_odd_tables(layout, seeds, tmp_path, capsys):
    clean, write = LAYOUTS[layout]
    runs = 0
    for seed in seeds:
        rng, frame = np.random.default_rng([seed, *layout.encode()]), clean.cast(pl.String)
        for _ in range(rng.integers(1, 4)):
            frame = made_odd(frame, rng, reshape=layout not in ("swf", "xes"))
        try:
            run = whole(saved(tmp_path, write(frame), f"odd{seed}.txt"), tmp_path, complete=bool(rng.integers(3)))
        except InputError as error:
            assert f"odd{seed}.txt" in str(error)
            continue
        assert min(account_of(capsys).values()) >= 0, seed
        assert 0 < run.time < np.inf, seed
        for shard in range(run.shards):
            assert all(stay.arrival <= stay.departure for stay in read_path(run, shard).stays), seed
        runs += 1
    assert runs


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_odd_tables(layout, tmp_path, capsys):
    check_odd_tables(layout, range(8), tmp_path, capsys)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_many_odd_tables(layout, tmp_path, capsys):
    check_odd_tables(layout, range(8, 100), tmp_path, capsys)
