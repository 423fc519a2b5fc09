"""`coverage`: how often the intervals of many independent runs hold the true value."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analyze.estimators.critical import normal
from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import DEFAULT_RULE, Target, find_rule, options_for, parse_share
from analyze.measures.context import Context
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.pipeline.analysis import Analysis
from analyze.pipeline.choices import find_scheme
from analyze.report.results import Results
from analyze.results import Coverage
from analyze.scan.pilot import STAGES
from analyze.studies.live import LivePath
from analyze.studies.trial import Cell, Outcome, run_trials
from tracesim.errors import InputError, NoAnswer
from tracesim.language.nodes import Measure
from tracesim.model.kinds import Model
from tracesim.modelfile.load import ModelSource, load_model
from tracesim.parallel.workers import in_order, open_workers
from tracesim.runner.goals import choose_seed, event_count, whole_number
from tracesim.theory.stability import overload

MOST_RUNS = 10**6
DEFAULT_MAX_EVENTS = 10**8
_RUNS_IN_A_TASK = 5
# A run may stop early, so it is cut as finely as one of this length. Its segments are joined as it grows.
_SHORT_RUN = 2**15


def coverage(
    model: ModelSource,
    measures: MeasureLike | Iterable[MeasureLike],
    *,
    runs: int,
    events: float | None = None,
    precision: float | str | Sequence[float | str] | None = None,
    absolute_precision: float | None = None,
    level: float = 0.95,
    controls: bool = False,
    schemes: str | Sequence[str] = "auto",
    estimators: str | Sequence[str] | None = None,
    stopping: str | Sequence[str] = DEFAULT_RULE,
    min_cycles: int | None = None,
    truth: float | Sequence[float] | None = None,
    max_events: float = DEFAULT_MAX_EVENTS,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Results[Coverage]:
    """Simulate many independent runs in memory, and count how often their intervals hold the true value.

    Parameters
    ----------
    model
        A model file's path, a bundled example's name, or a dict with a file's tables.
    measures
        One measure or several.
    runs
        The number of runs.
    events
        The length of each run. Give either this or a precision.
    precision, absolute_precision
        The half-width at which a run stops: as a share of the estimate, or several such; or as an amount.
    level, controls, min_cycles
        As in `estimate`.
    schemes, estimators, stopping
        One or several of what `estimate` takes as `scheme`, `estimator` and `stopping`.
    truth
        The true value of each measure. By default it comes from `exact`.
    max_events
        The length at which a run that has not reached the precision is given up.
    seed
        By default a random one, which the result reports.
    settings
        Changes to the model by dotted key, as in {"server.servers": 2}.
    workers, scheduler
        How many threads to use, by default one for each core; or else the address of a Dask cluster.
    progress
        Called from time to time with the share of the work that is done, from 0 to 1.

    Returns
    -------
    `Results` with a `Coverage` for each measure, scheme, stopping rule, estimator and precision, in that order. All
    of them share the runs.

    Examples
    --------
    >>> [found] = analyze.coverage("mm1", "utilization(server)", runs=20, events=2e4, seed=1)
    >>> found.runs, found.low < 0.95 < found.high
    (20, True)
    """
    loaded, seed = load_model(model, settings), choose_seed(seed)
    runs = whole_number(runs, "--runs", 2, MOST_RUNS)
    shares = [parse_share(each) for each in _several(precision) or [None]]
    if (events is None) == (shares == [None] and absolute_precision is None):
        raise InputError("give either --events, for runs of one length, or --precision, for runs that stop by a rule.")
    length = event_count(max_events, "--max-events") if events is None else event_count(events)
    variants = [
        (
            options_for(rule, level, estimator, min_cycles, controls),
            Target(share, absolute_precision, rule) if events is None else None,
        )
        for rule in map(find_rule, _several(stopping) or [DEFAULT_RULE])
        for estimator in _several(estimators) or [None]
        for share in shares
    ]
    resolved = resolve_measures(measures, loaded)
    rows, cells = _plan(
        loaded, resolved, _truths(loaded, resolved, _several(truth)), _several(schemes) or ["auto"], variants, seed
    )

    outcomes: list[list[Outcome | None]] = []
    paths = [LivePath(loaded, seed, run, length) for run in range(runs if cells else 0)]
    tasks = ((list(cells.values()), paths[n : n + _RUNS_IN_A_TASK]) for n in range(0, len(paths), _RUNS_IN_A_TASK))
    with open_workers(workers, scheduler) as pool:
        for batch in in_order(pool, run_trials, tasks):
            outcomes += batch
            if progress:
                progress(len(outcomes) / runs)
    for column, number in enumerate(cells):
        rows[number] = _tallied(rows[number], [run[column] for run in outcomes])
    return Results(rows)


def _several(given: object) -> list[Any]:
    return (
        [] if given is None else list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    )


def _truths(model: Model, measures: list[Measure], given: list[float]) -> list[float | str]:
    """Return each measure's true value, or why there is none."""
    if not measures:
        raise InputError("name at least one measure, with -m.")
    if given and (len(given) != len(measures) or not all(map(math.isfinite, given))):
        raise InputError(f"give one finite --truth for each of the {len(measures)} measures, in their order.")
    if problem := overload(model):
        raise NoAnswer(problem)
    if given:
        return list(given)
    from analyze.solvers.solve import solve

    return [
        f"its true value is unknown, so give it with --truth: {found.refusal}" if found.value is None else found.value
        for found in solve(model, measures, with_tavc=False)
    ]


