"""Which rows belong to which replication. Each file holds replications of its own."""

import numpy as np

from tracesim import limits
from tracesim.errors import InputError
from tracesim.importers.read.records import MISSING, Records
from tracesim.importers.summary import ImportSummary

# They mix the bits of a time, so that different sets of times have different sums.
_HASH_SHIFT, _HASH_FACTOR = np.uint64(29), np.uint64(0x9E3779B97F4A7C15)


def assign_shards(records: Records, times: list[str], summary: ImportSummary) -> None:
    """Replace the column "replication" by "shard", numbered from 0. A copy of an earlier replication is left out."""
    keys = records.table_numbers()
    _check_same_system(records, keys)
    if "replication" in records:
        labels = records.columns.pop("replication")
        labelled = np.zeros(len(records.tables), bool)
        labelled[keys[labels != MISSING]] = True
        records.refuse(
            (labels == MISSING) & labelled[keys], "its replication is missing. Fill it in, or remove the row."
        )
        keys = keys * (len(records.names["replication"]) + 1) + labels + 1
    sizes = np.bincount(keys)
    used = np.flatnonzero(sizes)
    if len(used) > limits.SHARDS:
        raise InputError(f"the log has {len(used):,} replications, and the limit is {limits.SHARDS:,}. Import fewer.")
    if len(used) > 1:
        # Copies would pass for independent evidence, and narrow every interval. The sum ignores the order of rows.
        sums = np.zeros(len(sizes), np.uint64)
        for role in times:
            bits = np.nan_to_num(records[role], nan=-1.0).view(np.uint64)
            bits ^= bits >> _HASH_SHIFT
            bits *= _HASH_FACTOR
            np.add.at(sums, keys, bits)
        used = np.sort(used[np.unique(sums[used], return_index=True)[1]])
    shards = np.full(len(sizes), MISSING, np.int16)
    shards[used] = np.arange(len(used))
    records["shard"] = shards[keys]
    copies = records["shard"] == MISSING
    if copies.any():
        first = records.where_first(copies)
        summary.duplicates(int(copies.sum()), f"{first}, whose whole replication repeats another; check the seeds")
        records.keep(~copies)


def _check_same_system(records: Records, tables: np.ndarray) -> None:
    if "station" not in records or len(records.tables) == 1:
        return
    seen = np.zeros((len(records.tables), len(records.names["station"]) + 1), bool)
    seen[tables, records["station"]] = True
    apart = ~(seen & seen[0]).any(axis=1)
    if apart.any():
        raise InputError(
            f"{records.tables[0][1].name} and {records.tables[apart.argmax()][1].name} have no station in common, but "
            "each file is read as a replication of one system. Join the files of one replication into one table."
        )
