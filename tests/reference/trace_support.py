"""Making and reading small runs in tests."""

import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np

from analyze.scan.paths import saved_paths
from tracesim import generate
from tracesim.errors import NoAnswer
from tracesim.trace.run import open_run


def shard_rows(run, shard):
    return next((path.rows() for path in saved_paths(run) if path.shard == shard), iter(()))


@contextlib.contextmanager
def scratch():
    """A fresh folder for each example of a property test, which `tmp_path` is not."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def stop_reason(function, *arguments, **options):
    """Call `generate` or `extend`, and return why the path could not go on, or an empty text."""
    try:
        function(*arguments, **options)
    except NoAnswer as error:
        return str(error)
    return ""


def one_path(model, folder, events, seed=1, paired=False):
    return stop_reason(generate, model, folder, events=events, seed=seed, paired=paired, shards=1, workers=1)


def content(folder):
    """The bytes of every column of every shard, however they are cut into parts."""
    run = open_run(folder)
    return [
        [np.concatenate(pieces).tobytes() for pieces in zip(*shard_rows(run, shard), strict=True)]
        for shard in range(run.shards)
    ]


def assert_same_events(folder, other):
    # Outside the assertion, or pytest would try to show the difference between megabytes.
    same = content(folder) == content(other)
    assert same, f"{folder} and {other} hold different events"


def assert_leading_events(folder, whole):
    for shard, full in zip(content(folder), content(whole), strict=True):
        leads = all(longer.startswith(column) for column, longer in zip(shard, full, strict=False))
        assert leads, f"{folder} is not the beginning of {whole}"
