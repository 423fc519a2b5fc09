"""Warnings about what a measure means, which hold however it is estimated or calculated."""

import re
from collections.abc import Iterator

from tracesim.language import nodes
from tracesim.language.resolve import CONDITIONS
from tracesim.model.elements import EXIT, Route
from tracesim.model.kinds import Model
from tracesim.model.topology import successors, within_fork

GAVE_UP = (
    "This time includes the jobs that gave up, and one that gives up quickly counts as a short time. For the share of "
    "arrivals whose service starts within t, ask for service_level(STATION, t). For the served alone, add "
    "outcome=served, as in wait(STATION, outcome=served)."
)
_ADMITTED_ONLY = "The log does not tell who was rejected, so this is the share of the jobs that were admitted."
_BY_VISIT = (
    "{}() counts every visit to every station, so a job counts once for each. Name a station instead. For whole jobs, "
    "passage() is the time in the network, and throughput(move(STATION, exit)) the rate at which they leave there."
)


def caveats(measure: nodes.Measure, model: Model) -> tuple[str, ...]:
    found = [text for _, term in measure.terms for text in _of_term(term, model)]
    unnamed = re.search(r"\b(throughput|visit|wait)\(\s*\)", model.measures.get(measure.text, measure.text))
    # In a product or ratio, such as a job's total wait, the visits are meant.
    if unnamed and measure.formula is None and any(targets - {EXIT} for targets in successors(model)):
        found.append(_BY_VISIT.format(unnamed[1]))
    return tuple(dict.fromkeys(found))


def _of_term(term: nodes.Term, model: Model) -> Iterator[str]:
    if not isinstance(term, nodes.Mean | nodes.QuantileOf):
        return
    passage = nodes.passage_of(term)
    if isinstance(passage, nodes.Stay) and passage.kind == "answer":
        if model.log and "losses" in model.log.lacks:
            yield _ADMITTED_ONLY
    elif _ends_by_giving_up(passage, model) and (isinstance(term, nodes.QuantileOf) or _has_condition(term.of)):
        yield GAVE_UP


def _has_condition(expression: nodes.Expression) -> bool:
    return isinstance(expression, nodes.Apply) and (
        expression.operator in CONDITIONS or any(map(_has_condition, expression.operands))
    )


def _ends_by_giving_up(passage: nodes.Passage | None, model: Model) -> bool:
    def onward(number: int) -> set[int]:
        """Return where a job goes that gives up at a place, or whose tasks do."""
        place = model.places[number]
        if place.tasks:
            return {EXIT} if any(EXIT in onward(n) for n in within_fork(model, place.station)) else set()
        return set((place.on_abandon or Route()).targets) if place.patience else set()

    if isinstance(passage, nodes.Between):
        return any(onward(n) & passage.end.targets for n in passage.end.origins - {EXIT})
    if not isinstance(passage, nodes.Stay) or passage.outcomes:
        return False
    inside = passage.places | passage.via if passage.kind == "passage" else frozenset()
    return any(onward(n) - inside for n in passage.places)
