"""JSON whose long lists wait in a temporary file. The snapshot of a million jobs would take a gigabyte as objects."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import msgspec


class SpooledList:
    """A list that can be extended, and then written as JSON."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def extend(self, items: list[Any]) -> None:
        self._file.write(b"," * (self._file.tell() > 0) + msgspec.json.encode(items)[1:-1])

    def pieces(self) -> Iterator[bytes]:
        self._file.seek(0)
        yield b"["
        yield from iter(lambda: self._file.read(2**20), b"")
        yield b"]"


def json_pieces(value: Any) -> Iterator[bytes]:
    """Yield the JSON text of data that may hold a `SpooledList` as the value of any key."""
    if isinstance(value, SpooledList):
        yield from value.pieces()
    elif isinstance(value, dict) and value:
        for n, (key, item) in enumerate(value.items()):
            yield (b"," if n else b"{") + msgspec.json.encode(key) + b":"
            yield from json_pieces(item)
        yield b"}"
    else:
        yield msgspec.json.encode(value)
