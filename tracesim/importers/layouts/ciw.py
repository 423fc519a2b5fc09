"""Ciw's `get_all_records()`."""

import numpy as np

from tracesim.importers.layouts.visits import (
    INTERRUPTED,
    REJECTED,
    RENEGED,
    REPLICATION,
    REROUTED,
    SERVED,
    LogLayout,
    Visits,
)
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

_INCOMPLETE, _UNKNOWN = -1, -2
_KINDS = {
    "service": SERVED,
    "interruptedservice": INTERRUPTED,
    "renege": RENEGED,
    "baulk": REJECTED,
    "rejection": REJECTED,
    "incomplete": _INCOMPLETE,
}


def _convert(records: Records, summary: ImportSummary) -> Visits:
    records.require("job", "station", "arrival")
    records.names["station"] = [f"node{name}" if name.isdigit() else name for name in records.names["station"]]
    kind = np.full(len(records), SERVED, np.int8)
    if "outcome" in records:
        kind = records.coded("outcome", _KINDS, _UNKNOWN)
        records.refuse(
            kind == _UNKNOWN,
            "its record_type is not service, interrupted service, renege, baulk, rejection or incomplete. Correct it.",
        )
    onward = np.zeros(len(records), np.int8)
    if "destination" in records:
        signs = [-1 if name == "-1" else int(name.isdigit() and name != "0") for name in records.names["destination"]]
        onward = np.array([*signs, 0], np.int8)[records.columns.pop("destination")]
    kind[(kind == INTERRUPTED) & (onward != 0)] = REROUTED

    incomplete = kind == _INCOMPLETE
    records.refuse(np.isnan(records["departure"]) & ~incomplete, "its exit_date is missing. Fill it in.")
    records.refuse(np.isnan(records["start"]) & (kind == SERVED), "its service_start_date is missing. Fill it in.")
    kind[incomplete] = SERVED
    # A job that waits to resume has False for these dates, which some exports turn into 0.
    for role in ("start", "end"):
        records[role][incomplete & ((records[role] < records["arrival"]) | (records[role] == 0) & (role == "end"))] = (
            np.nan
        )
    # The record of a job that is still blocked does not say by which node.
    blocked = incomplete & ~np.isnan(records["end"])
    records["kind"], records["onward"] = kind, onward
    return Visits(
        records,
        lists_unfinished=len(np.unique(records.table_numbers()[incomplete])) == len(records.tables),
        numbered=True,
        unknown_from=(records["shard"][blocked], records["end"][blocked]),
    )


CIW = LogLayout(
    "Ciw records",
    {
        "job": Field("id", "id_number"),
        "station": Field("name", "node"),
        "class": Field("name", "original_customer_class customer_class", required=False),
        "arrival": Field("time", "arrival_date"),
        "start": Field("time", "service_start_date"),
        "end": Field("time", "service_end_date"),
        "departure": Field("time", "exit_date"),
        "destination": Field("name", "destination", required=False),
        "outcome": Field("name", "record_type", required=False),
        "replication": REPLICATION,
    },
    _convert,
)
