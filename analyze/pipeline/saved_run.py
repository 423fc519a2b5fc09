"""A saved run under analysis: whether it can be analysed at all."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any, TypeGuard, cast

from analyze.intervals.method import IntervalOptions
from analyze.pipeline.answers import PathAnalysis
from analyze.pipeline.request import Request
from analyze.scan.paths import saved_paths
from analyze.schemes.options import Scheme
from tracesim.boundary.arguments import AnyFrame
from tracesim.errors import InputError, typed
from tracesim.importers.options import Columns
from tracesim.language.nodes import Measure
from tracesim.parallel.workers import Workers
from tracesim.theory.stability import overload
from tracesim.trace.parts import checked_bytes
from tracesim.trace.run import Run, manifest_of, model_of, open_run

SavedRun = Run | str | os.PathLike[str]
# A frame is a log, and a list holds the frames or files of one log. These are imported for the call.
RunLike = SavedRun | AnyFrame | Sequence[str | os.PathLike[str] | AnyFrame]


def is_saved(run: RunLike) -> TypeGuard[SavedRun]:
    return isinstance(run, str | os.PathLike | Run)


@contextlib.contextmanager
def opened(run: RunLike, columns: Columns | None = None) -> Iterator[Run]:
    if is_saved(run):
        if columns:
            raise InputError("columns= is for a log that is given as a frame, and this is a saved run. Leave it out.")
        yield open_run(run)
        return
    from tracesim.api.import_log import import_log

    with tempfile.TemporaryDirectory() as folder:
        yield import_log(cast(Any, run), os.path.join(folder, "log"), columns=columns)


def _obstacle(run: Run) -> str | None:
    """Say why no measure of a run can have a steady-state estimate."""
    model, shards = model_of(run), manifest_of(run).shards
    halted = next((f"the path ended, so it has no steady state: {s.halted}" for s in shards if s.halted), None)
    problem = (model.log.overload if model.log else overload(model)) or halted
    if problem or run.events:
        return problem
    if model.log:
        return "the run has no events. Import a longer log."
    if all(shard.finished for shard in shards):
        return f"the run has no events. Add some with `tracesim extend {typed(run.path)} --events 1e6`."
    return f"the run has no events. Finish it with `tracesim extend {typed(run.path)}`."


class RunAnalysis(PathAnalysis):
    def __init__(self, run: Run, options: IntervalOptions, workers: Workers | None = None) -> None:
        super().__init__(model_of(run), list(saved_paths(run)), options, workers, _obstacle(run))
        self.run = run

    def ask(self, asked: list[tuple[Measure, Scheme]], with_observed: bool = True) -> list[Request]:
        requests = super().ask(asked, with_observed)
        if not any(request.scanned for request in requests):
            # No scan has read every part, and damage must not pass for a refusal.
            for part in (part for shard in manifest_of(self.run).shards for part in shard.parts):
                with checked_bytes(self.run.path, part):
                    pass
        return requests

    def _how_to_add(self, events: int) -> str:
        if self.run.seed is None:
            return "Import a longer log."
        return f"Try again after `tracesim extend {typed(self.run.path)} --events {events}`."
