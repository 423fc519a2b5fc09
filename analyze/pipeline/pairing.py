"""Whether two runs share random numbers, and how to cut them so that matching segments use the same ones.

Shards with different numbers are always independent. Within a shard, two paths may go through the same numbers at
different paces. A stretch of one is then correlated with a later stretch of the other, unless the cuts keep in step.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from analyze.intervals.method import IntervalMethod, RunSize
from analyze.scan.paths import Path, SavedPath, beginning, saved_paths
from analyze.scan.plan import FixedEvents, Segmentation
from tracesim.errors import NoAnswer
from tracesim.model.kinds import Model
from tracesim.trace.codebook import codebook_of
from tracesim.trace.reading import sound_snapshot
from tracesim.trace.run import Run, model_of

# Two logs are paired if so many gaps between their first arrivals agree to this share.
_GAPS, _TOLERANCE = 10, 1e-3
_FIRST_EVENTS = 2_000
# Each cut within a shard parts numbers that belong together. This share of a shard may be parted in all.
_MOST_PARTED = 0.03
# With fewer pieces than this, the noise of the variance does more harm than cuts that are out of step.
_FEWEST_PIECES = 8
# A path is scanned this much further than the other is expected to reach.
_SLACK = 1.02
_LITTLE_USED = 0.7


class Alignment(NamedTuple):
    """For each run, what it has in common with the other and how to cut that; and the most pieces to cut it into."""

    paths: list[list[Path]]
    segmentations: list[Segmentation]
    most_pieces: float
    warnings: tuple[str, ...] = ()


def are_paired(a: Run, b: Run) -> bool:
    if a.seed is not None or b.seed is not None:
        return (a.seed, a.paired) == (b.seed, b.paired)
    first, second = (np.diff(_first_arrivals(run)[1][: _GAPS + 1]) for run in (a, b))
    is_whole = len(first) == len(second) == _GAPS and first.any()
    return bool(is_whole and np.allclose(first, second, rtol=0, atol=_TOLERANCE * first.mean()))


def align(runs: tuple[Run, Run], method: IntervalMethod) -> Alignment:
    """May raise NoAnswer, with a sentence that goes on from "but"."""
    shards = set.intersection(*({path.shard for path in saved_paths(run)} for run in runs))
    paths = [[path for path in saved_paths(run) if path.shard in shards] for run in runs]
    models = [model_of(run) for run in runs]
    if not shards:
        raise NoAnswer("they have no shard in common.")

    def cut(units: float) -> Segmentation:
        found = method.segmentation(RunSize(int(units), len(shards), is_periodic=bool(models[0].period)))
        assert found is not None
        return found

    units = np.array([[path.events for path in side] for side in paths], float)
    if not method.steady_state:
        return Alignment([list(side) for side in paths], [cut(total) for total in units.sum(axis=1)], math.inf)
    if models[0].period != models[1].period:
        raise NoAnswer("their periods differ, so their batches cannot be paired.")
    triggers: list[int | None] = [None, None]
    warnings = []
    if runs[0].seed is None:
        # A visit takes about two events.
        units, paces, triggers = units / 2, np.zeros(1), [_first_arrivals(run)[0] for run in runs]
    else:
        drawn = [[_drawn(path, run.paired) for path in side] for side, run in zip(paths, runs, strict=True)]
        totals = [sum(side, Counter[str]()) for side in drawn]
        shared = sorted(totals[0].keys() & totals[1].keys())
        sources = [name for name in shared if all(_trigger(model, name) for model in models)]
        if runs[0].paired and not sources and all(model.sources for model in models):
            warnings.append("No source has the same name in both runs, so their jobs differ and pairing gains little.")
        if models[0].period:
            units = np.array([[path.parts[-1].end_time for path in side] for side in paths])
        elif sources:
            lead = max(sources, key=totals[0].__getitem__)
            units = np.array([[counts[lead] for counts in side] for side in drawn], float)
            triggers = [_trigger(model, lead) for model in models]
        # How much faster the second run goes through each stream of numbers, for each unit, as a logarithm.
        paces = np.log([totals[1][name] / totals[0][name] * units[0].sum() / units[1].sum() for name in shared] or [1])

    by_events = not (models[0].period or triggers[0])
    scale = math.exp(-np.median(paces)) if by_events else 1.0
    common = np.minimum(units[0], units[1] / scale)
    segmentations = [first := cut(common.sum())] * 2
    if isinstance(first, FixedEvents):
        sizes = first.events, max(1, round(first.events * scale))
        segmentations, scale = list(map(FixedEvents, sizes, triggers)), sizes[1] / sizes[0]
    drift = float(np.abs(paces + math.log(scale)).max())
    shares = _SLACK * np.stack([common, common * scale]) / units.clip(1e-300)
    kept = [
        [beginning(path, math.ceil(path.events * share)) for path, share in zip(side, row, strict=True)]
        for side, row in zip(paths, shares.tolist(), strict=True)
    ]
    used = min(sum(path.events for path in side) / run.events for side, run in zip(kept, runs, strict=True))
    if used < _LITTLE_USED:
        warnings.append(f"Only what both runs cover can be paired, which is {used:.0%} of one of them.")
    most = max(_FEWEST_PIECES, len(shards) * (1 + _MOST_PARTED / drift)) if drift else math.inf
    return Alignment(kept, segmentations, most, tuple(warnings))


def _drawn(path: SavedPath, paired: bool) -> Counter[str]:
    """Return how far a path has got in each stream of random numbers. Without keys there is one, which has no name."""
    snapshot = sound_snapshot(path.folder, path.parts[-1], path.model, paired)
    # The fourth word of SFC64's state counts its numbers.
    return Counter(snapshot["keys"]["drawn"] if "keys" in snapshot else {"": snapshot["random"][3]})


def _trigger(model: Model, source: str) -> int | None:
    is_source = any(each.name == source for each in model.sources)
    return int(codebook_of(model).codes("trigger", [source])[0]) if is_source else None


def _first_arrivals(run: Run) -> tuple[int | None, list[float]]:
    """Return the trigger of the source that is the busiest at a run's start, and its first times."""
    model = model_of(run)
    times: dict[int | None, list[float]] = {_trigger(model, source.name): [] for source in model.sources}
    for rows in (rows for path in saved_paths(run)[:1] for rows in beginning(path, _FIRST_EVENTS).rows()):
        for trigger, found in times.items():
            found += rows.time[rows.trigger == trigger].tolist()
    return max(times.items(), key=lambda each: len(each[1]), default=(None, []))
