"""Keeping the manifest on disk up to date while parts are added."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import thread_time

from msgspec.structs import replace

from tracesim.trace.manifest import Manifest, Shard, write_manifest

# The largest share of a core that goes into the manifest. With thousands of shards, writing it after every part would
# take longer than simulating.
_CORE_SHARE = 0.1


@contextlib.contextmanager
def recording(folder: Path, manifest: Manifest) -> Iterator[Callable[[], None]]:
    """Yield a function to call after a shard of `manifest` was replaced by a longer one. It does not wait for the disk.

    A thread syncs the new parts and lists them. However the block ends, it lists them all first. After a failure it
    lists no more, because a second sync of a part can succeed although its data is lost.
    """
    changed, ended = threading.Event(), threading.Event()

    def record(listed: list[Shard]) -> None:
        last = False
        while not last:
            changed.wait()
            changed.clear()
            last, began = ended.is_set(), thread_time()
            shards = list(manifest.shards)
            if shards != listed:
                added = [part for old, new in zip(listed, shards, strict=True) for part in new.parts[len(old.parts) :]]
                write_manifest(folder, replace(manifest, shards=shards), added)
                listed = shards
            ended.wait((thread_time() - began) / _CORE_SHARE)

    def notify() -> None:
        if recorder.done():
            recorder.result()
        changed.set()

    with ThreadPoolExecutor(1) as thread:
        try:
            recorder = thread.submit(record, list(manifest.shards))
            yield notify
        finally:
            ended.set()
            changed.set()
        recorder.result()
