"""tracesim's Parquet writer, against three independent readers."""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tracesim.trace.parquet import ParquetWriter
from tracesim.trace.rows import blank_rows

SCHEMA = pa.schema(
    pa.field(name, kind, nullable=False)
    for name, kind in {
        "time": pa.float64(),
        "trigger": pa.dictionary(pa.int32(), pa.string()),
        "job": pa.int32(),
        "value": pa.int64(),
    }.items()
)
# Around the size of a group of codes, and more row groups than a short list in the footer holds.
SIZES = (*range(1, 19), 63, 64, 65, 1000, 140_000)


def random_rows(rng, size, names, longest_run):
    rows = blank_rows(tuple(SCHEMA.names), size)
    rows.time[:] = rng.standard_normal(size)
    rows.trigger[:] = np.repeat(rng.integers(names, size=size), rng.integers(1, longest_run + 1, size))[:size]
    rows.job[:] = rng.integers(-(2**31), 2**31, size)
    rows.value[:] = rng.integers(-(2**63), 2**63, size)
    return rows


def write(labels, batches):
    writer = ParquetWriter(SCHEMA, {"trigger": labels})
    for rows in batches:
        writer.add_row_group(rows)
    return writer.finish({b"key": b"value" * 100})


@pytest.mark.parametrize("longest_run", [1, 12, 300])
@pytest.mark.parametrize("names", [1, 2, 5, 256, 257, 70_000])
def test_other_readers_get_what_was_written(tmp_path, names, longest_run):
    rng, labels, path = np.random.default_rng(names), ["", *(f"é{n}" for n in range(1, names))], tmp_path / "a.parquet"
    batches = [random_rows(rng, size, names, longest_run) for size in SIZES]
    path.write_bytes(write(labels, batches))
    expected = pl.DataFrame({c: np.concatenate([getattr(rows, c) for rows in batches]) for c in SCHEMA.names})
    expected = expected.with_columns(trigger=pl.Series(labels).gather(expected["trigger"]))

    file = pq.ParquetFile(path, page_checksum_verification=True)
    assert file.schema_arrow.equals(SCHEMA)
    assert file.metadata.metadata[b"key"] == b"value" * 100
    assert [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)] == list(SIZES)
    for read in (pl.DataFrame(file.read()), pl.read_parquet(path), duckdb.read_parquet(str(path)).pl()):
        assert read.cast({"trigger": pl.String}).equals(expected)


def test_a_changed_page_fails_its_checksum():
    data = bytearray(write(["", "a"], [random_rows(np.random.default_rng(0), 1000, 2, 1)]))
    data[1000] ^= 1
    with pytest.raises(OSError, match="CRC"):
        pq.ParquetFile(pa.py_buffer(data), page_checksum_verification=True).read()


def test_a_name_that_repeats_takes_no_room():
    data = write(["", "a"], [blank_rows(tuple(SCHEMA.names), 100_000)])
    assert pq.read_metadata(pa.BufferReader(data)).row_group(0).column(1).total_compressed_size < 100
