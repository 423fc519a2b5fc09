"""Ten million rows of a log must import in under 30 s and 2 GB.

Usage: python tests/bench/import_speed.py [--rows N] [--layout LAYOUT] [--format csv|parquet]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SECONDS, BYTES = 30, 2e9


def write_log(path, rows, layout):
    """Two single servers in tandem. Ciw's rows are grouped by job as it writes them, and a table's are shuffled."""
    import numpy as np
    import polars as pl

    rng = np.random.default_rng(1)
    jobs = rows // LAYOUTS[layout][1]
    arrival, frames = np.cumsum(rng.exponential(1.0, jobs)), []
    for node in (1, 2):
        service = rng.exponential(0.7, jobs)
        work = np.cumsum(service)
        departure = work + np.maximum.accumulate(arrival - work + service)
        start = np.maximum(arrival, np.append(0, departure[:-1]))
        columns = {"job": np.arange(1, jobs + 1), "arrival": arrival, "start": start}
        arrival = np.maximum(departure, start)
        frames.append(pl.DataFrame(columns | {"departure": arrival}).with_columns(node=node))
    log = LAYOUTS[layout][0](pl, frames)
    if path.suffix == ".csv":
        log.sink_csv(path, separator={"sacct": "|", "swf": " "}.get(layout, ","), include_header=layout != "swf")
    else:
        log.sink_parquet(path)


def as_visits(pl, frames):
    visits = pl.concat(frames).sample(fraction=1, shuffle=True, seed=1).lazy()
    return visits.with_columns(job=pl.format("customer{}", "job"), node=pl.format("desk{}", "node"))


def as_ciw(pl, frames):
    return (
        pl.concat(frames)
        .sort("job", "node")
        .lazy()
        .select(
            id_number="job",
            customer_class=pl.lit("Customer"),
            original_customer_class=pl.lit("Customer"),
            node="node",
            arrival_date="arrival",
            waiting_time=pl.col("start") - pl.col("arrival"),
            service_start_date="start",
            service_time=pl.col("departure") - pl.col("start"),
            service_end_date="departure",
            time_blocked=0.0,
            exit_date="departure",
            destination=5 - 3 * pl.col("node"),
            queue_size_at_arrival=0,
            queue_size_at_departure=0,
            server_id=1,
            record_type=pl.lit("service"),
        )
    )


def as_vidigi(pl, frames):
    steps = [(frames[0], "arrival_departure", "arrival", "arrival")]
    for frame, name in zip(frames, ("desk", "nurse"), strict=True):
        steps += [
            (frame, "queue", f"{name}_wait_begins", "arrival"),
            (frame, "resource_use", f"{name}_begins", "start"),
            (frame, "resource_use_end", f"{name}_ends", "departure"),
        ]
    steps.append((frames[1], "arrival_departure", "depart", "departure"))
    events = [f.select(entity_id="job", event_type=pl.lit(k), event=pl.lit(e), time=t) for f, k, e, t in steps]
    return pl.concat(events).sort("time").lazy()


def as_resources(pl, frames):
    steps = [f.select(resource="node", time=t, step=n) for f in frames for t, n in (("arrival", 1), ("departure", -1))]
    inside = pl.col("step").cum_sum().over("resource")
    counts = pl.concat(steps).sort("time", maintain_order=True)
    return counts.select("resource", "time", server=inside.clip(0, 1), queue=(inside - 1).clip(0), capacity=1).lazy()


def as_sacct(pl, frames):
    times = pl.from_epoch((pl.col("arrival", "start", "departure") * 60 + 1e9).cast(int)).dt.strftime("%FT%T")
    jobs = frames[0].lazy().with_columns(times, pl.col("job").cast(str))
    jobs = jobs.select(JobID="job", Submit="arrival", Start="start", End="departure", State=pl.lit("COMPLETED"))
    return pl.concat([jobs, jobs.with_columns(pl.col("JobID") + ".batch", Submit="Start")])


def as_swf(pl, frames):
    arrival, start, departure = ((pl.col(name) * 60).cast(int) for name in ("arrival", "start", "departure"))
    rest = {f"field{n}": 1 if n in (5, 11) else -1 for n in range(5, 19)}
    return frames[0].lazy().select("job", submit=arrival, wait=start - arrival, run=departure - start, **rest)


def as_clock(pl, frames):
    times = pl.from_epoch((pl.col("arrival", "start", "departure") * 60 + 1e9).cast(int))
    return (
        frames[0]
        .lazy()
        .with_columns(times)
        .with_columns(pl.col(pl.Datetime).dt.strftime("%T"), date=pl.col("arrival").dt.date())
    )


# How each layout is written, and its rows for each job.
LAYOUTS = {
    "ciw": (as_ciw, 2),
    "visits": (as_visits, 2),
    "vidigi": (as_vidigi, 8),
    "resources": (as_resources, 4),
    "sacct": (as_sacct, 2),
    "swf": (as_swf, 1),
    "clock": (as_clock, 1),
}


def measure(folder, rows, layout, suffix):
    path = Path(folder, f"log.{suffix}")
    # In a process of its own, since a child's peak memory starts from its parent's.
    writer = multiprocessing.get_context("spawn").Process(target=write_log, args=(path, rows, layout))
    writer.start()
    writer.join()
    began = time.perf_counter()
    words = [Path(sys.executable).with_name("tracesim"), "import", path, "-o", Path(folder, "run"), "--force"]
    _, status, usage = os.wait4(subprocess.Popen(words, stdout=sys.stderr).pid, 0)
    if status:
        sys.exit("the import failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak, path.stat().st_size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e7)
    parser.add_argument("--layout", choices=LAYOUTS, default="ciw")
    parser.add_argument("--format", choices=["csv", "parquet"], default="csv")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # The first import compiles.
        measure(folder, 1000, options.layout, options.format)
        seconds, cpu, peak, size = measure(folder, int(options.rows), options.layout, options.format)
    met = seconds < SECONDS and peak < BYTES
    print(
        f"import: {int(options.rows):,} rows ({options.layout}, {options.format}, {size / 1e9:.2f} GB) in "
        f"{seconds:.1f} s ({cpu:.1f} s of CPU) and {peak / 1e9:.2f} GB; target {SECONDS} s and {BYTES / 1e9:g} GB: "
        f"{'met' if met else 'MISSED'}"
    )
    sys.exit(not met)


if __name__ == "__main__":
    main()
