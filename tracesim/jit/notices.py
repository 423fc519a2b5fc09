"""Saying why a command pauses, for as long as it compiles."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

_SILENT_SECONDS = 4.0


class CompilingNotices:
    """Prints a line when compiling first begins, and another whenever it goes on after some seconds of silence."""

    def __init__(self) -> None:
        self._due: float | None = None
        self._spent = 0.0

    @contextlib.contextmanager
    def shown(self, kept: bool) -> Iterator[None]:
        if self._due is None:
            self._say(
                "for this machine; later commands will use the result"
                if kept
                else "again; set TRACESIM_CACHE to a writable folder to keep the result"
            )
        began, done = time.monotonic(), threading.Event()
        reminder = threading.Thread(target=self._remind, args=(began, done), daemon=True)
        reminder.start()
        try:
            yield
        finally:
            done.set()
            reminder.join()
            self._spent += time.monotonic() - began

    def _remind(self, began: float, done: threading.Event) -> None:
        while not done.wait((self._due or 0) - time.monotonic()):
            self._say(f"for this machine, {max(1, self._spent + time.monotonic() - began):.0f} s so far")

    def _say(self, words: str) -> None:
        self._due = time.monotonic() + _SILENT_SECONDS
        # One write, so that no other thread's output lands within the line.
        print(f"Compiling {words}.\n", end="", file=sys.stderr, flush=True)
