"""A measure with its cut, and the scans that it takes."""

from dataclasses import dataclass, field, replace

from analyze.estimators.estimand import Estimand, Ratio
from analyze.measures.context import Context
from analyze.measures.levels import tally_sum
from analyze.measures.ratios import QuantileTerm, build_estimand
from analyze.paths import Path
from analyze.scan.plan import TIME, Batches, Cut
from analyze.scan.summary import Summary, Work, summarize
from analyze.schemes.proposal import Proposal
from tracesim.language.nodes import Measure
from tracesim.model.network import Network
from tracesim.workers import Workers

_MOST_QUANTILE_SCANS = 4
_WATCHED_STATIONS = 6


@dataclass
class Question:
    """A measure with its scheme and cut. `centres` are the guesses at its quantiles, which scans improve."""

    measure: Measure
    proposal: Proposal
    cut: Cut
    context: Context
    centres: dict[int, float] = field(default_factory=dict)
    estimand: Estimand = field(init=False)
    quantiles: dict[int, QuantileTerm] = field(init=False)

    def __post_init__(self) -> None:
        self.estimand, self.quantiles = build_estimand(self.measure, self.proposal.counting, self.context, self.centres)

    @property
    def witnesses(self) -> list[Estimand]:
        """Numbers of jobs that batch means must see settle. A throughput is steady even while they drift."""
        model = self.context.model
        if not (isinstance(self.cut, Batches) and isinstance(model, Network)):
            return []
        stations = range(0, len(model.stations), -(-len(model.stations) // _WATCHED_STATIONS))
        sets = [frozenset(range(len(model.places))), *map(model.places_of, stations)]
        return [Estimand(((Ratio(1.0, tally_sum("present", places), TIME),),)) for places in dict.fromkeys(sets)]

    def recentred(self, summary: Summary) -> "Question | None":
        """Return the question with better guesses, unless the ones that it has are close enough."""
        better = {}
        for number, term in self.quantiles.items():
            histogram, p = summary.histograms[term.spread], term.probability
            if histogram.weight and abs(histogram.share_to_centre() - p) > 0.01 * min(p, 1 - p):
                better[number] = histogram.quantile(p)
        changed = any(value != self.centres.get(number, 0.0) for number, value in better.items())
        return replace(self, centres=self.centres | better) if changed else None


def work_for(questions: list[Question], shards: int) -> Work:
    estimands: dict[Cut, list[Estimand]] = {}
    for question in questions:
        if question.cut not in estimands:
            estimands[question.cut] = question.witnesses
        estimands[question.cut].append(question.estimand)
    spreads = dict.fromkeys(term.spread for question in questions for term in question.quantiles.values())
    return Work(estimands, tuple(spreads), shards)


def scan_questions(
    questions: list[Question], paths: list[Path], workers: Workers | None
) -> list[tuple[Question, Summary]]:
    """Scan once for all the questions, and again for those whose quantiles are not yet located."""
    done: dict[int, tuple[Question, Summary]] = {}
    pending = dict(enumerate(questions))
    for _ in range(_MOST_QUANTILE_SCANS):
        if pending:
            summary = summarize(work_for(list(pending.values()), len(paths)), paths, workers)
            done |= {n: (question, summary) for n, question in pending.items()}
            pending = {n: better for n, question in pending.items() if (better := question.recentred(summary))}
    return list(done.values())
