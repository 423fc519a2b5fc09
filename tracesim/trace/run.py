"""Reading a saved run."""

import os
from collections.abc import Iterator
from pathlib import Path

from tracesim.model.network import Network
from tracesim.model.process import Process
from tracesim.trace.manifest import Manifest, read_manifest
from tracesim.trace.parts import Layout, damage, part_fault, read_rows
from tracesim.trace.rows import Rows


class Run:
    """A saved run, as it stood when it was opened. Its public members are those that the manual lists."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self._manifest = manifest

    @property
    def name(self) -> str:
        """The model's name."""
        return self._manifest.model.name

    @property
    def seed(self) -> int | None:
        """None for an imported log."""
        return self._manifest.seed

    @property
    def shards(self) -> int:
        return len(self._manifest.shards)

    @property
    def events(self) -> int:
        """The total over all shards."""
        return sum(shard.events for shard in self._manifest.shards)

    @property
    def time(self) -> float:
        """The simulated time, summed over all shards."""
        return sum(shard.time for shard in self._manifest.shards)

    def __repr__(self) -> str:
        return (
            f"<Run {str(self.path)!r}: {self.name}, {self.events:,} events in {self.shards} shards, seed {self.seed}>"
        )


def open_run(path: "str | os.PathLike[str] | Run") -> Run:
    """Open a run. A missing or short part is an error here; other damage is one when the part is read."""
    folder = path.path if isinstance(path, Run) else Path(path)
    manifest = read_manifest(folder)
    for part in (part for shard in manifest.shards for part in shard.parts):
        if fault := part_fault(folder, part):
            raise damage(folder, part, fault)
    return Run(folder, manifest)


def manifest_of(run: Run) -> Manifest:
    return run._manifest


def model_of(run: Run) -> Network | Process:
    return run._manifest.model


def shard_rows(run: Run, shard: int, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
    """Yield a shard's rows in batches of whole events. Columns in `skip` come back empty."""
    layout = Layout(model_of(run))
    for part in manifest_of(run).shards[shard].parts:
        yield from read_rows(run.path, part, layout, skip)
