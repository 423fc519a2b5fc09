"""`generate` and `extend`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tracesim.modelfile.load import ModelSource, load_model
from tracesim.runner import generation
from tracesim.runner.generation import Progress
from tracesim.runner.goals import DEFAULT_SHARDS, choose_seed, plan_goals
from tracesim.trace.run import Run


def generate(
    model: ModelSource,
    output: str | os.PathLike[str],
    *,
    events: float | None = None,
    time: float | None = None,
    seed: int | None = None,
    shards: int = DEFAULT_SHARDS,
    settings: Mapping[str, Any] | None = None,
    paired: bool = False,
    wide: bool = False,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate a model into the folder `output`, for a total of `events` or of simulated `time` over all shards.

    `model` is a file, a bundled example's name, or a dict with a file's tables; `settings` changes dotted keys in it.
    `paired` runs with one seed give the same job the same random numbers, whatever else differs between their models.
    If the path cannot go on, as in a deadlock, the events so far are saved before the error is raised.
    """
    return generation.generate_loaded(
        load_model(model, settings),
        Path(output),
        plan_goals(events, time, shards),
        choose_seed(seed),
        paired=paired,
        wide=wide,
        force=force,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )


def extend(
    run: str | os.PathLike[str] | Run,
    *,
    events: float | None = None,
    time: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Add `events` or simulated `time` to a run. With neither, finish a run that was interrupted.

    The result has the same events as a run that was generated whole.
    """
    return generation.extend(run, events=events, time=time, workers=workers, scheduler=scheduler, progress=progress)
