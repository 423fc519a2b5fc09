"""Compilation with numba, and its cache.

numba's own cache notices changes only in a function's file, fails where no folder is writable, and has no lock between
processes. `kernel` keys it on every source file that the function's module imports, falls back to no cache, and
compiles under a lock. In all code compiled here, a computed index must not be negative.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from tracesim.jit.helpers import HelperPipeline
from tracesim.jit.indexing import ForwardIndexing
from tracesim.jit.loading import CheckedCache
from tracesim.jit.notices import CompilingNotices
from tracesim.jit.tuples import pass_tuples_whole

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime nothing can allocate, and arrays pass between functions with no reference counting.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": ForwardIndexing,
}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperPipeline}
_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from ((?:tracesim|analyze)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_compiling = threading.RLock()
_notices = CompilingNotices()

pass_tuples_whole()


def routine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _Helper(function))


def inline(function: F) -> F:
    """Compile a function that only kernels call, into the body of each caller."""
    return cast(F, _Helper(function, forceinline=True))


def summing(function: F) -> F:
    """Like `inline`, but sums may be reordered, so that they use vector instructions."""
    return cast(F, _Helper(function, forceinline=True, fastmath={"reassoc", "contract"}))


def kernel(function: F) -> F:
    """Compile, on the first call, a function that Python calls. It must not allocate, and it releases the GIL."""
    return cast(F, _Kernel(function))


class _Helper:
    """Is handed to numba only when a caller is compiled, so a run with cached code spends no time on it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, _HELPER_OPTIONS | options

    @functools.cached_property
    def _numba_type_(self) -> Any:
        # The type holds only a weak reference.
        self._dispatcher = dispatcher = numba.njit(**self._options)(self._function)
        # numba would compile it again for each constant that it is called with, which LLVM folds in anyway.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
        return numba.typeof(dispatcher)


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            with jit_enabled():
                if self._dispatcher is None:
                    name = f"{self._function.__name__}-{source_key(self._function.__module__)}"
                    self._dispatcher = cached(numba.njit(**_OPTIONS)(self._function), name)
        # numba leaves out the code under `if argument is not None`, so each choice of such arguments compiles apart.
        return self._dispatcher(*arguments)


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside, one thread at a time. It is meant for the user's code: ours cannot run as Python."""
    with _compiling:
        # Otherwise numba would notice a changed environment while it compiles, and undo this.
        numba.config.reload_config()
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def jit_is_disabled() -> bool:
    with _compiling:
        return bool(numba.config.DISABLE_JIT)


def cached(dispatcher: Any, name: str) -> Any:
    """Make a dispatcher load its code from the cache's folder of that name, or else compile it and store it there."""
    folder, load_or_compile = _cache_folder(name), dispatcher.compile
    cache = CheckedCache(folder, dispatcher.targetctx.codegen()) if folder else None
    dispatcher._cache = cache or dispatcher._cache

    def compile_with_notices(signature: Any) -> Any:
        with jit_enabled():
            if signature in dispatcher.overloads or (cache and cache.holds(signature)):
                return load_or_compile(signature)
            with _notices.shown(kept=bool(cache)), cache.locked(signature) if cache else contextlib.nullcontext():
                return load_or_compile(signature)

    dispatcher.compile = compile_with_notices
    # A first call would search all installed packages for extensions of numba, and import those that it found.
    dispatcher._compilation_chain_init_hook = lambda: None
    return dispatcher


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
    """Hash a module of this distribution together with all those that it imports at the top."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name] = _source(name)
            for parent, names in _IMPORT.findall(sources[name]):
                pending += [parent, *(f"{parent}.{child}" for child in re.findall(r"\b[a-z_]+\b", names))]
    text = "".join(sources[name] for name in sorted(sources)) + numba.__version__ + np.__version__ + sys.version
    text += f"{_ROOT} boundscheck={numba.config.BOUNDSCHECK} optimization={numba.config.OPT!r}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return file.read_text(encoding="utf-8")
    return ""
