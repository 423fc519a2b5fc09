"""Reading a saved run."""

import os
from pathlib import Path

from tracesim.errors import counted
from tracesim.model.kinds import Model
from tracesim.trace.manifest import Manifest, read_manifest
from tracesim.trace.parts import damage, part_fault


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
    def paired(self) -> bool:
        """Whether it was generated with `paired`."""
        return self._manifest.paired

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
        size = f"{counted(self.events, 'event')} in {counted(self.shards, 'shard')}"
        return f"<Run {str(self.path)!r}: {self.name}, {size}, seed {self.seed}>"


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


def model_of(run: Run) -> Model:
    return run._manifest.model
