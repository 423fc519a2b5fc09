"""Ciw's `get_all_records()`."""

import numpy as np

from tracesim.importers.layouts.outcomes import MEANINGS, UNFINISHED, read_outcomes
from tracesim.importers.layouts.visits import (
    INTERRUPTED,
    REPLICATION,
    REROUTED,
    SERVED,
    LogLayout,
    Visits,
)
from tracesim.importers.read.records import Field, Records
from tracesim.importers.summary import ImportSummary

_KINDS = MEANINGS | {"interruptedservice": INTERRUPTED}


def _convert(records: Records, summary: ImportSummary) -> Visits:
    records.require("job", "station", "arrival")
    records.names["station"] = [f"node{name}" if name.isdigit() else name for name in records.names["station"]]
    kind = read_outcomes(records, _KINDS) if "outcome" in records else np.full(len(records), SERVED, np.int8)
    onward = np.zeros(len(records), np.int8)
    if "destination" in records:
        signs = [-1 if name == "-1" else int(name.isdigit() and name != "0") for name in records.names["destination"]]
        onward = np.array([*signs, 0], np.int8)[records.columns.pop("destination")]
    kind[(kind == INTERRUPTED) & (onward != 0)] = REROUTED

    incomplete = kind == UNFINISHED
    records.refuse(np.isnan(records["departure"]) & ~incomplete, "its exit_date is missing. Fill it in.")
    records.refuse(np.isnan(records["start"]) & (kind == SERVED), "its service_start_date is missing. Fill it in.")
    kind[incomplete] = SERVED
    # A job that waits to resume has False for these dates, which some exports turn into 0.
    for role in ("start", "end"):
        records[role][incomplete & ((records[role] < records["arrival"]) | (records[role] == 0) & (role == "end"))] = (
            np.nan
        )
    records["kind"], records["onward"] = kind, onward
    return Visits(
        records,
        lists_unfinished=len(np.unique(records.table_numbers()[incomplete])) == len(records.tables),
        numbered=True,
        # The record of a job that is still blocked does not say by which node.
        unknown_from="end",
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
