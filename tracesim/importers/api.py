"""Importing a log as a run."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from tracesim.boundary.wording import for_caller
from tracesim.errors import InputError
from tracesim.importers.checks import doubts
from tracesim.importers.checks.known_laws import known_laws
from tracesim.importers.checks.overload import find_overload
from tracesim.importers.clean.journeys import link_journeys
from tracesim.importers.clean.replications import assign_shards
from tracesim.importers.clean.windows import find_windows
from tracesim.importers.infer import network as describe
from tracesim.importers.infer.arrivals import entry_counts, order_arrivals
from tracesim.importers.infer.matching import match_sources, match_stations
from tracesim.importers.infer.places import NOWHERE, assign_places, name_lacks
from tracesim.importers.infer.servers import ServerCounts, given_servers, settle_servers
from tracesim.importers.layouts.outcomes import translate_outcomes
from tracesim.importers.layouts.recognize import TABLES, header_score, recognize
from tracesim.importers.layouts.visits import Visits
from tracesim.importers.options import ROLES, Options
from tracesim.importers.read.columns import read_records
from tracesim.importers.read.files import open_table
from tracesim.importers.summary import ImportSummary
from tracesim.importers.write.shards import ShardWriter
from tracesim.model.elements import Log
from tracesim.model.features import ANY_ROUTING_RULE, CLASSIC_NETWORKS, unhandled
from tracesim.model.network import Network
from tracesim.modelfile.load import ModelSource, load_model
from tracesim.terminal import tell
from tracesim.trace.manifest import Manifest, Shard, write_manifest
from tracesim.trace.run import Run, open_run
from tracesim.trace.writer import check_destination, creating, new_manifest

_MODEL_FEATURES = CLASSIC_NETWORKS | ANY_ROUTING_RULE | {"choices"}


def write_log(
    logs: list[Any],
    folder: Path,
    options: Options,
    servers: ServerCounts | None,
    model: ModelSource | None,
    complete: bool,
    force: bool,
    quiet: bool,
) -> Run:
    """Do the work of `tracesim.import_log`. If it fails, `folder` is left as it was."""
    summary = ImportSummary()
    check_destination(folder, force)
    origin = "model" if isinstance(model, Mapping) else str(model)
    loaded = None if model is None else load_model(model)
    if not isinstance(loaded, Network | None):
        raise InputError(f"{origin}: it is not a queueing network. Give a model with sources and stations.")
    if loaded and (names := unhandled(loaded, _MODEL_FEATURES)):
        raise InputError(f"{origin}: an import cannot match a log to a model with {names}. Import without --model.")
    layout, visits = _read(logs, options, summary)
    with _draft_folder(folder) as draft:
        manifest = _convert(layout, visits, loaded, origin, servers, complete, draft, summary)
        parts = [part for shard in manifest.shards for part in shard.parts]
        with creating(folder, replace(manifest, shards=[Shard(shard.goal) for shard in manifest.shards]), force):
            for part in parts:
                shutil.move(draft / part.file, folder / part.file)
            write_manifest(folder, manifest, parts)
    if not quiet:
        tell(for_caller(summary.describe(layout)))
    return open_run(folder)


def _read(logs: list[Any], options: Options, summary: ImportSummary) -> tuple[str, Visits]:
    if not logs:
        raise InputError("there is no log to import. Give at least one.")
    tables = [
        open_table(
            log,
            f"frame {n}" if len(logs) > 1 else "frame",
            options,
            lambda cells: header_score(cells, options.columns),
            summary,
        )
        for n, log in enumerate(logs, 1)
    ]
    found = [recognize(table, options) for table in tables]
    layout, roles = found[0]
    for table, (other, positions) in zip(tables, found, strict=True):
        if other is not layout:
            raise InputError(
                f"{table.name}: it holds {other.name}, but {tables[0].name} holds {layout.name}. Import them apart."
            )
        for role in (positions.keys() ^ roles.keys()) - {"replication", "date"}:
            raise InputError(
                f"only one of {tables[0].name} and {table.name} has a column for the {role}. Give both one."
            )
    if layout in TABLES:
        read_as = ", ".join(f"{role} '{tables[0].header[n]}'" for role, n in roles.items() if role in ROLES)
        summary.remarks.append(f"Columns: {read_as}.")
    records = read_records(
        list(zip(tables, (positions for _, positions in found), strict=True)), layout.fields, options, summary
    )
    assign_shards(records, [role for role in roles if layout.fields[role].kind in ("time", "duration")], summary)
    if options.outcome_is:
        translate_outcomes(records, options.outcome_is, summary)
    visits = layout.convert(records, summary) if len(records) else None
    if visits is None or not len(records):
        raise InputError(f"{tables[0].name}: no job arrives in it. Check that the simulation ran.")
    return layout.name, visits


def _convert(
    layout: str,
    visits: Visits,
    model: Network | None,
    origin: str,
    servers: ServerCounts | None,
    complete: bool,
    draft: Path,
    summary: ImportSummary,
) -> Manifest:
    """Write the parts into `draft`, and return their manifest."""
    records = visits.records
    link_journeys(visits, summary)
    find_overload(records, summary)
    windows = find_windows(visits, complete, summary)
    places = assign_places(records, summary)
    for role in ("job", "row", "outcome", "onward"):
        records.columns.pop(role, None)
    name_lacks(records, places, summary)
    matched = match_stations(model, places, origin, summary) if model else {}
    modelled = {n: model.stations[m] for n, m in matched.items()} if model else {}
    stated = {n: station.servers for n, station in modelled.items()}
    stated |= {n: visits.servers[code] for n, code in enumerate(places.codes) if code in visits.servers}
    stated |= given_servers(servers, places)

    entries = entry_counts(records, len(places.names), windows)
    if model and model.sources and entries.any() and "routes" not in summary.lacks:
        sources = model.sources
        arrivals = order_arrivals(
            records, match_sources(model, places, matched, entries, origin), len(sources), windows
        )
        doubts.doubt_known_sources(records, arrivals, windows, sources, origin, summary)
    else:
        if model:
            summary.remarks.append("Only the model's stations are used: there are no arrivals to match its sources to.")
        sources = (describe.UNKNOWN_SOURCE,)
        arrivals = order_arrivals(records, np.zeros(len(places.names), np.int64), 1, windows)
        doubts.doubt_unknown_source(records, arrivals, windows, places, entries, summary)
    doubts.doubt_services(records, windows, places, summary)

    files = tuple(os.fsencode(Path(table.name).name).decode(errors="replace") for _, table in records.tables)
    network = describe.outline(Path(files[0]).stem, records, places, sources)
    laws = known_laws(model, network, records, places, matched, summary) if model else {}
    writer = ShardWriter(records, places, arrivals, network, draft)
    shards = [
        writer.write(n, shard, windows) for n, shard in enumerate(np.flatnonzero(~np.isnan(windows.end)).tolist())
    ]
    sharing = {n for n, station in modelled.items() if station.discipline == "ps"}
    counts = settle_servers(stated, sharing, writer.playback.busy_time, places, summary)
    between = None if places.between == NOWHERE else places.between
    findings = summary.lacks, tuple(summary.notes), tuple(summary.doubts), summary.overload
    log = Log(layout, files, *findings, between, summary.time_unit, laws)
    network = describe.filled_in(network, writer.playback.routes, counts, modelled, log)
    return new_manifest(describe.with_measures(network, model.measures) if model else network, None, shards)


@contextlib.contextmanager
def _draft_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, on the run's own disk if it can be, so that the finished parts move in at once."""
    nearest = next((parent for parent in folder.resolve().parents if parent.is_dir()), None)
    try:
        with tempfile.TemporaryDirectory(
            prefix=".tracesim-", dir=nearest if nearest and os.access(nearest, os.W_OK) else None
        ) as draft:
            yield Path(draft)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror or error}. Check the free space.") from None
