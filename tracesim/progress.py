"""Showing how far a long step has come. The commands switch this on; a calling program sees nothing."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from time import monotonic
from typing import Any

# In seconds: before a bar appears on a terminal, and between the lines that a pipe or a file gets instead.
_DELAY, _LINE_INTERVAL = 0.5, 6.0
# Held while nothing more may be shown: outside the commands, and inside another step.
_screen = threading.Lock()
_screen.acquire()


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    _screen.release()
    try:
        yield
    finally:
        _screen.acquire(blocking=False)


class _Display:
    def __init__(self, label: str) -> None:
        self._label, self._since, self._told = label, monotonic(), -1
        self._lock = threading.Lock()
        self.bar: Any = None

    def update(self, share: float) -> None:
        with self._lock:
            waited, percent = monotonic() - self._since, int(100 * share)
            if self.bar:
                self.bar.update(self.bar.task_ids[0], completed=share)
            elif sys.stderr.isatty() and waited > _DELAY:
                from rich.console import Console
                from rich.progress import Progress

                self.bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                self.bar.add_task(self._label, total=1.0, completed=share)
                self.bar.start()
            elif waited > _LINE_INTERVAL and self._told < percent < 100:
                self._since, self._told = monotonic(), percent
                print(f"{self._label}: {percent}%", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that any thread can tell the share of the work that is done, or None if nothing is shown."""
    if not _screen.acquire(blocking=False):
        yield None
        return
    display = _Display(label)
    try:
        yield display.update
    finally:
        if display.bar:
            display.bar.stop()
        _screen.release()


@contextlib.contextmanager
def progress_in_parts(label: str, total: float) -> Iterator[Callable[[int, float], None]]:
    """Yield a function that takes the number of a part of the work, and how much of the `total` that part has done."""
    done: dict[int, float] = {}
    with progress_bar(label) as show_share:

        def update(part: int, amount: float) -> None:
            if show_share:
                done[part] = amount
                show_share(sum(list(done.values())) / (total or 1))

        yield update
