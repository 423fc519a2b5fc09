"""Telling what kind of file a log is from its first bytes, whatever its name."""

import lzma
import re
from pathlib import Path

import pyarrow as pa

from tracesim.errors import InputError
from tracesim.files.textfile import marked_encoding

READABLE = "CSV, Parquet, xlsx, SWF or XES"
READ_ERRORS = (OSError, EOFError, lzma.LZMAError, pa.ArrowException)

_COMPRESSIONS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d[1\x17]": "bz2",
    rb"\x28\xb5\x2f\xfd": "zstd",
    rb"\x04\x22\x4d\x18": "lz4",
}
_XZ = b"\xfd7zXZ\0"
_EXPORT, _UNPACK = "Export the log as CSV or Parquet", "Unpack it, and import the log inside"
_BINARY_KINDS = {
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": ("an image", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb".{8}DUCK": ("a DuckDB database", _EXPORT),
    rb"ARROW1|FEA1": ("an Arrow (Feather) file", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x93NUMPY": ("a NumPy array", _EXPORT),
    rb"MATLAB \d": ("a MATLAB data file", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle", _EXPORT),
    rb"RD[XA][23]\n|X\n\0\0\0": ("an R data file", _EXPORT),
    rb"\x7fELF|MZ.\0": ("a program", _EXPORT),
    rb".{257}ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", _UNPACK),
    rb"PAR1|PK\x03\x04|\x1f\x8b": ("a compressed Parquet file, workbook or archive", _UNPACK),
}
_TEXT_KINDS = {
    r'\{\s*"[^"\n]*"\s*:|\[\s*[\[{]': ("JSON", _EXPORT),
    r"\{\\rtf": ("an RTF document", _EXPORT),
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with `git lfs pull`"),
    r"(?s:.*\n)?\[(sources|stations)[.\]]": ("a model", "Simulate it with `tracesim generate`"),
}


def open_stream(path: Path) -> pa.NativeFile:
    """Open a file for reading, and decompress it if it is compressed."""
    with path.open("rb") as file:
        head = file.read(len(_XZ))
    if head == _XZ:
        return pa.input_stream(lzma.open(path), compression=None)
    # Brotli has no mark of its own.
    by_name = "brotli" if path.suffix == ".br" else None
    compression = next((name for mark, name in _COMPRESSIONS.items() if re.match(mark, head)), by_name)
    return pa.input_stream(path, compression=compression)


def is_xml(text: str) -> bool:
    return bool(re.match(r"<(\?xml|!--|!DOCTYPE|(\w+:)?log[\s/>]|html|table)", text, re.IGNORECASE))


def refuse_binary(path: Path, head: bytes) -> None:
    for mark, kind in _BINARY_KINDS.items():
        if re.match(mark, head, re.DOTALL):
            raise other_kind(path, *kind)
    if not marked_encoding(head) and head.count(b"\0") > 2 * head.count(b"\n"):
        raise other_kind(path, "a binary file")


def refuse_text(path: Path, text: str) -> None:
    for mark, kind in _TEXT_KINDS.items():
        if re.match(mark, text):
            raise other_kind(path, *kind)


def other_kind(path: Path, kind: str, remedy: str = _EXPORT) -> InputError:
    return InputError(f"{path}: it is {kind}, and not a {READABLE} file. {remedy}.")


def unreadable(name: str, error: BaseException) -> InputError:
    cause = getattr(error, "strerror", None) or str(error).partition("\n")[0].rstrip(".")
    return InputError(f"{name}: cannot read it: {cause}. Check the file, or export the log again.")
