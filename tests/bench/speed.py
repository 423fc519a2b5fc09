"""Time whole processes of tracesim, Ciw, SimPy and Cimba in one go, and print the tables of docs/reference/speed.md."""

import argparse
import os
import platform
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import analyze
import tracesim

HERE, BIN = Path(__file__).parent, Path(sys.executable).parent
CORES = len(os.sched_getaffinity(0))


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def once(*words, env=None):
    start = time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen([str(word) for word in words], stdout=subprocess.DEVNULL, stderr=errors, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(f"{' '.join(map(str, words))} failed:\n{errors.read().decode()}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)


def median(costs):
    return Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


class Bench:
    def __init__(self, folder, repeats):
        self.folder, self.repeats, self.run = folder, repeats, folder / "run"

    def timed(self, *words):
        return median([once(*words) for _ in range(self.repeats)])

    def generate(self, model, events):
        costs = []
        for _ in range(self.repeats):
            shutil.rmtree(self.run, ignore_errors=True)
            costs.append(once(BIN / "tracesim", "generate", model, "-o", self.run, "--events", events, "--seed", 1))
        return median(costs), sum(file.stat().st_size for file in self.run.iterdir()) / events

    def analyze(self, *words):
        return self.timed(BIN / "analyze", *words, self.run)

    def large_network(self):
        """200 stations and 10,000 jobs. Each station sends jobs to its neighbour and to three others."""
        rng, lines = random.Random(1), []
        for n in range(200):
            targets = [(n + step) % 200 for step in (1, *rng.sample(range(2, 200), 3))]
            routes = ", ".join(f"s{target} = 0.25" for target in targets)
            lines += [
                f"[stations.s{n}]",
                "jobs = 50",
                'service = { dist = "exponential", mean = 1 }',
                f"next = {{ {routes} }}",
            ]
        path = self.folder / "large.toml"
        path.write_text("\n".join(lines))
        return path


def real_systems(bench, events):
    """Return each example's rate over that of M/M/1, and the most that memory grows when a run is ten times as long.

    The two take turns, and run about as long, so that a change in the machine's speed falls on both.
    """
    rates, growth, single = {}, 0, Bench(bench.folder, 1)
    single.generate("help-desk", 1000)
    for name in ("help-desk", "web-service", "production-line"):
        turns = [
            (single.generate("mm1", 3 * events)[0], single.generate(name, events)[0]) for _ in range(bench.repeats)
        ]
        rates[name] = statistics.median(plain.seconds / 3 / own.seconds for plain, own in turns)
        growth = max(growth, turns[0][1].megabytes / single.generate(name, events // 10)[0].megabytes)
    return rates, growth


def time_to_precision(bench, rivals):
    """Return the rows of the table of times to ±0.1% on the mean wait of M/M/1, at the 95% level."""
    times, lengths = [], []
    for seed in range(2 * bench.repeats + 1):
        made = once(BIN / "tracesim", "generate", "mm1", "-o", bench.run, "--events", 1e6, "--seed", seed, "--force")
        grown = once(BIN / "analyze", bench.run, "-m", "wait(server)", "--controls", "--precision", "0.1%", "--extend")
        times.append(made.seconds + grown.seconds)
        lengths.append(tracesim.open_run(bench.run).events)
    [exact] = analyze.exact("mm1", "wait(server)")
    # There are two events for each arrival.
    needed = 2 * 0.9 * exact.tavc["number-in-queue"] * (1.96 / (0.001 * exact.value)) ** 2
    found = {"`generate`, then `analyze --controls --extend`": (statistics.median(lengths), statistics.median(times))}
    calculated = ("Cimba, less its start-up", "Ciw, a process for each core")
    return found | {f"{name}; calculated": (needed, needed / rivals[name][1]) for name in calculated}


def cost_of_controls(bench, *words):
    plain, controlled = (bench.analyze("estimate", *words, *flag) for flag in ((), ("--controls",)))
    return controlled.seconds / plain.seconds, controlled.megabytes


def measure(bench, events):
    """Return the rows of the tables of times, of rates and of targets."""
    cold = os.environ | {"TRACESIM_CACHE": str(bench.folder / "cache")}
    small = BIN / "tracesim", "generate", "mm1", "-o", bench.run, "--events", 1e5, "--seed", 1, "--force"
    first = once(*small, env=cold), once(BIN / "analyze", bench.run, env=cold)
    once(*small), once(BIN / "analyze", bench.run)
    small_run, small_analysis = bench.timed(*small), bench.analyze()
    helps = max(bench.timed(BIN / name, "--help").seconds for name in ("tracesim", "analyze"))

    once(BIN / "analyze", bench.run, "--controls")
    tenth = bench.generate("mm1", events // 10)[0], bench.analyze(), bench.analyze("estimate", "--controls")
    made, size = bench.generate("mm1", events)
    asked, compared = bench.analyze("estimate"), bench.analyze("compare")
    controlled = bench.analyze("estimate", "--controls")
    rivals = {
        label: (count, count / bench.timed(sys.executable, HERE / "rivals.py", name, count, workers).seconds)
        for label, name, count, workers in (
            ("Cimba", "cimba", events, CORES),
            ("SimPy", "simpy", events // 100, 1),
            ("Ciw", "ciw", events // 200, 1),
            ("Ciw, a process for each core", "ciw", events // 100, CORES),
        )
    }
    cimba_start = bench.timed(sys.executable, HERE / "rivals.py", "cimba", 1000, CORES).seconds
    rivals["Cimba, less its start-up"] = events, events / (events / rivals["Cimba"][1] - cimba_start)
    central, central_size = bench.generate("central-server", events)
    central_cost = cost_of_controls(bench, "-m", "number(cpu)")
    large, large_size = bench.generate(bench.large_network(), events)
    large_cost = cost_of_controls(bench, "-m", "throughput(s0)")
    bench.generate("token-ring", 1000)
    ring = bench.generate("token-ring", events // 2)[0]

    rate = events / made.seconds
    systems_rate, systems_growth = real_systems(bench, events // 3)
    staffing = BIN / "analyze", "sweep", HERE / "centre.toml", "--vary", "agents.servers=80:109", "--seed", 1
    staffing += "--target", "service_level(agents, 1/3) >= 0.8"
    once(*staffing)
    rates = {"`tracesim generate`": (events, rate), "`analyze estimate`": (events, events / asked.seconds)}
    rates |= dict(sorted(rivals.items(), key=lambda item: -item[1][1]))
    peak = max(central_cost[1], large_cost[1], *(cost.megabytes for cost in (made, asked, compared, controlled)))
    growth = max(long.megabytes / short.megabytes for long, short in zip((made, asked, controlled), tenth, strict=True))
    at_least = {
        "`generate`, times Cimba's rate": (rate / rivals["Cimba"][1], 1),
        "`generate`, times Ciw's rate": (rate / rivals["Ciw"][1], 100),
        "`analyze estimate`, times the rate of `generate`": (made.seconds / asked.seconds, 1.5),
        "token ring, million events a second": (events / 2 / ring.seconds / 1e6, 5),
        **{f"`{name}`, times the rate of M/M/1": (found, 0.333) for name, found in systems_rate.items()},
    }
    at_most = {
        "`analyze compare`, times the cost of `estimate`": (compared.seconds / asked.seconds, 3),
        "`--controls`, times the cost without": (controlled.seconds / asked.seconds, 4),
        "the same, for the central server": (central_cost[0], 4),
        "the same, for 200 stations": (large_cost[0], 4),
        "bytes an event on disk": (size, 14),
        "peak memory, MB": (peak, 600),
        "peak memory, times that of a run a tenth as long": (growth, 1.25),
        "the same, for the three examples of real systems": (systems_growth, 1.25),
        "200 stations and 10,000 jobs, times the central server's time": (large.seconds / central.seconds, 3),
        "200 stations and 10,000 jobs, times the central server's bytes": (large_size / central_size, 1.5),
        "staffing a centre for a load of 95 over 30 values, seconds": (bench.timed(*staffing).seconds, 10),
        "`--help`, seconds": (helps, 0.3),
        "`generate` of 100,000 events, seconds": (small_run.seconds, 1.5),
        "`analyze` of 100,000 events, seconds": (small_analysis.seconds, 1.5),
        "first `generate`, with compilation, seconds": (first[0].seconds, 30),
        "first `analyze`, with compilation, seconds": (first[1].seconds, 30),
    }
    targets = [(name, value, f"at least {goal}", value >= goal) for name, (value, goal) in at_least.items()]
    targets += [(name, value, f"at most {goal}", value <= goal) for name, (value, goal) in at_most.items()]
    return time_to_precision(bench, rivals), rates, targets


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=float, default=1e8)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        times, rates, targets = measure(Bench(Path(folder), options.repeats), int(options.events))
    print(
        f"Median of {options.repeats}, on {CORES} {platform.machine()} cores, with Python "
        f"{platform.python_version()}.\n"
    )
    print("| to ±0.1% on the mean wait | events | seconds |\n| --- | ---: | ---: |")
    for name, (events, seconds) in times.items():
        print(f"| {name} | {float(f'{events:.2g}'):,.0f} | {seconds:,.{int(seconds < 100)}f} |")
    print("\n| M/M/1 at load 0.9 | events | million events a second |\n| --- | ---: | ---: |")
    for name, (events, rate) in rates.items():
        print(f"| {name} | {events:,} | {rate / 1e6:.3g} |")
    print("\n| what | measured | target | met |\n| --- | ---: | --- | --- |")
    for name, value, goal, met in targets:
        print(f"| {name} | {value:.3g} | {goal} | {'yes' if met else 'no'} |")


if __name__ == "__main__":
    main()
