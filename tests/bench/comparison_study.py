"""How often `compare` ranks schemes rightly and wrongly. It prints the table of docs/theory/schemes.md.

Each shard of one long run serves as a run of its own, and all of them together give the true AVSDEs.
"""

import contextlib
import tempfile
from dataclasses import replace

import numpy as np

import tracesim
from analyze.estimators.fit import Fit
from analyze.intervals.gain import estimate_from
from analyze.intervals.method import IntervalOptions
from analyze.intervals.segmented import scan_measures
from analyze.measures.custom import resolve_measures
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.ranking import with_ratios
from analyze.pipeline.saved_run import RunAnalysis
from analyze.scan.paths import beginning
from analyze.scan.sections import in_sections
from tracesim.errors import NoAnswer

BURSTS = {"interarrival": {"dist": "hyperexponential", "weights": [0.5, 0.5], "means": [1, 4]}, "next": "queue"}
TWO_SOURCES = {
    "sources": {"a": BURSTS, "b": BURSTS},
    "stations": {"queue": {"service": {"dist": "exponential", "mean": 0.75}}},
}
LENGTHS = (20_000, 200_000)
STATE = "terminals=7,cpu=1,disk1=1"
# The model, the measure, the schemes, and how theory orders each scheme's TAVC and AVSDE, if it does.
CASES = {
    "two marked jobs": (
        "central-server",
        "visit(cpu)",
        [f"marked-job:job={job},marked=terminals,{STATE}" for job in (1, 2)],
        {"tavc": [0, 0], "avsde": [0, 0]},
    ),
    "marked against labeled": (
        "central-server",
        "visit(cpu)",
        ["labeled-jobs", "marked-job"],
        {"tavc": [0, 1]},
    ),
    "λ at 1, 1.5 and 2": (
        TWO_SOURCES,
        "number()",
        [f"splitting:anchor=a,scale={scale}" for scale in (1, 1.5, 2)],
        {"avsde": [0, 1, 2]},
    ),
    "M/M/1, cut at 0, 4 and 10 jobs": (
        {
            "sources": {"a": {"interarrival": {"dist": "exponential", "mean": 1}, "next": "queue"}},
            "stations": {"queue": {"service": {"dist": "exponential", "mean": 0.8}}},
        },
        "number()",
        [f"number-in-queue:queue={jobs}" for jobs in (0, 4, 10)],
        {"tavc": [0, 0, 0]},
    ),
}


def compared(requests, paths):
    scans = scan_measures([request.segmented for request in requests], in_sections(paths), None)
    answered = [
        replace(request, scanned=scan, estimate=estimate_from(*scan, IntervalOptions()))
        for request, scan in zip(requests, scans, strict=True)
    ]
    return with_ratios(answered, [request.estimate for request in answered])


def study(case, lengths, runs, seed=1):
    """Yield for each length the number of tables, and their shares that rank wrongly, rank rightly, and cover."""
    model, text, schemes, orders = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        run = tracesim.generate(model, f"{folder}/run", events=max(lengths) * runs, shards=runs, seed=seed)
        run_analysis = RunAnalysis(run, IntervalOptions())
        context, analysis = run_analysis.context, run_analysis.analysis
        [measure] = resolve_measures(text, context.model)
        requests = analysis.choose([analysis.request(measure, find_scheme(scheme, context)) for scheme in schemes])
        truths = [
            Fit(summary.segmentations[each.segmentation].moments[each.estimand].freeze(), each.estimand).k22
            for each, summary in scan_measures([request.segmented for request in requests], analysis.paths, None)
        ]
        for events in lengths:
            outcomes = []
            for path in analysis.paths:
                with contextlib.suppress(NoAnswer):
                    outcomes.append(judged(compared(requests, [beginning(path, events)]), orders, truths))
            yield len(outcomes), *np.mean(outcomes, axis=0)


def judged(results, orders, truths):
    base = [result.scheme for result in results].index(results[0].baseline)
    wrong, right, covers = False, False, True
    for n, result in enumerate(results):
        for name, order in orders.items():
            low, high = (getattr(result, f"{name}_ratio_{end}") or 1 for end in ("low", "high"))
            claim, truth = (low > 1) - (high < 1), np.sign(order[n] - order[base])
            wrong, right = wrong or claim not in (0, truth), right or claim == truth != 0
        covers &= (result.avsde_ratio_low or 0) <= truths[n] / truths[base] <= (result.avsde_ratio_high or np.inf)
    return wrong, right, covers


if __name__ == "__main__":
    for case in CASES:
        for events, (count, *shares) in zip(LENGTHS, study(case, LENGTHS, 200), strict=True):
            print(f"| {case} | {events:,} | {count} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)
