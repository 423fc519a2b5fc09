"""Time whole processes of tracesim and of other simulators, and print the tables of docs/reference/speed.md."""

import argparse
import functools
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import NamedTuple

from large_models import large_models, write_model

import analyze
import tracesim
from tracesim.errors import NoAnswer
from tracesim.examples import example_files

HERE, BIN = Path(__file__).parent, Path(sys.executable).parent
CORES = len(os.sched_getaffinity(0))
# The share of the events that each other simulator is given, so that it runs for some seconds.
RIVALS = {"Cimba": 1, "LDES": 0.1, "SimPy": 0.01, "Ciw": 0.01}
# A child's peak memory starts at its parent's, so a small process stands in between.
MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss, os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    answered: bool


def once(*words, env=None):
    done = subprocess.run(
        [sys.executable, "-S", "-c", MEASURE, *map(str, words)], capture_output=True, text=True, env=env
    )
    seconds, kilobytes, status = map(float, done.stdout.split())
    if status not in (0, NoAnswer.exit_status if words[0] == BIN / "analyze" else 0):
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    return Cost(seconds, kilobytes / 1024, not status)


def rival(name, events):
    return once(sys.executable, HERE / "rivals.py", name.lower(), events, CORES)


def figure(value):
    return f"{float(f'{value:.3g}'):,g}" if value < 1e6 else f"{float(f'{value:.3g}'):,.0f}"


def print_table(headings, rows):
    print(f"\n| {' | '.join(headings)} |\n| --- |{' ---: |' * (len(headings) - 1)}")
    for name, *values in rows:
        print(f"| {name} | {' | '.join(map(figure, values))} |", flush=True)


