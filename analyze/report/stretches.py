"""Pieces of the first shard, to be drawn: a stretch of its path, and the lengths of its cycles."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from analyze.scan.paths import Path, beginning
from analyze.scan.plan import TIME, Channel, FixedEvents, Linear, Plan, Point, Segmentation
from analyze.scan.scanner import Scanner

SAMPLE_EVENTS = 2**20
_FEWEST_SHOWN, _MOST_SHOWN, _SEARCHED = 200, 1000, 20
_EVENT = FixedEvents(1)


class PathStretch(NamedTuple):
    """Levels of the state from each of `times` to the next, and the times of each scheme's points."""

    times: np.ndarray
    levels: dict[str, np.ndarray]
    points: dict[str, np.ndarray]


def _sums(
    path: Path, segmentations: dict[Segmentation, tuple[Channel, ...]], events: int, skip: int = 0
) -> dict[Segmentation, np.ndarray]:
    """Return the sums of every segment in the first events. Whole batches within `skip` are added into one."""
    path = beginning(path, events)
    scanner = Scanner(path.model, Plan(tuple(segmentations.items())), path.seed, path.shard)
    found = {segmentation: [np.zeros((len(channels), 0))] for segmentation, channels in segmentations.items()}
    passed = 0
    for rows in path.rows():
        for batch in scanner.feed(rows):
            segments = dict(zip(segmentations, batch, strict=True))
            passed += segments[_EVENT].size if skip else 0
            for segmentation, new in segments.items():
                found[segmentation].append(new.sums[:, : new.size].copy())
                if passed < skip:
                    found[segmentation] = [np.hstack(found[segmentation]).sum(axis=1, keepdims=True)]
    return {segmentation: np.hstack(parts) for segmentation, parts in found.items()}


def stretch_after(
    warm_up: int, path: Path, levels: Mapping[str, Linear], points: Mapping[str, Point], spacing: float
) -> PathStretch | None:
    """Return a stretch that begins after so many events. The rarest points are `spacing` events apart."""
    shown = int(min(max(4 * spacing, _FEWEST_SHOWN), _MOST_SHOWN)) if points else _MOST_SHOWN
    end = min(warm_up + _SEARCHED * shown, path.events)
    sums = _sums(path, {_EVENT: (TIME, *levels.values()), **dict.fromkeys(points.values(), (TIME,))}, end, warm_up)
    spans, *areas = sums[_EVENT]
    times = np.append(0.0, np.cumsum(spans))
    marks = {name: np.cumsum(sums[point][0]) for name, point in points.items()}
    # Points come in bursts, so look for a window in which every scheme has a few.
    settled = max(0, len(spans) - (end - warm_up))
    starts = np.arange(settled, max(settled + 1, len(spans) - shown), shown // 4)
    bounds = times[starts], times[np.minimum(starts + shown, len(spans))]
    scores = [np.minimum(np.searchsorted(at, bounds[1]) - np.searchsorted(at, bounds[0]), 5) for at in marks.values()]
    first = int(starts[np.argmax(np.min(scores, axis=0))]) if scores else settled
    window = first + np.flatnonzero(spans[first : first + shown] > 0)
    if not len(window):
        return None
    edges = np.append(times[window], times[window[-1] + 1])
    inside = {name: at[(at >= edges[0]) & (at <= edges[-1])] for name, at in marks.items()}
    heights = {label: np.round(area[window] / spans[window]) for label, area in zip(levels, areas, strict=True)}
    return PathStretch(edges, heights, {name: at for name, at in inside.items() if len(at)})


def whole_path(path: Path, levels: Mapping[str, Linear]) -> PathStretch | None:
    """Return the mean levels in short steps, from the start to the end."""
    step = FixedEvents(max(1, path.events // _MOST_SHOWN))
    sums = _sums(path, {step: (TIME, *levels.values())}, path.events)[step]
    spans, *areas = sums[:, sums[0] > 0]
    means = {label: area / spans for label, area in zip(levels, areas, strict=True)}
    return PathStretch(np.append(0.0, np.cumsum(spans)), means, {}) if len(spans) else None


def cycle_lengths(path: Path, points: Mapping[str, Point]) -> dict[str, np.ndarray]:
    sums = _sums(path, dict.fromkeys(points.values(), (TIME,)), SAMPLE_EVENTS)
    return {name: sums[point][0, 1:] for name, point in points.items() if (sums[point][0, 1:] > 0).sum() > 1}
