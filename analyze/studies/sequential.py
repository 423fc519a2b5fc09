"""Growing a saved run until its intervals are narrow enough."""

import math
from collections.abc import Callable

from analyze.intervals.stopping import next_look
from analyze.results import Estimate
from tracesim.runner.generation import extend
from tracesim.runner.goals import event_count
from tracesim.trace.run import Run

# Gives the results, and for each the factor by which the run must grow, or None if no length would help.
Look = Callable[[Run], tuple[list[Estimate], list[float | None]]]
# An estimate of 0 has no relative precision, and what never happens has no mean. They get this long to change.
_PATIENCE_FOR_ZERO = 10**7


def extend_until_precise(
    run: Run,
    look: Look,
    rule: str,
    max_events: float,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> list[Estimate]:
    budget = event_count(max_events, "--max-events")
    while True:
        results, growths = look(run)
        short = [
            g for g in growths if g is not None and g > 1 and (math.isfinite(g) or run.events < _PATIENCE_FOR_ZERO)
        ]
        if short and run.events >= budget and progress:
            progress(f"The run has reached the {budget:,} events of --max-events. Raise that to go on.")
        if not short or run.events >= budget or run.seed is None:
            return results
        events = min(budget, max(next_look(run.events, growth, rule) for growth in short))
        if progress:
            progress(f"At {run.events:,} events the precision is not reached; extending to {events:,}.")
        run = extend(run, events=events - run.events, workers=workers, scheduler=scheduler)
