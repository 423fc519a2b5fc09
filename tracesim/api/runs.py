"""`generate`, `extend` and `open_run`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tracesim.modelfile.load import ModelSource, load_model
from tracesim.runner import generation
from tracesim.runner.generation import Progress
from tracesim.runner.goals import DEFAULT_SHARDS, choose_seed, plan_goals
from tracesim.trace import run as saved
from tracesim.trace.run import Run
from tracesim.trace.temporary import holding, written


def generate(
    model: ModelSource,
    output: str | os.PathLike[str] | None = None,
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
    """Simulate a model, and save its path as a run.

    Parameters
    ----------
    model
        A model file's path, a bundled example's name, or a dict with a file's tables.
    output
        The folder to write. Without one, the run is in a temporary folder, which is removed when the last `Run` of it
        has gone. To keep such a run, copy it: `shutil.copytree(run.path, "kept")`.
    events, time
        The length over all shards, in events or in simulated time. By default a million events.
    seed
        By default a random one, which the result reports.
    shards
        The number of independent paths.
    settings
        Changes to the model by dotted key, as in {"server.servers": 2}.
    paired
        Whether a job gets the same random numbers in all such runs with this seed, whatever their models.
    wide
        Whether to write the state and the clocks as plain columns too.
    force
        Whether to replace a run that is already in `output`.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.
    progress
        Called from time to time with the share of the work that is done, from 0 to 1.

    Returns
    -------
    The `Run`. If the path cannot go on, as in a deadlock, `output` keeps the events so far and NoAnswer is raised.

    Examples
    --------
    >>> run = tracesim.generate("mm1", events=10_000, seed=1)
    >>> run.name, run.events, run.shards
    ('mm1', 10000, 4)
    """
    loaded, goals, chosen = load_model(model, settings), plan_goals(events, time, shards), choose_seed(seed)

    def write(folder: Path) -> Run:
        return generation.generate_loaded(
            loaded,
            folder,
            goals,
            chosen,
            paired=paired,
            wide=wide,
            force=force,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    return written(output, write)


def extend(
    run: str | os.PathLike[str] | Run,
    *,
    events: float | None = None,
    time: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Make a run longer. It gets the same events as a run that was generated whole.

    Parameters
    ----------
    run
        A `Run` or its folder.
    events, time
        How much to add over all shards. With neither, an interrupted run is finished.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.
    progress
        Called from time to time with the share of the work that is done, from 0 to 1.

    Returns
    -------
    A new `Run` for the same folder.

    Examples
    --------
    >>> tracesim.extend(tracesim.generate("mm1", events=1000), events=500).events
    1500
    """
    # Only a folder's name may have been given, and the folder must last through the work.
    shorter = open_run(run)
    return holding(
        generation.extend(shorter, events=events, time=time, workers=workers, scheduler=scheduler, progress=progress)
    )


def open_run(path: str | os.PathLike[str] | Run) -> Run:
    """Open a saved run. A missing or short part is an error here; other damage is one when the part is read.

    Parameters
    ----------
    path
        The run's folder, or a `Run` to open again as it stands on disk.

    Returns
    -------
    The `Run`.

    Examples
    --------
    >>> _ = tracesim.generate("mm1", "first", events=1000, seed=7)
    >>> tracesim.open_run("first")
    <Run 'first': mm1, 1,000 events in 4 shards, seed 7>
    """
    return holding(saved.open_run(path))
