"""A run as text for the terminal."""

from typing import Any

import pyarrow as pa

from tracesim.errors import InputError, counted, typed
from tracesim.terminal import table
from tracesim.trace.run import Run, manifest_of, model_of
from tracesim.wide.table import EventTable

ROW_LIMIT = 10_000
_COLUMNS = 60


def describe_run(run: Run) -> str:
    model, shards = model_of(run), manifest_of(run).shards
    seed = "" if run.seed is None else f", seed {run.seed}"
    lines = [
        f"{run.path}: {run.name}, {model.summary()}",
        f"{counted(run.events, 'event')} in {counted(run.shards, 'shard')}, time {run.time:.6g}{seed}",
    ]
    if halted := [(n, shard.halted) for n, shard in enumerate(shards) if shard.halted]:
        lines.append("Shard {} stopped: {}".format(*halted[0]))
    if run.seed is not None and not all(shard.finished for shard in shards):
        lines.append(f"It is not finished; `tracesim extend {typed(run.path)}` goes on.")
    return "\n".join(lines)


def events_text(run: Run, wanted: range) -> str:
    if len(wanted) > ROW_LIMIT:
        raise InputError(
            f"--rows asks for {len(wanted):,} rows, and `show` has a limit of {ROW_LIMIT:,}. Ask for fewer, or use "
            "`tracesim export`."
        )
    events = EventTable(run, wanted, _COLUMNS, may_cut=True, details=False)
    found = pa.Table.from_batches(events.batches())
    columns = [[_cell(name, value) for value in found[name].to_pylist()] for name in found.column_names]
    text = [n for n, kind in enumerate(found.schema.types) if pa.types.is_string(kind)]
    more = f"\nThese are the first {_COLUMNS} columns; `tracesim export` writes them all." * events.cut_short
    return table(found.column_names, list(zip(*columns, strict=True)), left=text) + more


def _cell(column: str, value: Any) -> str:
    if isinstance(value, float):
        # Late in a run, neighbouring times differ only after many digits.
        return f"{value:.10g}" if column == "time" else f"{value:.4g}"
    return "" if value is None else str(value)
