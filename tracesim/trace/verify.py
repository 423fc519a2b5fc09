"""Checking every part of a run, and going on with the sound ones."""

import itertools
import os
import shutil
from collections import deque
from collections.abc import Callable
from pathlib import Path

from tracesim.errors import InputError, counted, typed
from tracesim.files.durable import make_folder, replace_bytes, sync
from tracesim.files.run_folder import BACKUP, MANIFEST, PARTS
from tracesim.trace.manifest import (
    DamagedManifest,
    Manifest,
    Part,
    Shard,
    part_name,
    read_backup,
    read_manifest,
    write_manifest,
)
from tracesim.trace.parts import part_fault
from tracesim.trace.reading import sound_rows, sound_snapshot
from tracesim.trace.writer import WIDE_FOLDER, locked

_ASIDE = "set-aside"

Progress = Callable[[float], None] | None


def verify_run(folder: Path, progress: Progress = None) -> str:
    """Return a line that sums up a sound run. For any other, raise an error that names every faulty file."""
    # The folder is listed first, so that a writer at work cannot make a new part look foreign.
    present = _part_files(folder)
    manifest = read_manifest(folder)
    faults = _faults(folder, manifest, present, progress)
    if not faults:
        return _all_sound(folder, manifest) + _check_backup(folder, manifest)
    kept = [_sound_start(shard, faults) for shard in manifest.shards]
    again = f"`tracesim extend {typed(folder)}` then simulates the same events again."
    rest = "Import the log again for the rest." if manifest.seed is None else again
    lines = [
        f"{folder}: the run is damaged.",
        *(f"  {folder / name}: {fault}." for name, fault in faults.items()),
        f"Restore the files from a copy, or run `tracesim verify {typed(folder)} --repair`, which keeps "
        f"{_contents(kept)} "
        f"and moves the other files aside. {rest * (kept != manifest.shards)}".strip(),
    ]
    raise InputError("\n".join(lines))


def repair_run(folder: Path, progress: Progress = None) -> str:
    """Restore the manifest or its backup, cut each shard off before its first faulty part, and say what was done.

    A shard is one path, so the parts after a gap have no start from which they could be analysed. Nothing is deleted.
    """
    _last_good_manifest(folder)
    with locked(folder):
        manifest, restored = _last_good_manifest(folder)
        faults = _faults(folder, manifest, _part_files(folder), progress)
        lines = [f"{folder / MANIFEST}: restored from its backup."] * restored
        lines += [f"{folder / name}: {fault}." for name, fault in faults.items()]
        if faults:
            manifest.shards = [_sound_start(shard, faults) for shard in manifest.shards]
            aside = _set_aside(folder, manifest)
            write_manifest(folder, manifest)
            kept = f"{folder}: kept {_contents(manifest.shards)}; the other files are in {aside}."
            return "\n".join([*lines, kept + _next_step(folder, manifest)])
        if restored:
            if os.path.lexists(folder / MANIFEST):
                lines.append(f"The damaged one is in {_set_aside(folder, manifest)}.")
            write_manifest(folder, manifest)
        elif read_backup(folder) != manifest:
            # The manifest stays as it is, so that the tracesim that wrote it can still read it.
            replace_bytes(folder / BACKUP, (folder / MANIFEST).read_bytes())
            sync(folder)
            lines.append(f"{folder / BACKUP}: written afresh from the manifest.")
    return "\n".join([*lines, _all_sound(folder, manifest)])


def _last_good_manifest(folder: Path) -> tuple[Manifest, bool]:
    """Return the manifest, or else its backup, and whether it is the backup."""
    try:
        return read_manifest(folder), False
    except DamagedManifest:
        if backup := read_backup(folder):
            return backup, True
        raise


def _set_aside(folder: Path, manifest: Manifest) -> Path:
    """Move the parts that `manifest` does not list to a new folder, with a copy of the manifest that is on disk.

    This comes before the manifest changes. If it is interrupted, the parts count as missing, whereas `extend` deletes
    unlisted ones.
    """
    kept = {part.file for shard in manifest.shards for part in shard.parts}
    aside = next(path for n in itertools.count(1) if not os.path.lexists(path := folder / f"{_ASIDE}-{n}"))
    make_folder(aside)
    if os.path.isfile(folder / MANIFEST):
        sync(Path(shutil.copyfile(folder / MANIFEST, aside / MANIFEST)))
    for subfolder in ("", WIDE_FOLDER):
        if names := _part_files(folder / subfolder) - kept:
            make_folder(aside / subfolder)
            for name in names:
                os.rename(folder / subfolder / name, aside / subfolder / name)
            sync(aside / subfolder)
            sync(folder / subfolder)
    sync(aside)
    return aside


def _check_backup(folder: Path, manifest: Manifest) -> str:
    """Refuse a damaged backup, and return a remark on one that is absent or behind."""
    backup, repair = read_backup(folder), f"`tracesim verify {typed(folder)} --repair`"
    if backup is None and os.path.lexists(folder / BACKUP):
        raise InputError(f"{folder / BACKUP}: it is damaged, though the rest of the run is sound. Run {repair}.")
    if backup == manifest or not all(shard.finished for shard in manifest.shards):
        return ""
    return f" The manifest has no up-to-date backup; {repair} makes one."


def _all_sound(folder: Path, manifest: Manifest) -> str:
    return f"{folder}: {_contents(manifest.shards)}, all sound.{_next_step(folder, manifest)}"


def _part_files(folder: Path) -> set[str]:
    return {file.name for file in folder.glob(PARTS)} if os.path.isdir(folder) else set()


def _faults(folder: Path, manifest: Manifest, present: set[str], progress: Progress) -> dict[str, str]:
    parts = [part for shard in manifest.shards for part in shard.parts]
    faults = {}
    for done, part in enumerate(parts, 1):
        if fault := part_fault(folder, part) or _content_fault(folder, part, manifest):
            faults[part.file] = fault
        if progress:
            progress(done / len(parts))
    expected = {part.file for part in parts}
    for number, shard in enumerate(manifest.shards):
        # A writer, at work or interrupted, may have saved an unfinished shard's next parts without listing them yet.
        following = len(shard.parts)
        while not shard.finished and part_name(number, following) in present:
            expected.add(part_name(number, following))
            following += 1
    foreign = "the manifest does not list it, so it belongs to another run"
    return faults | dict.fromkeys(sorted(present - expected), foreign)


def _content_fault(folder: Path, part: Part, manifest: Manifest) -> str | None:
    """Read a part as the other commands would."""
    try:
        sound_snapshot(folder, part, manifest.model, None if manifest.seed is None else manifest.paired)
        deque(sound_rows(folder, part, manifest.model), maxlen=0)
    except InputError as error:
        return str(error).removeprefix(f"{folder / part.file}: ").partition(". Restore the file")[0]
    return None


def _sound_start(shard: Shard, faults: dict[str, str]) -> Shard:
    sound = list(itertools.takewhile(lambda part: part.file not in faults, shard.parts))
    return shard if sound == shard.parts else Shard(shard.goal, sound)


def _contents(shards: list[Shard]) -> str:
    events, parts = sum(shard.events for shard in shards), sum(len(shard.parts) for shard in shards)
    return f"{counted(events, 'event')} in {counted(parts, 'part')}"


def _next_step(folder: Path, manifest: Manifest) -> str:
    if all(shard.finished for shard in manifest.shards):
        return ""
    if manifest.seed is None:
        return " Part of the log is missing; import it again for the rest."
    return f" The run is not finished; `tracesim extend {typed(folder)}` simulates the rest."
