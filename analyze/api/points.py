"""`points`: the transitions at which a run regenerates, and how often each recurs."""

from dataclasses import dataclass, replace

from analyze.intervals.method import IntervalOptions
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.saved_run import RunAnalysis
from analyze.scan.describe import describe
from analyze.scan.pilot import STAGES
from analyze.schemes.proposal import build_rule
from tracesim.errors import NoAnswer
from tracesim.trace.run import Run


@dataclass(frozen=True)
class Candidate:
    state: str
    count: int
    events: int


def list_candidates(run: Run, no_old_clocks: bool, most: int) -> list[Candidate]:
    """Return the most frequent states whose old clocks are exponential or split, or that have no old clock."""
    run_analysis = RunAnalysis(run, IntervalOptions())
    if run_analysis.obstacle:
        raise NoAnswer(run_analysis.obstacle)
    scheme = find_scheme("number-in-queue" if no_old_clocks else "splitting", run_analysis.context)
    rule, pilot = build_rule(replace(scheme, fresh=no_old_clocks), run_analysis.context), run_analysis.analysis.pilot
    candidates = pilot.ranking(rule, STAGES[1]) or pilot.ranking(rule, STAGES[2])
    if not candidates:
        kind = "an old clock" if no_old_clocks else "an old clock that remembers its age"
        raise NoAnswer(
            f"every transition in the pilot scan has {kind}. `analyze estimate` falls back on what else works."
        )
    events = min(candidates[0].probed, pilot.events)
    states = describe(candidates[:most], pilot.paths)
    return [Candidate(states[candidate.point], candidate.count, events) for candidate in candidates[:most]]
