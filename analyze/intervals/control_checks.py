"""Which controls a measure may use. A narrower interval shows up faults that the plain one is wide enough to hide."""

import math
from collections import Counter

import numpy as np

from analyze.estimators.cross_fit import TrainingWindows
from analyze.intervals.segmented import SegmentedMeasure
from analyze.scan.controls.occurrences import Occurrences
from analyze.scan.controls.selection import MOST_CONTROLS, Scope
from analyze.scan.controls.signals import FEATURES, MOMENTS_NEEDED, Chance
from analyze.scan.summary import Summary
from tracesim.errors import NoAnswer, counted
from tracesim.model.features import require_handled
from tracesim.model.kinds import Model
from tracesim.theory.work import restart_tail_index
from tracesim.trace.codebook import NONE, codebook_of

_FEWEST_OCCURRENCES = 10
# In standard deviations. Under a long tail the squares often fall well short by chance, and a simulation's laws are
# not in doubt. Up to the second figure the fit keeps that control, which then makes up for what is missing.
_IMPLAUSIBLE, _IMPLAUSIBLE_SQUARES = 4.5, 7.5
# A log's arrivals may coincide with other events so many times the root of its length, which biases them by a part
# of their standard error that is about as large.
_FEW_TIES = 0.02


def allowed_controls(segmented: SegmentedMeasure, summary: Summary, windows: TrainingWindows) -> np.ndarray:
    """Return a flag for each control of the scan. May raise NoAnswer, with the reason why there is none."""
    assert summary.controls
    model, scope = segmented.context.model, segmented.scope
    (_, chances, controls), occurrences = summary.controls
    require_handled(model, FEATURES, "the method")
    are_weights_safe = not _has_wild_queue(model, scope)
    allowed = np.array([scope.holds(c.nodes) and (are_weights_safe or not c.tier) for c in controls], bool)
    plain = [n for n in np.flatnonzero(allowed).tolist() if controls[n].chance != NONE and not controls[n].weight]
    if not plain:
        if len(controls) == MOST_CONTROLS:
            raise NoAnswer("other measures take up all that a scan keeps, so try it alone.")
        remedy = " Importing with --model gives a log its laws, unless jobs may be missing from it." * bool(model.log)
        raise NoAnswer(f"nothing that bears on it is drawn from a known law with a finite fourth moment.{remedy}")
    _check_occurrences(occurrences, scope)
    events = sum(shard.events for shard in summary.segmentations[segmented.segmentation].shards)
    if occurrences.ties > _FEW_TIES * math.sqrt(events):
        raise NoAnswer("the log's times are rounded so coarsely that arrivals coincide, which hides their true gaps.")
    for n in plain:
        chance = chances[controls[n].chance]
        limit = _IMPLAUSIBLE_SQUARES if chance.kind == "squares" and not model.log else _IMPLAUSIBLE
        if chance.kind in ("draws", "squares", "batch") and windows.is_far_from_zero(n, limit):
            cause = "The model may be wrong for the log." if model.log else "It has yet to meet the law's long tail."
            raise NoAnswer(f"what the run drew for {_name(model, chance)} is far from the law's moments. {cause}")
    return allowed


def _has_wild_queue(model: Model, scope: Scope) -> bool:
    """Whether a service or repair has so heavy a tail that a queue's length, as a weight, may have no variance."""
    clocks = (clock for clock in model.clock_laws() if clock.owner < len(model.stations) and not clock.patience)
    indices = [(clock.owner, clock.law.tail_index) for clock in clocks]
    indices += [(place.station, restart_tail_index(model, n)) for n, place in enumerate(model.places)]
    return any(index <= MOMENTS_NEEDED and scope.holds(frozenset({node})) for node, index in indices)


def _check_occurrences(occurrences: Occurrences, scope: Scope) -> None:
    counts = Counter[str]()
    for (node, name), count in occurrences.counts.items():
        if scope.holds(frozenset({node})):
            counts[name] += count
    for name, count in counts.items():
        if count < _FEWEST_OCCURRENCES:
            raise NoAnswer(
                f"the run has {name} {counted(count, 'time')}, and a narrower interval would leave out what it "
                f"does. They need it {_FEWEST_OCCURRENCES} times."
            )


def _name(model: Model, chance: Chance) -> str:
    if chance.kind == "batch":
        return f"the batches of {model.node_names()[chance.node]}"
    codebook = codebook_of(model)
    return codebook.labels["clock"][codebook.of_laws[chance.of]]
