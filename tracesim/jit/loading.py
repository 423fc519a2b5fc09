"""Compiled code on disk, in files that are checked before any of their code runs.

numba's own cache trusts its files, and numbers them through an index that two processes can change at once. Here the
name of a file follows from the argument types and the processor, so there is no index. Loading also skips the work that
only further compiling needs, which was over a third of a small run's time.
"""

import contextlib
import os
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import xxhash
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import _nrt_python
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 16
# The lock only saves work, so a process that hangs while it holds it must not stop the others.
_LOCK_SECONDS = 120


class CheckedCache(NullCache):
    """The code of one function. A file that is damaged or cannot be read counts as missing, and is written again."""

    def __init__(self, folder: Path, codegen: Any) -> None:
        self._folder, self._processor = folder, codegen.magic_tuple()

    def holds(self, signature: Any) -> bool:
        return self._read(signature) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (code := self._read(signature)) is None:
            return None
        # Cached code has its own copy of all of the runtime but these functions in C.
        for name, address in _nrt_python.c_helpers.items():
            llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that are valid in this process only.
        if result.library.has_dynamic_globals:
            return
        path, code = self._path(signature), dumps(_machine_code_only(result))
        draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
        # A full disk must not stop the work.
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(_checksum(path, code) + code)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def locked(self, signature: Any) -> Iterator[None]:
        """Wait for any other process that is compiling the same code, where the file system has locks."""
        from filelock import FileLock

        lock = FileLock(self._path(signature).with_suffix(".lock"), timeout=_LOCK_SECONDS, fallback_to_soft=False)
        with contextlib.ExitStack() as held:
            with contextlib.suppress(OSError, NotImplementedError):
                held.enter_context(lock)
            yield

    def _path(self, signature: Any) -> Path:
        return self._folder / f"{xxhash.xxh3_128_hexdigest(f'{signature}{self._processor}'.encode())}.nbc"

    def _read(self, signature: Any) -> bytes | None:
        path = self._path(signature)
        try:
            data = path.read_bytes()
        except OSError:
            return None
        code = data[_CHECKSUM_BYTES:]
        return code if data[:_CHECKSUM_BYTES] == _checksum(path, code) else None


def _checksum(path: Path, code: bytes) -> bytes:
    """It covers the file's name too, so that sound code for another function or processor fails."""
    digest = xxhash.xxh3_128(f"{path.parent.name}/{path.name}".encode())
    digest.update(code)
    return digest.digest()


def _machine_code_only(result: Any) -> tuple[Any, ...]:
    """Cached code is called, but never linked into other code, so LLVM's intermediate code is not stored with it."""
    (name, kind, (machine_code, _)), *description, _annotations, reload_init, _environments = result._reduce()
    # numba still learns from the intermediate code which functions there are.
    functions = result.library.get_defined_functions()
    outline = llvm.parse_assembly("\n".join(f'define void @"{f.name}"() {{ ret void }}' for f in functions))
    # Only code that handles Python objects reads a helper's environment, and each would import its module.
    return (name, kind, (machine_code, outline.as_bitcode())), *description, "", reload_init, ()
