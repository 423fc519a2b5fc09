"""Making a run, and making it longer."""

import math
import os
import secrets
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from msgspec.structs import replace

from tracesim import limits
from tracesim.engine.protocol import Simulator
from tracesim.errors import InputError, NoAnswer, TracesimError
from tracesim.files.durable import sync
from tracesim.model.kinds import Model
from tracesim.parallel.workers import Workers, check_wanted, open_workers
from tracesim.runner.goals import further_goals
from tracesim.runner.recorder import recording
from tracesim.runner.start import check_resumable, start_simulator
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import Goal, Manifest, Part, Shard, part_name, write_manifest
from tracesim.trace.parts import PartWriter
from tracesim.trace.reading import sound_snapshot
from tracesim.trace.run import Run, open_run
from tracesim.trace.writer import changing, creating, new_manifest, remove_strays, remove_wide

PART_ROWS = 2**20
# The largest share of the time that goes into reporting progress, which looks at every shard.
_PROGRESS_SHARE = 0.1

# Called with the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


def generate_loaded(
    model: Model,
    folder: Path,
    goals: list[Goal],
    seed: int,
    *,
    paired: bool = False,
    wide: bool = False,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    manifest = new_manifest(model, seed, [Shard(goal) for goal in goals], bool(wide), bool(paired))
    with open_workers(workers, scheduler) as pool, creating(folder, manifest, force):
        _fill(folder, manifest, pool, progress)
    return open_run(folder)


def extend(
    run: str | os.PathLike[str] | Run,
    *,
    events: float | None = None,
    time: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Add `events` or simulated `time` to a run. With neither, finish a run that was interrupted.

    The result has the same events as a run that was generated whole.
    """
    folder = open_run(run).path
    with open_workers(workers, scheduler) as pool, changing(folder) as manifest:
        if manifest.seed is None:
            raise NoAnswer(f"{folder}: an imported log cannot be extended. Import a longer log.")
        adding = events is not None or time is not None
        complete = all(shard.finished for shard in manifest.shards) and not manifest.wide
        halted = next((shard.halted for shard in manifest.shards if shard.halted), None)
        if halted and (adding or complete):
            raise NoAnswer(f"{folder}: the run cannot go on: {halted}")
        # A changed model file must be refused before the goals change.
        check_resumable(manifest.model)
        if adding:
            for shard, goal in zip(manifest.shards, further_goals(manifest.shards, events, time), strict=True):
                shard.goal, shard.finished = goal, False
        elif complete:
            raise InputError(f"{folder}: the run is complete. Say how much to add, with --events or --time.")
        remove_strays(folder, manifest)
        write_manifest(folder, manifest)
        _fill(folder, manifest, pool, progress)
    return open_run(folder)


@dataclass
class _Start:
    model: Model
    seed: int
    paired: bool


@dataclass
class _Written:
    part: Part | None
    finished: bool
    halted: TracesimError | None
    simulator: Simulator | None


def _write_part(
    folder: Path, start: _Start, number: int, shard: Shard, simulator: Simulator | None, hand_on: bool
) -> _Written:
    """Write a shard's next part under a draft's name.

    Only the holder of the lock gives it its real name, so a task that runs twice or outlives its caller does no harm.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: a worker cannot see this folder. Put the run where all workers share it.")
    if simulator is None:
        simulator = _resume(folder, start, number, shard)
    events = limits.EVENTS if shard.goal.events is None else shard.goal.events
    writer, finished = PartWriter(codebook_of(start.model)), False
    while writer.rows < PART_ROWS and not finished:
        check_wanted()
        rows = simulator.advance(events, math.inf if shard.goal.time is None else shard.goal.time)
        writer.add(rows)
        finished = not len(rows.time) or simulator.events >= events or simulator.halted is not None
    draft = (folder / part_name(number, len(shard.parts))).with_suffix(f".{secrets.token_hex(4)}.tmp")
    part = writer.save(draft, simulator.snapshot()) if writer.rows else None
    if part and not hand_on:
        # On a cluster the part is in this machine's cache, which the caller cannot sync.
        sync(draft)
    return _Written(part, finished, simulator.halted, simulator if hand_on else None)


def _resume(folder: Path, start: _Start, number: int, shard: Shard) -> Simulator:
    snapshot = sound_snapshot(folder, shard.parts[-1], start.model, start.paired) if shard.parts else None
    try:
        return start_simulator(start.model, start.seed, number, snapshot, start.paired)
    except ValueError:
        # Only the engine knows how many streams of random numbers a job has.
        if not (snapshot and start.paired):
            raise
        path = folder / shard.parts[-1].file
        raise InputError(f"{path}: its keys do not fit the run's model. Generate the run again.") from None


def _fill(folder: Path, manifest: Manifest, pool: Workers, progress: Progress | None) -> None:
    """Bring every shard to its goal, and raise an error if one cannot go on."""
    kinds: dict[int, type[TracesimError]] = {}
    start, next_report = _share_done(manifest), 0.0
    with recording(folder, manifest) as record:
        for number, halted in _add_parts(folder, manifest, pool):
            record()
            if halted:
                kinds[number] = type(halted)
            if progress and (now := monotonic()) >= next_report:
                progress((_share_done(manifest) - start) / ((1 - start) or 1))
                next_report = now + (monotonic() - now) / _PROGRESS_SHARE
    remove_strays(folder, manifest)
    if progress:
        progress(1.0)
    if manifest.wide:
        _write_wide(folder, manifest)
    for number, shard in enumerate(manifest.shards):
        if shard.halted:
            raise kinds.get(number, NoAnswer)(f"{folder}, shard {number}: {shard.halted} The events so far are kept.")


def _add_parts(folder: Path, manifest: Manifest, pool: Workers) -> Iterator[tuple[int, TracesimError | None]]:
    """Add parts to `manifest`. After each, yield its shard's number, and why that shard has stopped if it has."""
    waiting = deque(n for n, shard in enumerate(manifest.shards) if not shard.finished)
    underway: dict[Future[_Written], int] = {}
    start = _Start(manifest.model, manifest.seed or 0, manifest.paired)

    def submit(number: int, simulator: Simulator | None) -> None:
        task = folder.resolve(), start, number, manifest.shards[number], simulator, pool.local
        underway[pool.submit(_write_part, *task)] = number

    while waiting or underway:
        while waiting and len(underway) < pool.size:
            submit(waiting.popleft(), None)
        for future in wait(underway, return_when=FIRST_COMPLETED).done:
            number, written = underway.pop(future), future.result()
            goal, parts = manifest.shards[number].goal, manifest.shards[number].parts
            if written.part:
                name = part_name(number, len(parts))
                os.replace(folder / written.part.file, folder / name)
                parts = [*parts, replace(written.part, file=name)]
            # In one step, so that Ctrl-C cannot separate a part from the news that it ends in a deadlock.
            halted = str(written.halted) if written.halted else None
            manifest.shards[number] = Shard(goal, parts, written.finished, halted)
            if not written.finished:
                submit(number, written.simulator)
            yield number, written.halted


def _write_wide(folder: Path, manifest: Manifest) -> None:
    from tracesim.wide.export import TooWide, write_wide_parts

    try:
        write_wide_parts(Run(folder, manifest))
    except TooWide:
        # Otherwise every later `extend` would end in the same error.
        manifest.wide = False
        write_manifest(folder, manifest)
        remove_wide(folder)
        raise


def _share_done(manifest: Manifest) -> float:
    def share(shard: Shard) -> float:
        if shard.finished:
            return 1.0
        return shard.time / shard.goal.time if shard.goal.time else shard.events / (shard.goal.events or 1)

    return sum(map(share, manifest.shards)) / len(manifest.shards)