class Bench:
    def __init__(self, folder, events, repeats):
        self.folder, self.events, self.repeats, self.run = folder, events, repeats, folder / "run"

    def generate(self, model, events, seed=1, env=None):
        shutil.rmtree(self.run, ignore_errors=True)
        words = "generate", model, "-o", self.run, "--events", int(events), "--seed", seed
        return once(BIN / "tracesim", *words, env=env)

    def analyze(self, *words, command="estimate", env=None):
        return once(BIN / "analyze", command, self.run, *words, env=env)

    def bytes_on_disk(self):
        return sum(file.stat().st_size for file in self.run.iterdir())

    def in_turns(self, *steps):
        """Return the median cost of each step. They take turns, so that a change in the machine's speed falls on all.

        With three turns or more, the median also leaves out a first turn that had to compile.
        """
        turns = [[step() for step in steps] for _ in range(self.repeats)]
        return [sorted(costs)[len(costs) // 2] for costs in zip(*turns, strict=True)]

    def race(self, model, rivals):
        """Return each simulator's events, its rate in millions a second, and that rate without its start-up."""
        runners = {"`tracesim generate`": (functools.partial(self.generate, model), self.events)}
        for label, name in rivals.items():
            runners[label] = functools.partial(rival, name), int(self.events * RIVALS[label])
        steps = [functools.partial(run, size) for run, events in runners.values() for size in (1000, events)]
        seconds = [cost.seconds for cost in self.in_turns(*steps)]
        return {
            label: (events, events / whole / 1e6, events / (whole - start) / 1e6)
            for (label, (_, events)), start, whole in zip(runners.items(), seconds[::2], seconds[1::2], strict=True)
        }

    @functools.cached_property
    def single_queue(self):
        return self.race("mm1", {label: label for label in RIVALS})


def precision(bench):
    """The time to ±0.1% on the mean wait of M/M/1, at the 95% level."""
    times, lengths = [], []
    for seed in range(2 * bench.repeats - 1):
        made = bench.generate("mm1", 1e6, seed)
        grown = bench.analyze("-m", "wait(server)", "--controls", "--precision", "0.1%", "--extend")
        assert grown.answered
        times.append(made.seconds + grown.seconds)
        lengths.append(tracesim.open_run(bench.run).events)
    [exact] = analyze.exact("mm1", "wait(server)")
    # There are two events for each arrival.
    needed = 2 * 0.9 * exact.tavc["number-in-queue"] * (1.96 / (0.001 * exact.value)) ** 2
    rows = [("`generate`, then `analyze --controls --extend`", median(lengths), median(times))]
    rows += [(f"{name}, calculated", needed, needed / 1e6 / bench.single_queue[name][-1]) for name in RIVALS]
    print_table(("to ±0.1% on the mean wait", "events", "seconds"), rows)


def rivals(bench):
    line = write_model(bench.folder / "line.toml", large_models()["10 stations in a row"])
    for title, rates in (
        ("M/M/1 at load 0.9", bench.single_queue),
        ("10 stations in a row at load 0.8", bench.race(line, {"LDES": "ldes-line"})),
    ):
        headings = title, "events", "million a second", "without start-up"
        print_table(headings, [(name, *row) for name, row in rates.items()])


def rates(bench):
    """Long runs, each of which takes about as long as that of M/M/1."""
    shares = {"mm1": 1, "help-desk": 1 / 3, "web-service": 1 / 3, "production-line": 1 / 3, "token-ring": 1 / 3}
    sizes = {}

    def generate(name):
        cost = bench.generate(name, bench.events * shares[name])
        sizes[name] = bench.bytes_on_disk() / (bench.events * shares[name])
        return cost

    costs = bench.in_turns(*(functools.partial(generate, name) for name in shares))
    rows = [
        (f"`{name}`", bench.events * share, bench.events * share / cost.seconds / 1e6, sizes[name], cost.megabytes)
        for (name, share), cost in zip(shares.items(), costs, strict=True)
    ]
    print_table(("`generate`", "events", "million a second", "bytes an event", "peak MB"), rows)


def models(bench):
    """Asking again against simulating again."""
    events = bench.events // 10
    files = {f"`{name}`": name for name in example_files()}
    for n, (name, model) in enumerate(large_models().items()):
        files[name] = write_model(bench.folder / f"{n}.toml", model)

    def row(name):
        made, asked = bench.in_turns(lambda: bench.generate(files[name], events), bench.analyze)
        name += "" if asked.answered else " (a measure got no answer)"
        return name, made.seconds, asked.seconds, asked.seconds / made.seconds

    print_table((f"{events:,} events", "`generate`, seconds", "`analyze`, seconds", "ratio"), map(row, files))


def commands(bench):
    cold = os.environ | {"TRACESIM_CACHE": str(bench.folder / "cache")}
    staffing = "sweep", HERE / "centre.toml", "--vary", "agents.servers=80:109", "--seed", 1
    staffing += "--target", "service_level(agents, 1/3) >= 0.8"
    costs = {
        "the first `generate`, which compiles": bench.generate("mm1", 1e5, env=cold),
        "the first `analyze`, which compiles": bench.analyze(env=cold),
    }
    steps = {
        "`--help`": lambda: once(BIN / "tracesim", "--help"),
        "`generate` of 100,000 events": lambda: bench.generate("mm1", 1e5),
        "`analyze` of those": bench.analyze,
        f"`generate` of {bench.events:,} events": lambda: bench.generate("mm1", bench.events),
        "`analyze` of these": bench.analyze,
        "`analyze --controls` of these": lambda: bench.analyze("--controls"),
        "`analyze compare` of these": lambda: bench.analyze(command="compare"),
    }
    costs |= zip(steps, bench.in_turns(*steps.values()), strict=True)
    once(BIN / "analyze", *staffing)
    costs["`analyze sweep` over 30 sizes of a large call centre"] = once(BIN / "analyze", *staffing)
    print_table(("command", "seconds", "peak MB"), [(name, *cost[:2]) for name, cost in costs.items()])


SECTIONS = {section.__name__: section for section in (precision, rivals, rates, models, commands)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--events", type=float, default=1e8)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    chosen = options.sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if {"precision", "rivals"} & set(chosen) and not find_spec("line_solver"):
        parser.error("LDES is missing. Install it with `pip install --no-deps line-solver`.")
    print(
        f"Median of {options.repeats}, on {CORES} {platform.machine()} cores, with Python {platform.python_version()}."
    )
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), int(options.events), options.repeats)
        for name in chosen:
            SECTIONS[name](bench)


if __name__ == "__main__":
    main()