def _plan(
    model: Model,
    measures: list[Measure],
    truths: list[float | str],
    schemes: list[str],
    variants: list[tuple[IntervalOptions, Target | None]],
    seed: int,
) -> tuple[list[Coverage], dict[int, Cell]]:
    """Choose each cell's points once, on a path that is independent of the runs."""
    context = Context(model)
    pilot = LivePath(model, seed, MOST_RUNS, STAGES[-1])
    analysis = Analysis([pilot], context, IntervalOptions(controls=variants[0][0].controls))
    rows: list[Coverage] = []
    cells = {}
    for (measure, truth), scheme in itertools.product(zip(measures, truths, strict=True), schemes):
        request = analysis.request(measure, find_scheme(scheme, context))
        analysis.choose([] if isinstance(truth, str) else [request])
        if request.segmented and not request.segmented.method.steady_state:
            raise InputError(
                f"a study measures steady-state intervals, and '{scheme}' gives none. Name another scheme."
            )
        segmented = request.segmented and request.segmented.resized(_SHORT_RUN, 1)
        for options, target in variants:
            if segmented:
                cells[len(rows)] = Cell(segmented, options, target)
            rows.append(
                Coverage(
                    measure=measure.text,
                    scheme=segmented.scheme if segmented else request.scheme.text,
                    estimator=options.estimator,
                    stopping=target.rule if target else None,
                    precision=target.relative if target else None,
                    level=options.level,
                    truth=None if isinstance(truth, str) else truth,
                    seed=seed,
                    refusal=truth if isinstance(truth, str) else None if segmented else str(request.refusals[0]),
                )
            )
    return rows, cells


def _tallied(row: Coverage, outcomes: list[Outcome | None]) -> Coverage:
    answered = [outcome for outcome in outcomes if outcome]
    if not answered or row.truth is None:
        return replace(row, unanswered=len(outcomes), refusal="no run gave an interval. Allow more events.")
    estimates, lows, highs, events, cycles = np.array(answered).T
    slack = 1e-12 * abs(row.truth)
    runs, share = len(answered), float(np.mean((lows - slack <= row.truth) & (row.truth <= highs + slack)))
    pull = normal(0.95) ** 2 / runs
    centre, half = (share + pull / 2) / (1 + pull), math.sqrt(pull * (share * (1 - share) + pull / 4)) / (1 + pull)
    return replace(
        row,
        coverage=share,
        low=max(0.0, min(share, centre - half)),
        high=min(1.0, max(share, centre + half)),
        runs=runs,
        unanswered=len(outcomes) - runs,
        mean_events=float(events.mean()),
        mean_cycles=float(cycles.mean()),
        bias=float(np.mean(estimates - row.truth)),
        mse=float(np.mean((estimates - row.truth) ** 2)),
    )
