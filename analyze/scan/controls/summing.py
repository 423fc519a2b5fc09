"""Laying a selection of controls out for the compiled pass, and running that."""

import math
from typing import NamedTuple

import numpy as np

from analyze.scan.controls import kernel
from analyze.scan.controls.kernel import OVER_TIME, ControlState, sum_controls
from analyze.scan.controls.marks import Marks
from analyze.scan.controls.occurrences import OccurrenceCounter, Occurrences
from analyze.scan.controls.selection import MOST_CONTROLS, Scope, Selection, select
from analyze.scan.controls.signals import known_laws
from analyze.scan.controls.vectors import aligned_zeros
from tracesim.model.elements import EXIT
from tracesim.model.kinds import Model
from tracesim.replay.situations import situations_of
from tracesim.replay.state import start_replay, with_room
from tracesim.trace.codebook import BLOCKED, NONE, codebook_of
from tracesim.trace.rows import Rows, highest_job

# A shard keeps at least so many groups, and very many shards get fewer controls.
_FEWEST_GROUPS, _KEPT_NUMBERS = 32, 2**22


class ControlSummary(NamedTuple):
    """What a scan keeps beside the marks."""

    selection: Selection
    occurrences: Occurrences


class ControlSummer:
    """Follows one of so many shards, and fills in the marks that it has handed out."""

    def __init__(self, model: Model, scope: Scope, shards: int) -> None:
        self.selection = select(model, scope, min(MOST_CONTROLS, _KEPT_NUMBERS // (_FEWEST_GROUPS * shards)))
        self._replay, self._state = start_replay(model, detailed=False), _lay_out(model, self.selection)
        self._shards, self._counter = shards, OccurrenceCounter(model)
        self._marks: list[Marks] = []

    def new_marks(self, groups: int, from_start: bool) -> Marks:
        """`groups` is the most for all shards together."""
        self._marks.append(marks := Marks(max(_FEWEST_GROUPS, groups // self._shards), len(self._state.controls)))
        if from_start:
            marks.announce(np.zeros(1, np.int64))
        return marks

    def feed(self, rows: Rows) -> None:
        """Take the next rows, in which lie all the events that the marks want."""
        self._counter.feed(rows)
        self._replay = with_room(self._replay, highest_job(rows))
        cuts = np.unique(np.concatenate([marks.wanted for marks in self._marks]))
        totals = np.empty((len(cuts), len(self._state.controls)))
        sum_controls(self._state, self._replay, rows, cuts, totals)
        for marks in self._marks:
            marks.fill(totals[np.searchsorted(cuts, marks.wanted)])

    def summary(self) -> ControlSummary:
        return ControlSummary(self.selection, self._counter.occurrences())


def _lay_out(model: Model, selection: Selection) -> ControlState:
    codebook, chances = codebook_of(model), selection.chances
    # A chance's row follows the first, and the rows for all of a trigger's routed jobs come last.
    rows = range(OVER_TIME + 1, 1 + len(chances))
    triggers = list(dict.fromkeys(chance.of for chance in chances if chance.kind == "route"))
    expected = np.zeros(1 + len(chances) + len(triggers), kernel.EXPECTED)
    routes, outcomes = _blank(len(codebook.triggers), kernel.ROUTED, "routed batch"), list[tuple[int, int]]()
    for routed, trigger in enumerate(triggers, 1 + len(chances)):
        own = [(row, c) for row, c in zip(rows, chances, strict=True) if (c.kind, c.of) == ("route", trigger)]
        routes[["routed", "first", "end"]][trigger] = routed, len(outcomes), len(outcomes) + len(own)
        for row, chance in own:
            outcomes.append((chance.target, row))
            expected[row] = routed, chance.probability
    watched = _watched(model, selection)
    for row, chance in zip(rows, chances, strict=True):
        if chance.kind == "batch":
            batches = model.sources[chance.node - len(model.stations)].batches
            mean = np.average(batches.values, weights=batches.weights)
            spread = math.sqrt(np.average((np.array(batches.values) - mean) ** 2, weights=batches.weights))
            routes[["batch", "batch_mean", "batch_sd"]][chance.of] = row, mean, spread
        elif chance.kind != "route":
            watched[chance.kind][situations_of(model).running[chance.of]] = row
    targets = np.full(len(codebook.moves), EXIT)
    for field in ("enters", "dropped", "blocked", "diverted"):
        targets[codebook.of_places[field]] = np.arange(len(model.places))
    weights = aligned_zeros(1, len(selection.weights))[0]
    weights[0] = 1.0
    sloping = max((n + 1 for n, weight in enumerate(selection.weights) if weight.kind == "work"), default=0)
    levels, bends = _levels(model, selection, watched)
    controls = [(NONE if c.chance == NONE else rows[c.chance], c.weight, c.other) for c in selection.controls]
    return ControlState(
        weights=weights,
        slopes=aligned_zeros(1, sloping)[0],
        sums=aligned_zeros(len(expected), len(weights)),
        expected=expected,
        watched=watched,
        levels=levels,
        bends=bends,
        routes=routes,
        outcomes=np.array(outcomes, kernel.OUTCOME),
        targets=targets,
        controls=np.array(controls, kernel.SUMMED),
    )


def _blank(size: int, record: np.dtype, unset: str) -> np.ndarray:
    table = np.zeros(size, record)
    for field in unset.split():
        table[field] = NONE
    return table


def _watched(model: Model, selection: Selection) -> np.ndarray:
    table, running = situations_of(model).table, situations_of(model).running
    watched = _blank(len(table), kernel.WATCHED, "jobs level pace work firings draws squares next_sharing")
    holds_jobs = table["place"] < len(model.places)
    watched["level"][holds_jobs], watched["speed"] = table["node"][holds_jobs], 1.0
    laws = known_laws(model)
    used = [w.of for w in selection.weights if w.kind in ("pace", "work")]
    for number in used + [c.of for c in selection.chances if c.kind in ("firings", "draws")]:
        law = laws[number].law
        spread = math.sqrt(max(law.moment(2) - law.mean**2, 0.0))
        watched[["is_running", "mean", "sd"]][running[number]] = True, law.mean, spread
    for number, weight in enumerate(selection.weights):
        if weight.kind in ("pace", "work"):
            watched[weight.kind][running[weight.of]] = number
        elif weight.kind in ("jobs", "blocked"):
            is_counted = (table["place"] == weight.of) & ((table["status"] == BLOCKED) == (weight.kind == "blocked"))
            watched["jobs"][is_counted] = number
    return watched


def _levels(model: Model, selection: Selection, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels and their bends, and chain the situations that share a processor."""
    codebook, table, stations = codebook_of(model), situations_of(model).table, len(model.stations)
    levels = _blank(stations + len(codebook.labels["variable"]), kernel.LEVEL, "first_sharing")
    bends = sorted(
        (w.of if w.kind == "station" else stations + codebook.of_variables[w.of], number, w.knot, w.cap)
        for number, w in enumerate(selection.weights)
        if w.kind in ("station", "variable")
    )
    counts = np.bincount([bend[0] for bend in bends], minlength=len(levels))
    levels["first"], levels["end"] = counts.cumsum() - counts, counts.cumsum()
    for situation in np.flatnonzero(table["shares"] & watched["is_running"]):
        level = levels[table["node"][situation]]
        watched["next_sharing"][situation], level["first_sharing"] = level["first_sharing"], situation
    return levels, np.array([bend[1:] for bend in bends], kernel.BEND)
