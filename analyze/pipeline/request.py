"""One measure on its way to an estimate."""

from dataclasses import dataclass, field

from analyze.intervals.method import IntervalMethod
from analyze.intervals.segmented import SegmentedMeasure
from analyze.refusals import TooShort
from analyze.results import Estimate
from analyze.scan.pilot import ENOUGH_VISITS, CandidateState, Pilot
from analyze.scan.summary import Summary
from analyze.schemes.options import Scheme
from analyze.schemes.proposal import Proposal
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Measure


@dataclass
class Request:
    """One measure under one scheme. `tiers` and then `fallbacks` are the ways that are still to be tried."""

    measure: Measure
    scheme: Scheme
    tiers: list[list[Proposal]] = field(default_factory=list)
    fallbacks: list[IntervalMethod] = field(default_factory=list)
    refusals: list[NoAnswer] = field(default_factory=list)
    # The tier being tried, and the pilot that its state is to come from, unless that is the usual one.
    tier: list[Proposal] = field(default_factory=list)
    pilot: Pilot | None = None
    # Whether a brief pilot found no state, where a longer one might.
    gave_up: bool = False
    segmented: SegmentedMeasure | None = None
    candidate: CandidateState | None = None
    # The last attempt that got as far as a scan.
    scanned: tuple[SegmentedMeasure, Summary] | None = None
    estimate: Estimate | None = None
    observed: float | None = None
    # Whether a scan of the whole run has shown that there is nothing to observe.
    has_no_value: bool = False
    # The request as it stood with an estimate that is used only if no fallback gives one.
    reserve: "Request | None" = None

    @property
    def is_doubtful(self) -> bool:
        """Whether its state rests on the few visits that a brief pilot saw, which may have been a single burst."""
        return bool(self.pilot and self.pilot.is_brief and self.candidate and self.candidate.count < ENOUGH_VISITS)

    @property
    def shortfall(self) -> TooShort | None:
        """The refusal that a longer run is surest to lift, if there is one."""
        short = [refusal for refusal in self.refusals if isinstance(refusal, TooShort)]
        return max(reversed(short), key=lambda refusal: refusal.regenerates, default=None)
