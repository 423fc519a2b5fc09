"""`sweep`: measures over a range of designs, and the first design that meets a target."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import DEFAULT_RULE, target_of
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import shared_measures
from analyze.report.sweep import ENDINGS, PAGES, Sweep, write_sweep
from analyze.results import DesignEstimate
from analyze.studies.designs import Design, designs_of
from analyze.studies.search import MEETS, parse_requirement, search
from analyze.studies.sweep import Study, run_folders
from tracesim import limits
from tracesim.files.output import check_output
from tracesim.modelfile.load import ModelSource
from tracesim.parallel.workers import in_order, open_workers
from tracesim.runner.goals import DEFAULT_EVENTS, DEFAULT_SHARDS, choose_seed, event_count, whole_number

DEFAULT_MAX_EVENTS = 10**8
_FIRST_LOOK = 100_000


def sweep(
    model: ModelSource,
    vary: Mapping[str, Iterable[Any] | str],
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    target: str | Iterable[str] | None = None,
    events: float | None = None,
    precision: float | str | None = None,
    absolute_precision: float | None = None,
    max_events: float = DEFAULT_MAX_EVENTS,
    scheme: str = "auto",
    level: float = 0.95,
    controls: bool = False,
    seed: int | None = None,
    shards: int = DEFAULT_SHARDS,
    settings: Mapping[str, Any] | None = None,
    exact: bool = False,
    output: str | os.PathLike[str] | None = None,
    keep: str | os.PathLike[str] | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Simulate paired designs of a model in memory, and estimate the measures in each.

    Parameters
    ----------
    model
        A model file's path, a bundled example's name, or a dict with a file's tables.
    vary
        The values of each dotted key, as a list or as text such as "90:100". Several keys make a grid.
    measures
        One measure or several, besides those of the target. By default the usual ones that all designs have.
    target
        One condition or several, such as "loss(desk) <= 0.01". The search ends at the first design that meets them.
    events
        The length for each design: by default a million, or 100,000 to begin with if there is a precision or a target.
    precision, absolute_precision, scheme, level, controls
        As in `estimate`.
    max_events
        The length to which a design may grow, to reach the precision or to settle the target.
    seed, shards, settings
        As in `tracesim.generate`.
    exact
        Whether to add the exact values that there are.
    output, keep
        A CSV, Parquet or HTML file to write; and a folder in which to save each design's run.
    force
        Whether to replace what is in `output` and `keep`.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.
    progress
        Called from time to time with the share of the work that is done, from 0 to 1.

    Returns
    -------
    A `Sweep`, with a `DesignEstimate` for each design and measure. Its `best` has the settings that meet the target.

    Examples
    --------
    >>> analyze.sweep("mm1", {"server.servers": [1, 2, 3]}, target="wait(server) <= 1", seed=1).best
    {'server.servers': 2}
    """
    requirements = [parse_requirement(text) for text in ([target] if isinstance(target, str) else target or ())]
    given = [measures] if isinstance(measures, MeasureLike) else list(measures or ())
    asked = list(dict.fromkeys([*(requirement.measure for requirement in requirements), *given]))
    wanted, budget = target_of(precision, absolute_precision, DEFAULT_RULE), event_count(max_events, "--max-events")
    usual = min(_FIRST_LOOK, budget) if wanted or requirements else DEFAULT_EVENTS
    designs = designs_of(model, vary, settings or {})
    study = Study(
        asked or list(shared_measures([design.model for design in designs])),
        scheme,
        IntervalOptions(level, controls=controls),
        wanted,
        event_count(usual if events is None else events),
        budget,
        choose_seed(seed),
        whole_number(shards, "--shards", 1, limits.SHARDS),
    )
    for design in designs:
        study.check(design)
    folders = None if keep is None else run_folders(Path(keep), designs, force)
    if output is not None:
        check_output(Path(output), ENDINGS, force)
        exact |= Path(output).suffix.lower() in PAGES

    rows: list[DesignEstimate] = []
    with open_workers(workers, scheduler) as pool:
        each = ((design,) for design in designs)
        found = search(study, designs, requirements, pool) if requirements else in_order(pool, study.estimate, each)
        for number, results in enumerate(found):
            if folders and results[0].events:
                study.keep(designs[number], results[0].events, folders[number], force, workers, scheduler)
                results = [replace(result, run=str(folders[number])) for result in results]
            rows += _with_exact(results, study, designs[number]) if exact else results
            if progress:
                progress((number + 1) / len(designs))
    best = rows[-1].settings if rows[-1].verdict == MEETS else None
    bounds = [(each.measure, each.comparison, each.bound) for each in requirements]
    swept = Sweep(rows, designs[0].model.name, study.seed, bounds, best)
    if output is not None:
        write_sweep(swept, Path(output), force)
    return swept


def _with_exact(results: list[DesignEstimate], study: Study, design: Design) -> list[DesignEstimate]:
    from analyze.solvers.solve import solve

    values = solve(design.model, resolve_measures(study.measures, design.model), with_tavc=False)
    return [replace(result, exact=found.value) for result, found in zip(results, values, strict=True)]
