"""Laying a plan out as the arrays of the compiled scan."""

from typing import cast

import numpy as np

from analyze.scan import accumulators
from analyze.scan.accumulators import Accumulators
from analyze.scan.cycle_sums import MOST_PENDING, READ_AT_ONCE
from analyze.scan.plan import (
    ALL_JOBS,
    FixedEvents,
    Linear,
    PassageConstraint,
    Periods,
    Plan,
    Point,
    Rule,
    Sampled,
    Segmentation,
    Tally,
    Track,
    shows_in_places,
)
from analyze.scan.tallies import tally_index_of
from analyze.scan.windows import with_windows
from tracesim.jit.memory import mapped_zeros
from tracesim.language.nodes import leaves
from tracesim.model.kinds import Model
from tracesim.model.network import PART_OF_PERIOD, PERIOD_TIMER
from tracesim.replay.situations import situations_of
from tracesim.replay.state import WHOLE
from tracesim.trace.codebook import NONE, codebook_of

COUNTED_STATES = 2**15
# Bounds the memory for the cycles of one batch.
_SUMS, _FEWEST_CYCLES, _MOST_CYCLES = 2**21, 64, 2**15
# An odd length keeps the rows of the sums from falling on the same cache lines.
_PADDING = 9
_MODES = {"strict": accumulators.STRICT, "aged": accumulators.AGED, "flag": accumulators.FLAG}
_TRACK_TALLIES = {"underway": accumulators.UNDERWAY, "ended": accumulators.ENDED, "summed": accumulators.SUMMED}


def plan_tracks(plan: Plan) -> list[Track]:
    sums = [channel for channel in plan.channels if isinstance(channel, Linear)]
    sums += [level for rule in plan.rules for level, _ in rule.needs]
    tracks = [tally.of for linear in sums for tally, _ in linear.parts if isinstance(tally.of, Track)]
    tracks += [track for sample in plan.samples for track, _ in sample.tracks]
    return list(dict.fromkeys(tracks + [constraint.track for rule in plan.rules for constraint in rule.constraints]))


def plan_levels(plan: Plan) -> list[Linear]:
    """Return the levels that functions of the state read."""
    found = (leaf for sample in plan.samples if not sample.tracks for leaf in leaves(sample.expression))
    return list(dict.fromkeys(cast(Linear, leaf) for leaf in found))


def plan_parts(plan: Plan) -> list[frozenset[int]]:
    """Return the parts of the model, other than the whole, whose states the rules look at."""
    return list(dict.fromkeys(rule.part for rule in plan.rules if rule.part is not None))


def segmentation_rules(plan: Plan, model: Model) -> list[Rule]:
    """Return a rule for each of the plan's segmentations, and then for each of its probes."""
    return [_rule_of(segmentation, model) for segmentation, _ in plan.segmentations] + list(plan.probes)


def _rule_of(segmentation: Segmentation, model: Model) -> Rule:
    if isinstance(segmentation, Point):
        return segmentation.rule
    return _period_begins(model) if isinstance(segmentation, Periods) else Rule(trigger=segmentation.trigger)


def _period_begins(model: Model) -> Rule:
    part = [variable.name for variable in model.state_variables()].index(PART_OF_PERIOD)
    trigger = int(codebook_of(model).codes("trigger", [PERIOD_TIMER])[0])
    return Rule(needs=((Linear(((Tally("variable", part), 1.0),)), 0.0),), trigger=trigger)


