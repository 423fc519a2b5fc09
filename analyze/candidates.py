"""`points`: the transitions at which a run regenerates, and how often each recurs."""

from dataclasses import dataclass, replace

from analyze.conclusion import Method
from analyze.inquiry import Inquiry
from analyze.scan.describe import describe
from analyze.scan.pilot import STAGES
from analyze.schemes.proposal import build_rule
from analyze.schemes.registry import find_scheme
from tracesim.errors import NoAnswer
from tracesim.trace.run import Run


@dataclass(frozen=True)
class Candidate:
    state: str
    count: int
    events: int


def list_candidates(run: Run, no_old_clocks: bool, most: int) -> list[Candidate]:
    """Return the most frequent states whose old clocks are exponential or split, or that have no old clock."""
    inquiry = Inquiry(run, Method())
    if inquiry.obstacle:
        raise NoAnswer(inquiry.obstacle)
    scheme = find_scheme("number-in-queue" if no_old_clocks else "splitting", inquiry.context)
    rule, pilot = build_rule(replace(scheme, fresh=no_old_clocks), inquiry.context), inquiry.analysis.pilot
    sightings = pilot.ranking(rule, STAGES[1]) or pilot.ranking(rule, STAGES[2])
    if not sightings:
        kind = "an old clock" if no_old_clocks else "an old clock that remembers its age"
        raise NoAnswer(
            f"every transition in the pilot scan has {kind}. `analyze estimate` falls back on what else works."
        )
    events = min(sightings[0].probed, pilot.events)
    return [Candidate(describe(sighting, pilot.paths), sighting.count, events) for sighting in sightings[:most]]
