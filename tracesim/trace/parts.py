"""One part of a run: rows to Parquet, and back.

What needs pyarrow or compiled code is imported where it is used, since opening and checking a run need neither.
"""

import contextlib
import io
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import xxhash

from tracesim.errors import InputError, typed
from tracesim.jit.memory import mapped_zeros
from tracesim.trace.codebook import Codebook
from tracesim.trace.manifest import Part, checksum
from tracesim.trace.rows import Rows, blank_rows, count_events, read_only
from tracesim.trace.spool import json_pieces

Snapshot = dict[str, Any]
_SNAPSHOT_KEY = b"tracesim.snapshot"
_NO_ROWS = read_only(blank_rows((), 0))
# Fresh memory costs more than filling it does. So each thread keeps that of the last part that it wrote, and the
# process keeps that of the last part that was read.
_spare = threading.local()
_last_read: deque[memoryview] = deque(maxlen=1)


class PartWriter:
    """Gathers one part in memory. Each batch of whole events becomes a row group."""

    def __init__(self, codebook: Codebook) -> None:
        from tracesim.trace.arrow import arrow_schema
        from tracesim.trace.parquet import ParquetWriter

        self._sink = vars(_spare).pop("sink", None) or io.BytesIO()
        labels = {column: names for column, names in codebook.labels.items() if column in codebook.columns}
        self._writer = ParquetWriter(arrow_schema(codebook), labels, self._sink)
        self.rows = self._events = 0
        self._end_time = 0.0

    def add(self, rows: Rows) -> None:
        size = len(rows.time)
        if size:
            self._writer.add_row_group(rows)
            self.rows += size
            self._events += count_events(rows)
            self._end_time = float(rows.time[-1])

    def save(self, path: Path, snapshot: Snapshot) -> Part:
        """Write the file under a draft's name, which the caller publishes. `snapshot` is the state at its end."""
        digest, size = xxhash.xxh3_64(), 0
        try:
            with path.open("wb") as file:
                for piece in self._writer.finish(_SNAPSHOT_KEY, lambda: json_pieces(snapshot)):
                    digest.update(piece)
                    size += file.write(piece)
        except OSError:
            # On a full disk, half a part would only take up the room that is left.
            path.unlink(missing_ok=True)
            raise
        _spare.sink = self._sink
        return Part(path.name, self.rows, self._events, self._end_time, size, digest.hexdigest())


def part_fault(folder: Path, part: Part) -> str | None:
    """Say what is wrong with a part's presence or size, without reading it."""
    path = folder / part.file
    if path.is_symlink() and path.resolve().parent != folder.resolve():
        return "it is a link to a file outside the run's folder"
    if not path.is_file():
        return "it is missing"
    size = path.stat().st_size
    if size != part.bytes:
        return f"it has {size:,} bytes and not {part.bytes:,}, so it was cut short or belongs to another run"
    return None


def damage(folder: Path, part: Part, fault: str) -> InputError:
    return InputError(
        f"{folder / part.file}: {fault}. Restore the file from a copy, or run `tracesim verify {typed(folder)} "
        "--repair` to go on with the sound parts."
    )


@contextlib.contextmanager
def checked_bytes(folder: Path, part: Part) -> Iterator[memoryview]:
    """Read a part and check every byte, so that what is decoded is what was checked. The memory is only lent."""
    if fault := part_fault(folder, part):
        raise damage(folder, part, fault)
    memory = _take_memory(part.bytes)
    try:
        with (folder / part.file).open("rb") as file:
            data = memory[: file.readinto(memory[: part.bytes])].toreadonly()
    except OSError as error:
        raise damage(folder, part, f"it cannot be read ({error.strerror})") from None
    if checksum(data) != part.checksum:
        raise damage(folder, part, "its checksum does not match, so it is damaged or belongs to another run")
    try:
        yield data
    finally:
        _last_read.append(memory)


def _take_memory(size: int) -> memoryview:
    with contextlib.suppress(IndexError):
        if len(memory := _last_read.pop()) >= size:
            return memory
    # The next part may be a little larger, and what is never written takes no room.
    return mapped_zeros((size + size // 4,), np.dtype(np.uint8)).data


def read_rows(folder: Path, part: Part, codebook: Codebook, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
    """Yield a part's rows, read-only and unchecked: see `reading.sound_rows`. Columns in `skip` come back empty."""
    with checked_bytes(folder, part) as data:
        for columns in _row_groups(data, codebook, [column for column in codebook.columns if column not in skip]):
            for values in columns.values():
                values.flags.writeable = False
            yield _NO_ROWS._replace(**columns)


def _row_groups(data: memoryview, codebook: Codebook, wanted: list[str]) -> Iterator[dict[str, np.ndarray]]:
    from tracesim.trace.pages import PageReader

    if (pages := PageReader(data, codebook)).is_own:
        return pages.row_groups(wanted)
    from tracesim.trace.arrow import foreign_row_groups

    # pyarrow's arrays may point into what it reads, and outlast the loan.
    return foreign_row_groups(data.tobytes(), codebook, wanted)


def read_snapshot(folder: Path, part: Part) -> Snapshot:
    """Return the state after a part's last row."""
    from tracesim.trace.arrow import footer_value

    with checked_bytes(folder, part) as data:
        text = footer_value(data, _SNAPSHOT_KEY)
    return msgspec.json.decode(text)
