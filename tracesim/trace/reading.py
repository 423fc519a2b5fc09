"""Reading a part's rows and its snapshot, and refusing those that do not fit the model."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from tracesim.model.kinds import Model
from tracesim.model.network import Network
from tracesim.model.soundness.fields import Fields, Unsound, require
from tracesim.trace.codebook import codebook_of
from tracesim.trace.manifest import Part
from tracesim.trace.parts import Snapshot, damage, read_rows, read_snapshot
from tracesim.trace.rows import NOTHING, Rows, count_events
from tracesim.trace.soundness.engine_state import check_draws, check_network_engine, check_process_engine
from tracesim.trace.soundness.snapshots import check_state, highest_job_number


def sound_rows(folder: Path, part: Part, model: Model, skip: tuple[str, ...] = ()) -> Iterator[Rows]:
    """Yield a part's rows in batches of whole events, with every code in range. Columns in `skip` come back empty."""
    codebook, events = codebook_of(model), 0
    highest = highest_job_number(model)
    parents = [code for code, v in zip(codebook.of_variables, model.state_variables(), strict=True) if v.of_tasks]
    with blaming(folder, part, "rows do"):
        for rows in read_rows(folder, part, codebook, skip):
            for column in set(codebook.columns).difference(skip):
                values = getattr(rows, column)
                require(len(values) == len(rows.time) > 0, f"the column '{column}'", "present")
                # The columns of names need no such test, since their codes come from the codebook.
                if column in ("job", "clock_job"):
                    require(values.view(np.uint32).max() <= highest, f"the column '{column}'", "in range")
            require(rows.trigger[0] != NOTHING, "each row group", "made of whole events")
            if parents and {"job", "variable", "value"}.isdisjoint(skip):
                # A replay makes room for the jobs of the rows that it is given, and a job forks in its tasks' event.
                named = rows.value.compress(rows.variable == parents[0])
                require((named >= 0) & (named <= rows.job.max()), "the job that a task belongs to", "in range")
            events += count_events(rows)
            require(events <= part.events, "the number of events", "as in the manifest")
            yield rows
        require(events == part.events, "the number of events", "as in the manifest")


def sound_snapshot(folder: Path, part: Part, model: Model, paired: bool | None = None) -> Snapshot:
    """Return the state after a part's last row, from which a replay can start. It may be empty.

    If `paired` says how the run draws its numbers, the state must also be one from which the engine can go on.
    """
    with blaming(folder, part, "snapshot does"):
        snapshot = msgspec.convert(read_snapshot(folder, part), dict)
        if not snapshot and paired is None:
            return snapshot
        fields = Fields(snapshot)
        jobs = check_state(fields, model, part)
        if paired is not None:
            check_draws(fields, len(model.timers()), len(jobs.number) if jobs else None, paired)
            if isinstance(model, Network) and jobs:
                check_network_engine(fields, model, jobs)
            else:
                check_process_engine(fields)
        return snapshot


@contextlib.contextmanager
def blaming(folder: Path, part: Part, subject: str) -> Iterator[None]:
    """Turn what is found in a part with a sound checksum into an error that names it."""
    try:
        yield
    except (Unsound, msgspec.DecodeError, OSError, LookupError, TypeError, ValueError) as error:
        raise damage(folder, part, f"its {subject} not fit the run: {error}") from None
