"""A run in equal sections, which are the same for every scheme, so that a jackknife can leave one out of them all."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from msgspec import Struct

from analyze.scan.paths import Path
from tracesim.model.kinds import Model
from tracesim.trace.rows import Rows

SECTIONS = 32


class SectionedPath(Struct, frozen=True):
    """A path whose scan keeps the moments of each section. So many of the run's `total` events come `before` it."""

    model: Model
    seed: int
    shard: int
    events: int
    plain: Path
    before: int
    total: int

    def rows(self, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
        return self.plain.rows(skip)

    def sections(self, ends: np.ndarray, start: int) -> list[tuple[int, int, int]]:
        """Return each section with its range of the cycles from `start` on. A cycle belongs where it `ends`."""
        firsts = np.arange(1, SECTIONS) * self.total // SECTIONS - self.before
        edges = [start, *np.searchsorted(ends, firsts).clip(start).tolist(), len(ends)]
        return [(n, edges[n], edges[n + 1]) for n in range(SECTIONS) if edges[n] < edges[n + 1]]


def in_sections(paths: list[Path]) -> list[Path]:
    *befores, total = accumulate((path.events for path in paths), initial=0)
    return [
        SectionedPath(path.model, path.seed, path.shard, path.events, path, before, total)
        for path, before in zip(paths, befores, strict=True)
    ]