def build_accumulators(
    plan: Plan,
    model: Model,
    state_counts: np.ndarray | None,
) -> Accumulators:
    """Lay a plan out, with no room for sampling yet."""
    index = tally_index_of(model)
    tracks, rules = plan_tracks(plan), segmentation_rules(plan, model)
    numbers = {track: n for n, track in enumerate(tracks)}
    track_table = np.zeros(len(tracks), accumulators.TRACK)
    track_table["job"] = [track.job for track in tracks]
    track_table["tally"] = index.size + len(_TRACK_TALLIES) * np.arange(len(tracks))
    track_table["emits"][[numbers[track] for sample in plan.samples for track, _ in sample.tracks]] = True

    def columns(tally: Tally) -> list[int]:
        if isinstance(tally.of, Track):
            return [track_table[numbers[tally.of]]["tally"] + _TRACK_TALLIES[tally.kind]]
        return [accumulators.TIME_TALLY] if tally.kind == "time" else index.locate(tally)

    channels, needs = plan.channels, [need for rule in rules for need in rule.needs]
    entries = [
        [] if isinstance(linear, Sampled) else [(n, weight) for tally, weight in linear.parts for n in columns(tally)]
        for linear in (*channels, *(level for level, _ in needs), *plan_levels(plan))
    ]
    tallies = np.zeros(index.size + len(_TRACK_TALLIES) * len(tracks), accumulators.TALLY)
    tallies["level"][accumulators.TIME_TALLY] = 1
    sums = [entry or [(accumulators.TIME_TALLY, 0.0)] for entry in entries]
    listed = [(n, NONE, at == len(entry), weight) for entry in sums for at, (n, weight) in enumerate(entry, 1)]
    terms, starts = np.array(listed, accumulators.TERM), np.cumsum([0, *map(len, sums)])
    core = np.zeros(1, accumulators.CORE)
    core["samples"], core["first_level"] = bool(plan.samples), len(channels) + len(needs)
    for name in ("first_variable", "first_trigger", "first_move", "first_arrival", "first_shared"):
        core[name] = getattr(index, name)
    core["shares"] = any(index.first_shared <= n < index.size for entry in entries for n, _ in entry)
    core["room"] = room = min(_MOST_CYCLES, max(_FEWEST_CYCLES, _SUMS // max(1, len(channels)))) + _PADDING
    constraints = [
        (numbers[constraint.track], _MODES[constraint.mode], constraint.age)
        for rule in rules
        for constraint in rule.constraints
    ]
    segmentations, first_of_part = _segmentations(plan, rules, model), np.full(1 + len(plan_parts(plan)), NONE)
    for n, row in enumerate(segmentations):
        row["next_of_part"], first_of_part[row["part"]] = first_of_part[row["part"]], n
    read_tallies = _lay_out_readings(segmentations, terms, starts)
    acc = Accumulators(
        core=core,
        tallies=tallies,
        terms=terms,
        starts=starts,
        previous=np.zeros(len(channels)),
        gates=np.ones(len(channels)),
        edges=np.zeros(0, accumulators.EDGE),
        read_tallies=read_tallies,
        readings=mapped_zeros((len(read_tallies), MOST_PENDING + _PADDING)),
        totals=np.zeros(MOST_PENDING + 1),
        segmentations=segmentations,
        first_of_part=first_of_part,
        marks=np.array([job for rule in rules for job in rule.marks], np.int64),
        constraints=np.array(constraints, accumulators.CONSTRAINT),
        needs=np.array([(len(channels) + n, level) for n, (_, level) in enumerate(needs)], accumulators.NEED),
        tracks=track_table,
        state_counts=new_state_counts(plan) if state_counts is None else state_counts,
        # Most rows are hardly filled.
        sums=mapped_zeros((len(channels), room)),
        ends=np.zeros((len(plan.segmentations), room), np.int64),
        times=np.zeros(1),
        levels=np.zeros((len(plan_levels(plan)), 1)),
        passage_values=np.zeros((len(tracks), 0)),
        passage_slots=np.zeros((len(tracks), 0), np.int64),
    )
    return with_windows(acc, channels, tracks, model.period)


def _lay_out_readings(segmentations: np.ndarray, terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Give each segmentation a row for each tally in its channels, and return the tally of every row."""
    read_tallies: list[int] = []
    for row in segmentations:
        own = terms[starts[row["first_channel"]] : starts[row["end_channel"]]]
        distinct, positions = np.unique(own["tally"], return_inverse=True)
        row["first_reading"], own["reading"] = len(read_tallies), len(read_tallies) + positions
        read_tallies += [*distinct.tolist(), *[accumulators.TIME_TALLY] * (-len(distinct) % READ_AT_ONCE), NONE]
    return np.array(read_tallies, np.int64)


def new_state_counts(plan: Plan) -> np.ndarray:
    return np.zeros((len(plan.probes), COUNTED_STATES), accumulators.STATE_COUNT)


def with_sampling_room(acc: Accumulators, rows: int) -> Accumulators:
    """Make room for the levels and passages of that many rows. A row can end two passages: by a move and a clock."""
    return acc._replace(
        times=np.full(rows + 1, acc.times[0]),
        levels=np.repeat(acc.levels[:, :1], rows + 1, axis=1),
        passage_values=np.empty((len(acc.tracks), 2 * rows)),
        passage_slots=np.empty((len(acc.tracks), 2 * rows), np.int64),
    )


def _shows_in_key(constraint: PassageConstraint) -> bool:
    """Whether the numbers in each situation tell whose passages have just begun, where none may run on."""
    track = constraint.track
    return shows_in_places(track.passage) and constraint.mode == "strict" and track.job == ALL_JOBS


def _segmentations(plan: Plan, rules: list[Rule], model: Model) -> np.ndarray:
    segmentations = np.zeros(len(rules), accumulators.SEGMENTATION)
    for name, sizes in (
        ("mark", [len(rule.marks) for rule in rules]),
        ("constraint", [len(rule.constraints) for rule in rules]),
        ("need", [len(rule.needs) for rule in rules]),
        ("channel", [len(channels) for _, channels in plan.segmentations] + [0] * len(plan.probes)),
    ):
        segmentations[f"end_{name}"] = np.cumsum(sizes)
        segmentations[f"first_{name}"] = segmentations[f"end_{name}"] - sizes
    parts, order_matters = plan_parts(plan), situations_of(model).order_matters()
    for row, rule in zip(segmentations, rules, strict=True):
        row["trigger"] = accumulators.NO_TRIGGER if rule.trigger is None else rule.trigger
        row["empty"], row["fresh"], row["split"] = rule.empty, rule.fresh, rule.split
        is_strict = any(constraint.mode == "strict" for constraint in rule.constraints)
        row["has_conditions"] = bool(is_strict or rule.needs) or rule.trigger is not None
        walks = bool(order_matters or rule.marks or rule.split or rule.fresh)
        unshown = {constraint.mode for constraint in rule.constraints if not _shows_in_key(constraint)}
        # Closed jobs are always all there, so going through their numbers is no longer than a walk.
        row["flags"] = not (walks or model.sources or model.log) and rule.part is None and unshown == {"flag"}
        row["walks"] = walks or bool(unshown and not row["flags"])
        row["part"] = WHOLE if rule.part is None else WHOLE + 1 + parts.index(rule.part)
    for row, (segmentation, _) in zip(segmentations, plan.segmentations, strict=False):
        if isinstance(segmentation, Point):
            row["key"], row["signature"] = segmentation.key, segmentation.signature
        else:
            row["every"], row["walks"] = segmentation.events if isinstance(segmentation, FixedEvents) else 1, False
    segmentations["probing"][len(plan.segmentations) :] = 1 + np.arange(len(plan.probes))
    return segmentations
