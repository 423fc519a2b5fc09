"""Putting regeneration states into words, by replaying the path up to them."""

from collections.abc import Sequence

import numpy as np

from analyze.scan.paths import Path, first_events
from analyze.scan.pilot import CandidateState
from analyze.scan.plan import Plan, Point, Rule
from analyze.scan.scanner import Scanner
from tracesim.errors import listing
from tracesim.model.interface import WHOLE_MODEL
from tracesim.model.kinds import Model
from tracesim.model.network import PART_OF_PERIOD
from tracesim.replay.state import ReplayState
from tracesim.trace.codebook import codebook_of
from tracesim.trace.rows import NOTHING, START, slice_rows

_MOST_NAMES = 24


def describe(candidates: Sequence[CandidateState], paths: list[Path]) -> dict[Point, str]:
    """Give for each state the levels that are not 0, the marked jobs' places, and the old clocks that matter."""
    texts = {}
    for number in {candidate.path for candidate in candidates}:
        path, due = paths[number], sorted((c for c in candidates if c.path == number), key=lambda c: -c.event)
        rules = tuple(dict.fromkeys(candidate.point.rule for candidate in due))
        scanner = Scanner(path.model, Plan(probes=rules), path.seed, path.shard)
        # The probes only say how much the replay must follow.
        scanner.acc.segmentations["budget"] = -1
        for rows in first_events(path.rows(), due[0].event):
            starts, before, fed = [*np.flatnonzero(rows.trigger > START), len(rows.time)], scanner.events, 0
            while due and (event := due[-1].event - before) < len(starts):
                scanner.skim(slice_rows(rows, fed, starts[event]))
                point, fed = due.pop().point, starts[event]
                texts[point] = _in_words(path.model, scanner, point.rule, int(rows.trigger[starts[event - 1]]))
            scanner.skim(slice_rows(rows, fed, starts[-1]))
    return texts


def _in_words(model: Model, scanner: Scanner, rule: Rule, trigger: int) -> str:
    state, codebook = scanner.state, codebook_of(model)
    present = np.bincount(state.situations["place"][state.situation_of], minlength=len(model.places))
    named = [(place.name, place.station, present[n]) for n, place in enumerate(model.places)]
    named += [
        (variable.name, variable.owner, state.variables["value"][code])
        for code, variable in zip(codebook.of_variables, model.state_variables(), strict=True)
        # The time of day, which is given instead, says which shift is on duty.
        if not (model.period and variable.name.partition("(")[0] in (PART_OF_PERIOD, "on_duty"))
    ]
    levels = (f"{name}={level}" for name, node, level in named if level and _is_inside(node, rule))
    listed, old = listing(levels, _MOST_NAMES), old_clocks(model, state, rule)
    text = scanner.follower.describe(state, rule, listed, codebook.labels["trigger"][trigger], old)
    if model.period:
        text += f"; at time {round(scanner.time / model.period, 9) % 1 * model.period:.6g} of the period"
    return text


def _is_inside(node: int, rule: Rule) -> bool:
    return rule.part is None or node in rule.part or node == WHOLE_MODEL


def old_clocks(model: Model, state: ReplayState, rule: Rule) -> list[str]:
    """Return the label of each clock that was set before the last event. Jobs count if the replay is detailed."""
    event, codebook, laws = state.core[0]["event"], codebook_of(model), list(model.clock_laws())
    jobs = state.situation_of[: len(state.jobs)][state.jobs["set_in"] != event]
    codes = state.situations["code"][np.append(state.timers["situation"][state.timers["set_in"] != event], jobs)]
    old = (laws[number] for number in codebook.clock_changes["law"][np.sort(codes[codes != NOTHING])])
    return [clock.label for clock in old if _is_inside(clock.owner, rule)]
