"""Writing a run: one writer at a time, and a manifest that lists only whole parts."""

import contextlib
import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from tracesim.errors import InputError, typed
from tracesim.files.durable import make_folder, sync
from tracesim.files.run_folder import BACKUP, MANIFEST, PARTS
from tracesim.model.kinds import Model
from tracesim.trace.lock import CLAIMS, LOCK, sole_writer
from tracesim.trace.manifest import Manifest, Shard, read_backup, read_manifest, write_manifest

WIDE_FOLDER = "wide"
_OWN_FILES = (PARTS, "part-*-*.tmp", f".{MANIFEST}.tmp", f".{BACKUP}.tmp")


def new_manifest(
    model: Model, seed: int | None, shards: list[Shard], wide: bool = False, paired: bool = False
) -> Manifest:
    versions = {package: version(package) for package in ("tracesim", "numpy", "numba", "pyarrow")}
    return Manifest(model=model, seed=seed, versions=versions, wide=wide, paired=paired, shards=shards)


def check_destination(folder: Path, force: bool) -> None:
    """Refuse a folder whose contents a new run would destroy."""
    if not os.path.lexists(folder):
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: a file of that name exists, and a run is a folder. Choose another name.")
    if _is_run(folder):
        if not force:
            raise InputError(f"{folder}: a run is already there. Choose another folder, or add --force to replace it.")
    elif {entry.name for entry in folder.iterdir()} - {
        LOCK,
        *(file.name for file in folder.glob(CLAIMS)),
        *(file.name for file in _own_files(folder) if force or file.suffix == ".tmp"),
    }:
        raise InputError(f"{folder}: the folder holds files that are not a run. Choose a new or empty folder.")


def _is_run(folder: Path) -> bool:
    manifest = folder / MANIFEST
    if manifest.exists() and ((folder / LOCK).exists() or b'"format_version"' in manifest.read_bytes()):
        return True
    return read_backup(folder) is not None


def _own_files(folder: Path) -> list[Path]:
    return [file for pattern in _OWN_FILES for file in folder.glob(pattern)]


def remove_strays(folder: Path, manifest: Manifest) -> None:
    """Delete the drafts and unlisted parts that an interrupted writer left."""
    listed = {part.file for shard in manifest.shards for part in shard.parts}
    for file in _own_files(folder):
        if file.name not in listed:
            file.unlink(missing_ok=True)


def remove_wide(folder: Path) -> None:
    """Delete the plain columns, and their folder unless the user keeps something in it."""
    for file in (folder / WIDE_FOLDER).glob(PARTS):
        file.unlink()
    with contextlib.suppress(OSError):
        sync(folder / WIDE_FOLDER)
        (folder / WIDE_FOLDER).rmdir()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the run's lock, and put a failure to write into words."""
    try:
        with sole_writer(folder):
            yield
    except OSError as error:
        advice = "Check the permissions and the free space."
        if os.path.isfile(folder / MANIFEST):
            advice += f" Finished parts are kept, and `tracesim extend {typed(folder)}` goes on from them."
        raise InputError(f"{folder}: cannot write there: {error.strerror or error}. {advice}") from None


@contextlib.contextmanager
def creating(folder: Path, manifest: Manifest, force: bool) -> Iterator[None]:
    """Start a run in `folder`, and hold its lock."""
    try:
        check_destination(folder, force or (folder / LOCK).exists())
        make_folder(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}. Choose another.") from None
    with locked(folder):
        check_destination(folder, force)
        remove_wide(folder)
        write_manifest(folder, manifest)
        remove_strays(folder, manifest)
        yield


@contextlib.contextmanager
def changing(folder: Path) -> Iterator[Manifest]:
    """Hold an existing run's lock, and yield its manifest."""
    read_manifest(folder)
    with locked(folder):
        yield read_manifest(folder)
