"""Measure how often the intervals cover, and write the tables into docs/theory/coverage.md.

Name studies, as in `python tests/bench/coverage_study.py large_models`, to measure and rewrite only their tables.
"""

import math
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import controls_study
import decision_study
import numpy as np
import series_study
from known_models import large_cases, system_cases
from scipy import optimize

import analyze
import tracesim

PAGE = Path(__file__).resolve().parents[2] / "docs" / "theory" / "coverage.md"
MARK = "<!-- Everything below is written by `make coverage`. -->"
COMMON = {"level": 0.9, "seed": 1}
RULES = ["lavenberg-sauer", "adjusted"]


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def covered(result):
    assert not result.refusal, result.refusal
    return f"{result.coverage:.1%}" + f" ({result.unanswered} unanswered)" * bool(result.unanswered)


def single_server():
    ideal_jobs = {0.15: 53_000, 0.075: 213_000, 0.0375: 853_000}
    results = analyze.coverage("mm1", "wait(server)", runs=2000, precision=list(ideal_jobs), stopping=RULES, **COMMON)
    rows = []
    for (precision, jobs), *pair in zip(ideal_jobs.items(), results[:3], results[3:], strict=True):
        cells = [cell for result in pair for cell in (covered(result), f"{result.mean_events / 2 / jobs:.2f}")]
        rows.append([f"±{100 * precision:g}%", f"{jobs:,}", *cells])
    headings = [
        "precision",
        "ideal length, in jobs",
        "Lavenberg–Sauer",
        "its length / ideal",
        "default",
        "its length / ideal",
    ]
    return f"""## Sequential stopping on M/M/1

Each of 2,000 runs of the example `mm1`, at load 0.9, grows until `wait(server)` reaches a precision. The table gives
the coverage and the mean length under the published Lavenberg–Sauer rule and under
[the default](intervals.md#how-long-to-run). The ideal length is the one that the exact TAVC calls for.

{table(headings, rows)}"""


def katsaros_lazos():
    precisions, rows, shares = [0.035, 0.03, 0.025, 0.02], [], {rule: [] for rule in RULES}
    for station in ("terminals", "cpu", "disk1", "disk2"):
        alone = "terminals=10" if station == "terminals" else f"terminals=9,marked={station}"
        schemes = {
            "Little's law": "number-in-queue:terminals=10",
            "marked job": f"marked-job:{alone}",
            "`auto`": "auto",
        }
        options = {"precision": precisions, "schemes": list(schemes.values()), "stopping": RULES}
        results = iter(analyze.coverage("central-server", f"visit({station})", runs=1000, **options, **COMMON))
        for label in schemes:
            cells = {rule: [next(results) for _ in precisions] for rule in RULES}
            rows.append(
                [station, label, *(" / ".join(map(covered, pair)) for pair in zip(*cells.values(), strict=True))]
            )
            for rule in RULES:
                shares[rule] += [result.coverage for result in cells[rule]]
    summary = [[rule, f"{min(found):.1%}", f"{statistics.mean(found):.1%}"] for rule, found in shares.items()]
    return f"""## The experiment of Katsaros and Lazos

Each of 1,000 runs of the example `central-server` grows until the mean visit at a station reaches a precision. The
schemes "Little's law" and "marked job" use the paper's regeneration states. Each cell gives the coverage under the
paper's stopping rule (Lavenberg–Sauer, with at least 16 cycles) / under the default rule.

{table(["station", "scheme", *(f"±{100 * p:g}%" for p in precisions)], rows)}

{table(["rule", "lowest cell", "average"], summary)}"""


def two_renewal_queues():
    """Two GI/M/1 queues, with uniform and Erlang arrivals, and the first one's exact mean visit."""
    laws = {"a": {"dist": "uniform", "low": 1, "high": 3}, "b": {"dist": "erlang", "shape": 2, "mean": 2}}
    model = {
        "sources": {f"to_{name}": {"interarrival": law, "next": name} for name, law in laws.items()},
        "stations": {name: {"service": {"dist": "exponential", "mean": 1}} for name in laws},
    }
    rate = optimize.brentq(lambda r: (np.exp(-r) - np.exp(-3 * r)) / (2 * r) - (1 - r), 0.01, 1)
    return model, 1 / rate


def every_scheme():
    renewal, mean = two_renewal_queues()
    cases = [
        ("central-server", "number(cpu)", "number-in-queue", None),
        ("central-server", "visit(cpu)", "batch-means", None),
        ("feedback", "P(passage(center1) <= 2)", "labeled-jobs", None),
        ("feedback", "quantile(passage(center1), 0.95)", "labeled-jobs", None),
        ("feedback", "passage(center1)", "marked-job", None),
        ("feedback", "passage(center1)", "marked-job:jobs=2", None),
        ("feedback", "number(center1)", "splitting:center1=2", None),
        ("two-job-types", "R1 - R2", "marked-job", None),
        ("two-job-types", "P(R1 <= 8) - P(R2 <= 8)", "super-cycles", None),
        (renewal, "visit(a)", "splitting:anchor=to_b", mean),
        (renewal, "quantile(visit(a), 0.9)", "splitting", mean * math.log(10)),
    ]
    rows = []
    for model, measure, scheme, truth in cases:
        [result] = analyze.coverage(model, measure, runs=1000, events=1e5, schemes=scheme, truth=truth, **COMMON)
        name = f"`{model}`" if isinstance(model, str) else "two GI/M/1 queues"
        rows.append([name, f"`{measure}`", f"`{scheme}`", f"{result.mean_cycles:,.0f}", covered(result)])
    return f"""## Every scheme

Each row tests one [scheme](schemes.md) on 1,000 runs of 100,000 events. The "two GI/M/1 queues" have exponential
service, and uniform and Erlang times between arrivals. With `anchor=to_b`, the uniform clock is
[split](splitting.md) by a coin.

{table(["model", "measure", "scheme", "mean cycles", "coverage"], rows)}"""


