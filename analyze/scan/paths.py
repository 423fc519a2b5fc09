"""Sample paths to scan: the shards of a saved run, or a simulation that is never written down."""

from collections.abc import Iterable, Iterator
from pathlib import Path as FilePath
from typing import Protocol

import numpy as np
from msgspec import Struct

from tracesim.model.kinds import Model
from tracesim.parallel.workers import check_wanted
from tracesim.trace.manifest import Part
from tracesim.trace.reading import sound_rows
from tracesim.trace.rows import START, Rows, count_events, slice_rows
from tracesim.trace.run import Run, manifest_of


class Path(Protocol):
    @property
    def model(self) -> Model: ...

    @property
    def seed(self) -> int: ...

    @property
    def shard(self) -> int: ...

    @property
    def events(self) -> int: ...

    def rows(self, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
        """Yield the path from its start, in batches of whole events. Columns in `skip` may be empty."""


class SavedPath(Struct, frozen=True):
    model: Model
    seed: int
    shard: int
    events: int
    folder: FilePath
    parts: tuple[Part, ...]

    def rows(self, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
        for part in self.parts:
            check_wanted()
            yield from sound_rows(self.folder, part, self.model, skip)


def saved_paths(run: Run) -> list[SavedPath]:
    manifest = manifest_of(run)
    return [
        SavedPath(manifest.model, manifest.seed or 0, number, shard.events, run.path.absolute(), tuple(shard.parts))
        for number, shard in enumerate(manifest.shards)
        if shard.parts
    ]


def first_events(batches: Iterable[Rows], events: int) -> Iterator[Rows]:
    """Yield the initial state and that many events."""
    for rows in batches:
        count = count_events(rows)
        if count > events:
            yield slice_rows(rows, 0, int(np.flatnonzero(rows.trigger > START)[events]))
            return
        events -= count
        yield rows


class Beginning(Struct, frozen=True):
    """The first events of another path."""

    model: Model
    seed: int
    shard: int
    events: int
    whole: Path

    def rows(self, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
        return first_events(self.whole.rows(skip), self.events)


def beginning(path: Path, events: int) -> Path:
    return Beginning(path.model, path.seed, path.shard, min(events, path.events), path)
