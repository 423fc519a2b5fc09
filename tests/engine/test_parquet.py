"""tracesim's Parquet writer and reader, against three independent readers."""

import contextlib
import io
import zlib
from types import SimpleNamespace

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tracesim.trace.decodings import decode_numbers
from tracesim.trace.encodings import PageEncoder
from tracesim.trace.pages import PageReader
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
    writer = ParquetWriter(SCHEMA, {"trigger": labels}, io.BytesIO(b"left from a longer file" * 1000))
    for rows in batches:
        writer.add_row_group(rows)
    return b"".join(writer.finish(b"key", lambda: [b"value"] * 100))


def read_pages(data, labels):
    known = {name: code for code, name in enumerate(labels)}
    codebook = SimpleNamespace(
        columns=SCHEMA.names,
        labels={"trigger": labels},
        codes=lambda _, names: np.array([known[name] for name in names], np.int32),
    )
    pages = PageReader(memoryview(data), codebook)
    return list(pages.row_groups(SCHEMA.names)) if pages.is_own else None


def patterned_numbers(rng, size):
    """Stretches of noise, of one value, of a few values, of a short cycle and of a count, in random order."""
    kinds = (
        lambda n: rng.integers(-(2**63), 2**63, n),
        lambda n: np.full(n, rng.integers(2**40)),
        lambda n: rng.choice(rng.integers(2**62, size=3), n),
        lambda n: np.resize(rng.integers(2**20, size=rng.integers(2, 30)), n),
        np.arange,
    )
    ends = np.sort(rng.integers(size + 1, size=rng.integers(6)))
    return np.concatenate([kinds[rng.integers(len(kinds))](n) for n in np.diff([0, *ends, size])])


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
    for group, rows in zip(read_pages(path.read_bytes(), labels), batches, strict=True):
        assert all(np.array_equal(group[column], getattr(rows, column)) for column in SCHEMA.names)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize("thorough", [False, True])
def test_the_libraries_agree_with_the_compression_and_the_checksum(dtype, thorough):
    rng, encoder = np.random.default_rng(0), PageEncoder(150_000)
    for size in (*range(1, 40), *rng.integers(40, 6000, 150), *rng.integers(60_000, 150_000, 8)):
        values = patterned_numbers(rng, size).astype(dtype)
        page = encoder.numbers(values, thorough)
        planes = values.view(np.uint8).reshape(size, -1).T.tobytes()
        assert pa.Codec("lz4_raw").decompress(page, len(planes)).to_pybytes() == planes
        assert encoder.crc(page) == zlib.crc32(page)


def test_only_the_bytes_that_change_take_room():
    values = np.random.default_rng(0).integers(256, size=60_000) << 16
    assert len(PageEncoder(len(values)).numbers(values)) < 1.05 * len(values)


def test_only_the_names_that_occur_take_bits():
    rows = blank_rows(tuple(SCHEMA.names), 80_000)
    rows.trigger[:] = np.random.default_rng(0).choice([0, 500, 700, 999], len(rows.time))
    data = write([str(n) for n in range(1000)], [rows])
    assert pq.read_metadata(pa.BufferReader(data)).row_group(0).column(1).total_compressed_size < 80_000 / 4 + 100


def test_a_malformed_file_is_refused_or_gives_names_that_exist():
    rng, labels = np.random.default_rng(1), ["", "a", "b", "c", "d"]
    sound, read = write(labels, [random_rows(rng, size, 5, 12) for size in (70, 3)]), 0
    for at in range(len(sound)):
        data = bytearray(sound)
        data[at] ^= 1 << int(rng.integers(8))
        with contextlib.suppress(ValueError, LookupError, OSError):
            for group in read_pages(bytes(data), labels) or ():
                assert len({len(values) for values in group.values()}) == 1
                assert set(group["trigger"].tolist()) <= set(range(len(labels)))
                read += 1
    assert 0 < read < 2 * len(sound)


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("count", [99, 101])
def test_a_page_with_another_number_of_values_is_refused(count, thorough):
    page = PageEncoder(100).numbers(np.arange(100), thorough).data
    assert decode_numbers(page, 100, np.dtype(np.int64)).tolist() == list(range(100))
    with pytest.raises(ValueError, match="malformed"):
        decode_numbers(page, count, np.dtype(np.int64))


def test_a_file_of_another_writer_is_left_to_pyarrow():
    sink = pa.BufferOutputStream()
    pq.write_table(SCHEMA.empty_table(), sink)
    assert read_pages(sink.getvalue().to_pybytes(), [""]) is None


def test_a_changed_page_fails_its_checksum():
    data = bytearray(write(["", "a"], [random_rows(np.random.default_rng(0), 1000, 2, 1)]))
    data[1000] ^= 1
    with pytest.raises(OSError, match="CRC"):
        pq.ParquetFile(pa.py_buffer(data), page_checksum_verification=True).read()


def test_a_name_that_repeats_takes_no_room():
    data = write(["", "a"], [blank_rows(tuple(SCHEMA.names), 100_000)])
    assert pq.read_metadata(pa.BufferReader(data)).row_group(0).column(1).total_compressed_size < 100
