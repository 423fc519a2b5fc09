"""Compiled code on disk, in files that are checked before any of their code runs.

numba's own cache notices changes only in a function's file, fails where no folder is writable, trusts its files, and
numbers them through an index that two processes can change at once. Here a folder is named for every source file that
the function's module imports, and a file for the argument types and the processor, so there is no index.
"""

import contextlib
import functools
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import numpy as np
import xxhash

from tracesim.jit.loading import MachineCode, link, numba_folder, processor
from tracesim.jit.notices import CompilingNotices

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"\nfrom ((?:tracesim|analyze)[\w.]*) import (\([^)]*\)|.*)")
# The settings that change what numba makes.
_SETTINGS = [f"NUMBA_{name}" for name in ("BOUNDSCHECK", "OPT", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
_CHECKSUM_BYTES = 16
# The lock only saves work, so a process that hangs while it holds it must not stop the others.
_LOCK_SECONDS = 120

_loading = threading.RLock()
_addresses: dict[tuple[str, str], int] = {}
_notices = CompilingNotices()


def cached_address(name: str, types: str, build: Callable[[], MachineCode]) -> int:
    """Return the address of a function's code for those types: from the cache's folder of that name, or newly built."""
    with _loading:
        if (name, types) not in _addresses:
            _addresses[name, types] = link(_cached_code(name, types, build))
        return _addresses[name, types]


def _cached_code(name: str, types: str, build: Callable[[], MachineCode]) -> MachineCode:
    if (folder := _cache_folder(name)) is None:
        with _notices.shown(kept=False):
            return build()
    variant = repr((types, processor(), *map(os.environ.get, _SETTINGS)))
    path = folder / f"{xxhash.xxh3_128_hexdigest(variant.encode())}.nbc"
    if code := _read(path):
        return code
    with _notices.shown(kept=True), _locked(path):
        return _read(path) or _write(path, build())


def _read(path: Path) -> MachineCode | None:
    """A file that is damaged or cannot be read counts as missing."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    if data[:_CHECKSUM_BYTES] != _checksum(path, data[_CHECKSUM_BYTES:]):
        return None
    entry, environment, object_file = data[_CHECKSUM_BYTES:].split(b"\n", 2)
    return MachineCode(entry.decode(), environment.decode(), object_file)


def _write(path: Path, code: MachineCode) -> MachineCode:
    data = f"{code.entry}\n{code.environment}\n".encode() + code.object_file
    draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    # A full disk must not stop the work.
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(_checksum(path, data) + data)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    return code


def _checksum(path: Path, data: bytes) -> bytes:
    """It covers the file's name too, so that sound code for another function or processor fails."""
    return xxhash.xxh3_128_digest(f"{path.parent.name}/{path.name}".encode() + data)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Wait for any other process that is compiling the same code, where the file system has locks."""
    from filelock import FileLock

    lock = FileLock(path.with_suffix(".lock"), timeout=_LOCK_SECONDS, fallback_to_soft=False)
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(lock)
        yield


def _cache_folder(name: str) -> Path | None:
    """Return a writable folder of that name for compiled code, or None."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    roots = [os.environ.get("TRACESIM_CACHE")]
    with contextlib.suppress(OSError, RuntimeError):
        roots.append(os.path.join(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tracesim"))
    with contextlib.suppress(OSError):
        roots.append(os.path.join(tempfile.gettempdir(), f"tracesim-{user}"))
    for root in filter(None, roots):
        with contextlib.suppress(OSError):
            os.makedirs(root, mode=0o700, exist_ok=True)
            # Cached code is executed, so a folder that another user made is not trusted.
            if os.stat(root).st_uid == user:
                folder = Path(root, name)
                folder.mkdir(exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
    return None


@functools.cache
def source_key(module: str) -> str:
    """Hash a module of this distribution, all those that it imports at the top, and the compiler."""
    sources: dict[str, str] = {}
    pending = [module, "tracesim.jit.building"]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name], imported = _source(name)
            pending += imported
    versions = (numba_folder() / "_version.py").read_text(), llvmlite.__version__, np.__version__, sys.version
    text = "".join([*(sources[name] for name in sorted(sources)), *versions, str(_ROOT)])
    return xxhash.xxh3_64_hexdigest(text.encode(errors="surrogatepass"))


@functools.cache
def _source(module: str) -> tuple[str, list[str]]:
    """Return a module's text, and the names that it imports which may be modules."""
    path = os.path.join(_ROOT, *module.split("."))
    for file in (f"{path}.py", os.path.join(path, "__init__.py")):
        if os.path.isfile(file):
            text, imported = Path(file).read_text(encoding="utf-8"), []
            for parent, names in _IMPORT.findall(f"\n{text}"):
                children = re.findall(r"\b[a-z_]+\b", names) if _is_package(parent) else []
                imported += [parent, *(f"{parent}.{child}" for child in children)]
            return text, imported
    return "", []


@functools.cache
def _is_package(module: str) -> bool:
    return os.path.isdir(os.path.join(_ROOT, *module.split(".")))
