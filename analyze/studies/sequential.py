"""Growing runs until their intervals are narrow enough."""

import math
from collections.abc import Callable
from typing import TypeVar

from analyze.intervals.stopping import next_look
from analyze.pipeline.answers import Growths
from tracesim.progress import progress_bar
from tracesim.runner.generation import extend
from tracesim.runner.goals import event_count
from tracesim.trace.run import Run, open_run

Result = TypeVar("Result")
# An estimate of 0 has no relative precision, and what never happens has no mean. They get this long to change.
_PATIENCE_FOR_ZERO = 10**7


def longer_would_help(growth: float | None, events: int) -> bool:
    return growth is not None and growth > 1 and (math.isfinite(growth) or events < _PATIENCE_FOR_ZERO)


def grow_until_precise(
    look: Callable[[int], tuple[list[Result], Growths]],
    events: int,
    budget: int,
    rule: str,
    progress: Callable[[str], None] | None = None,
) -> list[Result]:
    """Look at that many events, and then at more, until no result would gain or the budget is reached."""
    while True:
        results, growths = look(events)
        short = [growth for growth in growths if growth and longer_would_help(growth, events)]
        if short and events >= budget and progress:
            progress(f"The run has reached the {budget:,} events of --max-events. Raise that to go on.")
        if not short or events >= budget:
            return results
        before, events = events, min(budget, max(next_look(events, growth, rule) for growth in short))
        if progress:
            progress(f"At {before:,} events the precision is not reached; extending to {events:,}.")


def extend_until_precise(
    runs: list[Run],
    look: Callable[..., tuple[list[Result], Growths]],
    rule: str,
    max_events: float,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> list[Result]:
    """`look` takes the runs as its arguments. The shortest grows first, and each of the others once it is reached."""

    def grown(run: Run, events: int) -> Run:
        missing = events - run.events
        if missing <= 0:
            return run
        with progress_bar("Simulating") as show_share:
            return extend(run, events=missing, workers=workers, scheduler=scheduler, progress=show_share)

    budget = event_count(max_events, "--max-events")
    if any(run.seed is None for run in runs):
        return look(*runs)[0]
    shortest = min(run.events for run in runs)
    return grow_until_precise(
        lambda events: look(*(grown(open_run(run), events) for run in runs)), shortest, budget, rule, progress
    )
