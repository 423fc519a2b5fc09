"""The manifest: what a run is, and which parts belong to it."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import xxhash
from msgspec import Struct

from tracesim.errors import InputError, typed
from tracesim.files.durable import replace_bytes, sync
from tracesim.files.run_folder import BACKUP, MANIFEST, PARTS
from tracesim.files.textfile import read_text
from tracesim.model.kinds import Model
from tracesim.model.routing.registry import ROUTING_RULES
from tracesim.model.soundness.fields import LARGEST_COUNT, Unsound, require, require_range
from tracesim.model.soundness.models import check_model
from tracesim.trace.migration import FORMAT_VERSION, migrate

_LARGEST_BYTES = 2**30
_MOST_ROWS = 2**32


class DamagedManifest(InputError):
    """A manifest that is missing from its run, or cannot be trusted."""


class Part(Struct, frozen=True):
    """One Parquet file. `end_time` is the time of its last row, and `checksum` is XXH3-64 of the whole file."""

    file: str
    rows: int
    events: int
    end_time: float
    bytes: int
    checksum: str


class Goal(Struct, frozen=True):
    """How far a shard is meant to go, counted from its start: to a number of events, or to a time."""

    events: int | None = None
    time: float | None = None


class Shard(Struct):
    """One independent path. `halted` says why it cannot go on."""

    goal: Goal
    parts: list[Part] = []
    finished: bool = False
    halted: str | None = None

    @property
    def events(self) -> int:
        return sum(part.events for part in self.parts)

    @property
    def time(self) -> float:
        return self.parts[-1].end_time if self.parts else 0.0


class Manifest(Struct, kw_only=True):
    """`seed` is None for an imported log. The draws of a `paired` run are keyed."""

    format_version: int = FORMAT_VERSION
    model: Model
    seed: int | None
    versions: dict[str, str]
    wide: bool = False
    paired: bool = False
    shards: list[Shard]


def part_name(shard: int, number: int) -> str:
    return f"part-{shard:05d}-{number:06d}.parquet"


def checksum(data: Any) -> str:
    return xxhash.xxh3_64_hexdigest(data)


def _sealed(body: bytes) -> bytes:
    """Add to a JSON object without spacing, as its last key, the checksum of that text.

    So a change of line endings or indentation is no damage, and no library's way of writing numbers matters.
    """
    return b'%b,"checksum":"%b"}' % (body[:-1], checksum(body).encode())


def _is_sealed(text: bytes) -> bool:
    return text == _sealed(text.rpartition(b',"checksum":')[0] + b"}")


def write_manifest(folder: Path, manifest: Manifest, added: Sequence[Part] = ()) -> None:
    """Replace the manifest and then its backup. Neither reaches the disk before the `added` parts and their names."""
    for part in added:
        sync(folder / part.file)
    if added:
        sync(folder)
    text = msgspec.json.format(_sealed(msgspec.json.encode(manifest)), indent=1)
    for name in (MANIFEST, BACKUP):
        replace_bytes(folder / name, text)
    sync(folder)


def read_manifest(folder: Path) -> Manifest:
    """Read a run's manifest. The backup never stands in for it unasked, since it may be a step behind."""
    if os.path.isfile(folder):
        raise InputError(
            f"{folder}: this is not a run, but a file. A model needs `tracesim generate`, and a log `tracesim import`."
        )
    if not (os.path.isdir(folder) and any(any(folder.glob(name)) for name in (MANIFEST, BACKUP, PARTS))):
        found = f"it has no {MANIFEST}" if os.path.isdir(folder) else "there is no such folder"
        raise InputError(f"{folder}: this is not a run: {found}. Make one with `tracesim generate MODEL -o RUN`.")
    try:
        return _read(folder / MANIFEST)
    except DamagedManifest as error:
        remedy = "The run has no sound backup of it. Restore it from a copy, or generate or import the run again."
        if read_backup(folder):
            remedy = f"Run `tracesim verify {typed(folder)} --repair`, which restores it from the run's backup."
        raise DamagedManifest(f"{error} {remedy}") from None


def read_backup(folder: Path) -> Manifest | None:
    """Return the manifest's backup, if there is a sound one."""
    try:
        return _read(folder / BACKUP)
    except InputError:
        return None


def _read(path: Path) -> Manifest:
    if not os.path.isfile(path):
        raise DamagedManifest(f"{path}: the manifest is missing.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot read it. Check the permissions.")
    try:
        text = msgspec.json.format(read_text(path, _LARGEST_BYTES).encode(), indent=-1)
        document = msgspec.json.decode(text, type=dict[str, Any])
    except (InputError, msgspec.DecodeError, RecursionError):
        raise _damaged(path, "it is not whole JSON text" if path.stat().st_size else "it is empty") from None
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION and (_is_sealed(text) or "checksum" not in document):
        raise InputError(
            f"{path}: the run has format version {version}, and this tracesim reads up to version "
            f"{FORMAT_VERSION}. Install a newer tracesim."
        )
    if not _is_sealed(text):
        raise DamagedManifest(f"{path}: the manifest is damaged or was edited: its checksum does not match.")
    try:
        migrate(document)
        manifest = msgspec.convert(document, Manifest)
    except (msgspec.DecodeError, RecursionError, LookupError, TypeError, AttributeError) as error:
        raise (_too_new if "unknown field" in str(error) else _damaged)(path, str(error)) from None
    routes = [source.route for source in manifest.model.sources]
    for route in routes + [route for place in manifest.model.places for route in place.routes]:
        if route.rule not in (None, *ROUTING_RULES):
            raise _too_new(path, f"the routing rule {route.rule}")
    try:
        check_model(manifest.model)
        _check_shards(manifest)
    except Unsound as error:
        raise _damaged(path, f"its checksum matches, but {error}") from None
    return manifest


def _check_shards(manifest: Manifest) -> None:
    is_log = manifest.model.log is not None
    require_range(manifest.format_version, 1, FORMAT_VERSION, "format_version")
    require(manifest.seed is None or not is_log, "seed", "null for an imported log")
    require_range(manifest.seed, 0, 2**64, "seed")
    require(manifest.shards or is_log, "shards", "a list with at least one")
    for number, shard in enumerate(manifest.shards):
        where = f"shards[{number}]"
        has_goal = (shard.goal.events is None) != (shard.goal.time is None)
        require(has_goal or manifest.seed is None, f"{where}.goal", "either events or a time")
        require_range(shard.goal.events, 0, LARGEST_COUNT, f"{where}.goal.events")
        require((shard.goal.time or 0) >= 0, f"{where}.goal.time", "at least 0")
        for n, part in enumerate(shard.parts):
            if part.file != part_name(number, n):
                raise Unsound(f"{part.file!r} is not that part's name, and may lie outside the run's folder")
            require_range(part.events, 0, min(part.rows, _MOST_ROWS), f"{where}.parts[{n}].events")
        times = itertools.pairwise([0.0, *(part.end_time for part in shard.parts)])
        require(all(earlier <= later for earlier, later in times), f"{where}.parts", "in order of time")


def _damaged(path: Path, fault: str) -> DamagedManifest:
    return DamagedManifest(f"{path}: the manifest is damaged: {fault}.")


def _too_new(path: Path, feature: str) -> InputError:
    return InputError(f"{path}: the model uses what this tracesim does not know ({feature}). Install a newer tracesim.")
