"""Where independent tasks run: on threads, or on a Dask cluster."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from tracesim.errors import InputError

# The thread of a pool keeps the pool's stop flag here.
_current = threading.local()
_PENDING_PER_WORKER = 2


class Workers(Protocol):
    """Runs up to `size` tasks at a time."""

    size: int
    # Whether tasks share this process's memory, so that they can take and return objects that cannot be pickled.
    local: bool

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...


class Abandoned(Exception):
    """Ends a task whose result nobody waits for any more."""


def check_wanted() -> None:
    """Raise Abandoned if this thread's pool is closing, after Ctrl-C or another task's error.

    A long task calls this between batches, so that it ends soon. On a cluster it does nothing.
    """
    stop = getattr(_current, "stop", None)
    if stop is not None and stop.is_set():
        raise Abandoned


class _Threads:
    local = True

    def __init__(self, size: int) -> None:
        self.size = size
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(size, initializer=lambda: setattr(_current, "stop", self._stop))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._pool.submit(function, *arguments)

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def open_workers(workers: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Yield a cluster if a scheduler is named, and otherwise threads: by default one for each core."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local threads and --scheduler names a cluster. Give only one.")
        from tracesim.parallel.cluster import open_cluster

        with open_cluster(scheduler) as cluster:
            yield cluster
        return
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}, but must be 1 or more.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.closing(_Threads(workers or cores)) as threads:
        yield threads


def in_order(workers: Workers, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """Yield each task's result in the order of the tasks, with only a few results held at a time."""
    underway: deque[Future[Any]] = deque()
    for arguments in tasks:
        underway.append(workers.submit(function, *arguments))
        if len(underway) > _PENDING_PER_WORKER * workers.size:
            yield underway.popleft().result()
    while underway:
        yield underway.popleft().result()
