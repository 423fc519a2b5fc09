"""`import`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from tracesim.errors import InputError, counted
from tracesim.terminal import Decimal, Encoding, Force, Sheet, TimeFormat, show


def _column(role: str, meaning: str) -> Any:
    return typer.Option(f"--{role}", metavar="COLUMN", help=f"The column {meaning}.")


def import_log(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="CSV, Parquet, xlsx, SWF or XES files.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RUN", help="The folder to write.")],
    job: Annotated[str | None, _column("job", "that names the job, or none")] = None,
    station: Annotated[str | None, _column("station", "that names the station, or none")] = None,
    arrival: Annotated[str | None, _column("arrival", "of arrival times")] = None,
    start: Annotated[str | None, _column("start", "of the times when service starts")] = None,
    departure: Annotated[str | None, _column("departure", "of departure times")] = None,
    wait: Annotated[str | None, _column("wait", "of waits, in place of --start")] = None,
    service: Annotated[str | None, _column("service", "of service times, in place of --departure or --start")] = None,
    visit: Annotated[str | None, _column("visit", "of times from arrival to departure")] = None,
    date: Annotated[str | None, _column("date", "of dates that go with times of day")] = None,
    job_class: Annotated[str | None, _column("class", "that names the job's class")] = None,
    outcome: Annotated[str | None, _column("outcome", "that says served, reneged or rejected")] = None,
    outcome_is: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WORD=OUTCOME",
            help="What the log's word means: served, reneged, rejected, unfinished or ignored.",
        ),
    ] = None,
    replication: Annotated[str | None, _column("replication", "that names the replication")] = None,
    servers: Annotated[
        list[str] | None, typer.Option(metavar="[STATION=]N", help="Servers at one station, or at all; N may be inf.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="A model that gives the sources' laws and the servers."),
    ] = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="The log lacks no job at either end, so trim nothing.")
    ] = False,
    time_unit: Annotated[
        str, typer.Option(metavar="UNIT", help="What date-times become: seconds, minutes, hours or days.")
    ] = "seconds",
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    force: Force = False,
) -> None:
    """Turn a log from Ciw, simmer, vidigi, Slurm or process mining, or any table of visits, into a run."""
    from tracesim.api import import_log as api

    for setting in outcome_is or []:
        if "=" not in setting:
            raise InputError(f"--outcome-is: '{setting}' has no '='. Write it as in --outcome-is HANG=reneged.")
    columns = {
        "job": job,
        "station": station,
        "arrival": arrival,
        "start": start,
        "departure": departure,
        "wait": wait,
        "service": service,
        "visit": visit,
        "date": date,
        "class": job_class,
        "outcome": outcome,
        "replication": replication,
    }
    run = api.import_log(
        logs,
        output,
        columns={role: heading for role, heading in columns.items() if heading is not None},
        outcome_is=_pairs("--outcome-is", outcome_is or [], "the empty cell"),
        servers=_pairs("--servers", servers or [], "the count for all stations"),
        model=model,
        complete=complete,
        time_unit=time_unit,
        time_format=time_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        force=force,
    )
    shards = counted(run.shards, "shard")
    show(f"{run.path}: {run.events:,} events in {shards}, simulated time {run.time:.6g}")


def _pairs(flag: str, settings: list[str], unnamed: str) -> dict[str, str]:
    """Read settings of the form NAME=VALUE. `unnamed` says what one without a name is for."""
    values: dict[str, str] = {}
    for setting in settings:
        name, _, value = (piece.strip() for piece in setting.rpartition("="))
        if values.setdefault(name, value) != value:
            raise InputError(f"{flag}: {name or unnamed} is given twice. Keep one.")
    return values


COMMANDS: dict[str, Callable[..., None]] = {"import": import_log}
