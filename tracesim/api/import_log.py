"""`import_log`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from tracesim.boundary.arguments import AnyFrame
from tracesim.importers.api import write_log
from tracesim.importers.infer.servers import ServerCounts
from tracesim.importers.options import NO_COLUMN, Columns, Options
from tracesim.modelfile.load import ModelSource
from tracesim.trace.run import Run
from tracesim.trace.temporary import written

LogSource = str | os.PathLike[str] | AnyFrame


def import_log(
    logs: LogSource | Sequence[LogSource],
    output: str | os.PathLike[str] | None = None,
    *,
    columns: Columns | None = None,
    outcome_is: Mapping[Any, str] | None = None,
    servers: ServerCounts | None = None,
    model: ModelSource | None = None,
    complete: bool = False,
    time_unit: str = "seconds",
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    force: bool = False,
    quiet: bool = False,
) -> Run:
    """Turn another simulator's log, or a real system's, into a run.

    Parameters
    ----------
    logs
        A file's path, a polars or pandas frame, or a list of these.
    output
        The folder to write. Without one the run is temporary, as with `generate`.
    columns
        The heading for each role that is not recognized, or None for no column. The roles are job, station, arrival,
        start, departure, wait, service, visit, date, class, outcome and replication.
    outcome_is
        What the log's own words mean: "served", "reneged", "rejected", "unfinished" or "ignored".
    servers
        The number of servers at every station, or a dict of them by station.
    model
        A model that supplies the sources' laws and the servers.
    complete
        Whether the log lacks no job at either end, so that nothing needs to be trimmed.
    time_unit
        What dates and times become: "milliseconds", "seconds", "minutes", "hours" or "days".
    time_format, decimal, encoding, sheet
        How to read a file: as in "%d/%m/%Y %H:%M", ",", "cp1250", and the name of a workbook's sheet.
    force
        Whether to replace a run that is already in `output`.
    quiet
        Whether to leave out the account on standard error of what became of each row.

    Returns
    -------
    The `Run`. If the import fails, `output` is left as it was.

    Examples
    --------
    >>> import polars as pl
    >>> log = pl.DataFrame({"came": [0.0, 1.0, 5.0], "went": [2.0, 3.0, 6.0]})
    >>> tracesim.import_log(log, columns={"arrival": "came", "departure": "went"}, complete=True, quiet=True).events
    6
    """
    headings = {role: NO_COLUMN if name is None else str(name) for role, name in (columns or {}).items()}
    meanings = {str(word): outcome.strip().lower() for word, outcome in (outcome_is or {}).items()}
    options = Options(headings, encoding, decimal, time_format, time_unit, sheet, meanings)
    several = list(logs) if isinstance(logs, list | tuple) else [logs]
    return written(output, lambda folder: write_log(several, folder, options, servers, model, complete, force, quiet))
