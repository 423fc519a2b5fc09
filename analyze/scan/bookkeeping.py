"""Building a ledger from a plan."""

from collections.abc import Callable
from typing import cast

import numpy as np

from analyze.scan import ledger
from analyze.scan.ledger import Ledger
from analyze.scan.plan import Batches, Linear, Plan, Point, Rule, Sampled, Tally, Track
from tracesim.language.nodes import leaves

CENSUS_SIZE = 2**15
# Bounds the memory for the cycles of one batch.
_SUMS = 2**21
_MODES = {"strict": ledger.STRICT, "aged": ledger.AGED, "flag": ledger.FLAG}
_TRACK_TALLIES = {"underway": ledger.UNDERWAY, "ended": ledger.ENDED, "summed": ledger.SUMMED}


def plan_tracks(plan: Plan) -> list[Track]:
    sums = [channel for channel in plan.channels if isinstance(channel, Linear)]
    sums += [level for rule in plan.rules for level, _ in rule.needs]
    tracks = [tally.of for linear in sums for tally, _ in linear.parts if isinstance(tally.of, Track)]
    tracks += [track for sample in plan.samples for track, _ in sample.tracks]
    return list(dict.fromkeys(tracks + [watch.track for rule in plan.rules for watch in rule.watches]))


def plan_levels(plan: Plan) -> list[Linear]:
    """Return the levels that functions of the state read."""
    found = (leaf for sample in plan.samples if not sample.tracks for leaf in leaves(sample.expression))
    return list(dict.fromkeys(cast(Linear, leaf) for leaf in found))


def cut_rules(plan: Plan) -> list[Rule]:
    """Return a rule for each row of the ledger's cuts: the plan's cuts, and then its probes."""
    return [cut.rule if isinstance(cut, Point) else Rule() for cut, _ in plan.cuts] + list(plan.probes)


def build_ledger(
    plan: Plan, model_tallies: int, locate: Callable[[Tally], list[int]], order_matters: bool, census: np.ndarray | None
) -> Ledger:
    """Lay a plan out, with no room for sampling yet. `locate` finds the model's own tallies."""
    tracks, rules = plan_tracks(plan), cut_rules(plan)
    numbers = {track: n for n, track in enumerate(tracks)}
    track_table = np.zeros(len(tracks), ledger.TRACK)
    track_table["job"] = [track.job for track in tracks]
    track_table["tally"] = model_tallies + len(_TRACK_TALLIES) * np.arange(len(tracks))
    track_table["emits"][[numbers[track] for sample in plan.samples for track, _ in sample.tracks]] = True

    def columns(tally: Tally) -> list[int]:
        if isinstance(tally.of, Track):
            return [track_table[numbers[tally.of]]["tally"] + _TRACK_TALLIES[tally.kind]]
        return [ledger.TIME_TALLY] if tally.kind == "time" else locate(tally)

    channels, needs = plan.channels, [need for rule in rules for need in rule.needs]
    entries = [
        [] if isinstance(linear, Sampled) else [(n, weight) for tally, weight in linear.parts for n in columns(tally)]
        for linear in (*channels, *(level for level, _ in needs), *plan_levels(plan))
    ]
    tallies = np.zeros((model_tallies + len(_TRACK_TALLIES) * len(tracks), 2))
    tallies[ledger.TIME_TALLY, ledger.LEVEL] = 1
    core = np.zeros(1, ledger.CORE)
    core["samples"], core["first_level"] = bool(plan.samples), len(channels) + len(needs)
    # An odd length keeps the rows of the sums from falling on the same cache lines.
    core["room"] = room = min(2**13, max(64, _SUMS // max(1, len(channels)))) + 9
    watches = [(numbers[watch.track], _MODES[watch.mode], watch.age) for rule in rules for watch in rule.watches]
    return Ledger(
        core=core,
        tallies=tallies,
        starts=np.cumsum([0, *map(len, entries)], dtype=np.uint64),
        columns=np.array([n for entry in entries for n, _ in entry], np.uint64),
        weights=np.array([weight for entry in entries for _, weight in entry], np.float64),
        previous=np.zeros(len(channels)),
        cuts=_cuts(plan, rules, order_matters),
        marks=np.array([job for rule in rules for job in rule.marks], np.int64),
        watches=np.array(watches, ledger.WATCH),
        needs=np.array([(len(channels) + n, level) for n, (_, level) in enumerate(needs)], ledger.NEED),
        tracks=track_table,
        census=new_census(plan) if census is None else census,
        sums=np.zeros((len(channels), room)),
        ends=np.zeros((len(plan.cuts), room), np.int64),
        times=np.zeros(1),
        levels=np.zeros((len(plan_levels(plan)), 1)),
        passage_values=np.zeros((len(tracks), 0)),
        passage_slots=np.zeros((len(tracks), 0), np.int64),
    )


def new_census(plan: Plan) -> np.ndarray:
    return np.zeros((len(plan.probes), CENSUS_SIZE), ledger.SIGHTING)


def with_sampling_room(book: Ledger, rows: int) -> Ledger:
    """Return the ledger with room for the levels and passages of that many rows, each half of which can end one."""
    return book._replace(
        times=np.full(rows + 1, book.times[0]),
        levels=np.repeat(book.levels[:, :1], rows + 1, axis=1),
        passage_values=np.empty((len(book.tracks), 2 * rows)),
        passage_slots=np.empty((len(book.tracks), 2 * rows), np.int64),
    )


def _cuts(plan: Plan, rules: list[Rule], order_matters: bool) -> np.ndarray:
    cuts = np.zeros(len(rules), ledger.CUT)
    for name, sizes in (
        ("mark", [len(rule.marks) for rule in rules]),
        ("watch", [len(rule.watches) for rule in rules]),
        ("need", [len(rule.needs) for rule in rules]),
        ("channel", [len(channels) for _, channels in plan.cuts] + [0] * len(plan.probes)),
    ):
        cuts[f"end_{name}"] = np.cumsum(sizes)
        cuts[f"first_{name}"] = cuts[f"end_{name}"] - sizes
    for row, rule in zip(cuts, rules, strict=True):
        row["trigger"] = ledger.NO_TRIGGER if rule.trigger is None else rule.trigger
        row["empty"], row["fresh"], row["split"] = rule.empty, rule.fresh, rule.split
        row["walks"] = bool(order_matters or rule.marks or rule.watches or rule.split)
    for row, (cut, _) in zip(cuts, plan.cuts, strict=False):
        if isinstance(cut, Batches):
            row["every"], row["walks"] = cut.events, False
        else:
            row["key"], row["signature"] = cut.key, cut.signature
    cuts["probing"][len(plan.cuts) :] = 1 + np.arange(len(plan.probes))
    return cuts