def every_estimator():
    names, lengths = ["classical", "jackknife", "fieller", "beale", "tin", "adjusted"], [20_000, 200_000]
    columns = [
        analyze.coverage("mm1", "wait(server)", runs=2000, events=n, estimators=names, **COMMON) for n in lengths
    ]
    rows = [[f"`{name}`", *map(covered, results)] for name, *results in zip(names, *columns, strict=True)]
    return f"""## Every estimator

The table gives each [estimator's](intervals.md#estimators) coverage of `wait(server)` in 2,000 runs of the example
`mm1`. A run that is refused an interval is left out.

{table(["estimator", *(f"{n:,} events" for n in lengths)], rows)}"""


def estimated(model, measures, events, seed):
    with tempfile.TemporaryDirectory() as folder:
        run = tracesim.generate(model, Path(folder) / "run", events=events, seed=seed, workers=1)
        return list(analyze.estimate(run, measures, level=COMMON["level"], workers=1))


def answered_and_covered(results, truth):
    answers = [result for result in results if not result.refusal]
    if not answers:
        return "0% / - / -"
    hits = statistics.fmean(result.low <= truth <= result.high for result in answers)
    regenerative = statistics.mean(result.regenerative for result in answers)
    return f"{len(answers) / len(results):.0%} / {hits:.1%} / {regenerative:.0%}"


def coverage_table(cases, runs, lengths):
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (model, truths) in cases.items():
            columns = []
            for events in lengths:
                tasks = [pool.submit(estimated, model, list(truths), events, 1000 + seed) for seed in range(runs)]
                by_measure = zip(*(task.result() for task in tasks), strict=True)
                columns.append(map(answered_and_covered, by_measure, truths.values()))
            rows += [[name, f"`{measure}`", *cells] for measure, *cells in zip(truths, *columns, strict=True)]
    return table(["model", "measure", *(f"{n:,} events" for n in lengths)], rows)


def large_models(runs=200):
    return f"""## Large models

Each model was run {runs} times with four shards, and analysed with default options. Stays in the ward, the pool and the
processors are Weibull with shape 0.7. Each cell gives the share of runs that got an interval / the coverage of those
intervals / the share that were regenerative.

{coverage_table(large_cases(), runs, (100_000, 1_000_000))}"""


def real_systems(runs=400):
    return f"""## Forks, regions, failures, retries and time of day

Each model was run {runs} times with four shards, and analysed with default options. Each cell gives the share of runs
that got an interval / the coverage of those intervals / the share that were regenerative.

{coverage_table(system_cases(), runs, (100_000,))}"""


def differences():
    headings = ["A to B", "measure", "events", *decision_study.WAYS, "variance, independent over paired"]
    return f"""## Differences

The table gives the coverage of `analyze diff` on {decision_study.RUNS:,} pairs of runs with four shards. The runs
of a pair have two seeds ("independent"), one seed and `--paired` ("paired"), or one seed without it. The last column is
the gain from pairing: independent runs would have to be that many times as long.

{table(headings, decision_study.difference_rows())}"""


def staffing():
    return f"""## The search for a target

`analyze sweep` searches 80 to 109 agents for the fewest that meet a target, at the 95% level. The calls bring work
for 95 agents, and all times are exponential (the Erlang A model), so the right answer is known. "Found" counts the
searches that gave it, out of {decision_study.SEARCHES} seeds. The margin is the exact distance from the target to the
nearest design.

{table(["target", "least staffing", "margin", "found", "median events in all"], decision_study.staffing_rows())}"""


def controls():
    headings = ["model", "measure", "events", "runs", "plain", "controlled", "error falls", "`variance_ratio`"]
    return f"""## Controls

Each run has four shards, and is analysed without and with [`--controls`](controls.md). "Plain" and "controlled" are the
two coverages. "Error falls" is the true gain, the factor by which the mean squared error falls, and `variance_ratio` is
the median gain that the results claim. Where a row has †, no exact value is known, and the mean of the controlled
estimates stands for it.

{table(headings, controls_study.rows())}"""


def series():
    tools = ["`analyze series`", "with `--restart-at 0`", "kim-convergence", "ArviZ"]
    return f"""## A plain series, beside other tools

Every tool gets the same {series_study.RUNS} series of successive waits in an M/M/1 queue with a mean service of 1,
and estimates their mean. The last row starts far from the steady state.
kim-convergence {version("kim-convergence")} cuts the warm-up by MSER-5 and then gives its default interval. ArviZ
(arviz-stats {version("arviz-stats")}) gives a standard error, from which the interval is the normal one; it has no
rule for a warm-up. Each cell gives the share of series that got an interval / the coverage of those intervals /
the median half-width.

{table(["load", "waits", "first wait", *tools], series_study.rows())}"""


STUDIES = {
    study.__name__: study
    for study in (
        single_server,
        katsaros_lazos,
        every_scheme,
        every_estimator,
        large_models,
        real_systems,
        differences,
        staffing,
        controls,
        series,
    )
}

if __name__ == "__main__":
    for study in [STUDIES[name] for name in sys.argv[1:] or STUDIES]:
        section = study()
        print(section, end="\n\n", flush=True)
        head, _, body = PAGE.read_text().partition(MARK)
        old = [f"## {text.strip()}" for text in body.split("\n## ")[1:]]
        sections = {text.partition("\n")[0]: text for text in [*old, section]}
        PAGE.write_text("\n\n".join([head + MARK, *sections.values()]) + "\n")
