"""A trace as pyarrow sees it. Importing pyarrow is slow, so reading the rows of our own parts does without."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from tracesim.trace.codebook import Codebook
from tracesim.trace.rows import DTYPES

_FOOTER_BYTES = 2**30


def arrow_schema(codebook: Codebook) -> pa.Schema:
    names = pa.dictionary(pa.int32(), pa.string())
    return pa.schema(
        pa.field(column, names if column in codebook.labels else pa.from_numpy_dtype(DTYPES[column]), nullable=False)
        for column in codebook.columns
    )


def foreign_row_groups(data: bytes, codebook: Codebook, wanted: list[str]) -> Iterator[dict[str, np.ndarray]]:
    """Yield those columns of each row group of a file that another writer made, as pyarrow did in format version 1."""
    with _opened(data) as file:
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, wanted, use_threads=False)
            yield {column: _values(column, table[column].combine_chunks(), codebook) for column in wanted}


def footer_value(data: memoryview, key: bytes) -> bytes:
    with _opened(data) as file:
        return file.metadata.metadata[key]


def _values(column: str, array: pa.Array, codebook: Codebook) -> np.ndarray:
    dtype = DTYPES[column]
    values: np.ndarray = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
    return codebook.codes(column, array.dictionary.to_pylist())[values] if column in codebook.labels else values


@contextlib.contextmanager
def _opened(data: bytes | memoryview) -> Iterator[Any]:
    """Raise ValueError for whatever pyarrow finds wrong, so that callers need not know its errors."""
    # It loads every remote file system that Arrow knows, which writing a run does not need.
    from pyarrow.parquet import ParquetFile

    try:
        yield ParquetFile(pa.py_buffer(data), thrift_string_size_limit=_FOOTER_BYTES)
    except pa.ArrowException as error:
        raise ValueError(error) from None
