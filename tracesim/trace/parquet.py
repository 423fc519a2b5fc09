"""Writing rows as Parquet.

pyarrow's writer packs the codes of names one at a time, which took a sixth of `generate`. A trace needs little of the
format: flat columns without nulls, and one page for each column of a row group.
"""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from tracesim.trace import thrift
from tracesim.trace.encodings import encode, page_room
from tracesim.trace.rows import DTYPES, Rows
from tracesim.trace.thrift import DataPageHeader, DictionaryPageHeader, KeyValue, Long, SchemaElement

_MAGIC = b"PAR1"
_VERSION = 2
_NUMBER_TYPES = {np.int32: thrift.INT32, np.int64: thrift.INT64, np.float64: thrift.DOUBLE}
_LZ4 = pa.Codec("lz4_raw")


class ParquetWriter:
    """Builds a file in memory. The columns in `names` hold codes, which are positions in those lists."""

    def __init__(self, schema: pa.Schema, names: Mapping[str, list[str]]) -> None:
        self._schema, self._names = schema, names
        self._dictionaries = {column: b"".join(map(_plain_text, labels)) for column, labels in names.items()}
        self._elements = {
            column: SchemaElement(thrift.BYTE_ARRAY, name=column.encode(), converted_type=thrift.UTF8)
            if column in names
            else SchemaElement(_NUMBER_TYPES[DTYPES[column].type], name=column.encode())
            for column in schema.names
        }
        self._groups: list[thrift.RowGroup] = []
        self._page = np.empty(0, np.uint8)
        self._sink = pa.BufferOutputStream()
        self._sink.write(_MAGIC)

    def add_row_group(self, rows: Rows) -> None:
        count = len(rows.time)
        if len(self._page) < page_room(count):
            self._page = np.empty(page_room(count), np.uint8)
        columns = [self._add_column(column, getattr(rows, column)) for column in self._elements]
        size = Long(sum(column.total_uncompressed_size for column in columns))
        self._groups.append(thrift.RowGroup([thrift.ColumnChunk(meta_data=c) for c in columns], size, Long(count)))

    def finish(self, metadata: dict[bytes, bytes]) -> pa.Buffer:
        """Add the footer, and return the whole file."""
        # Arrow's own schema tells readers to keep the names as dictionaries.
        metadata = metadata | {b"ARROW:schema": base64.b64encode(self._schema.serialize())}
        footer = thrift.serialize(
            thrift.FileMetaData(
                version=_VERSION,
                schema=[SchemaElement(num_children=len(self._elements)), *self._elements.values()],
                num_rows=Long(sum(group.num_rows for group in self._groups)),
                row_groups=self._groups,
                key_value_metadata=[KeyValue(*item) for item in metadata.items()],
                created_by=b"tracesim",
            )
        )
        self._sink.write(footer + _length(footer) + _MAGIC)
        return self._sink.getvalue()

    def _add_column(self, column: str, values: np.ndarray) -> thrift.ColumnMetaData:
        count, start, labels = len(values), self._sink.tell(), self._names.get(column)
        code_bits = max(1, (len(labels) - 1).bit_length()) if labels else 0
        page = encode(np.ascontiguousarray(values, DTYPES[column]), code_bits, self._page)
        if labels:
            stored, codec, encodings = page, thrift.UNCOMPRESSED, [thrift.PLAIN, thrift.RLE_DICTIONARY]
            dictionary = self._dictionaries[column]
            self._add_page(dictionary, len(dictionary), None, DictionaryPageHeader(len(labels)))
        else:
            stored, codec, encodings = _LZ4.compress(page), thrift.LZ4_RAW, [thrift.BYTE_STREAM_SPLIT]
        data_start = self._sink.tell()
        self._add_page(stored, len(page), DataPageHeader(count, encodings[-1]), None)
        size = self._sink.tell() - start
        return thrift.ColumnMetaData(
            type=thrift.BYTE_ARRAY if labels else _NUMBER_TYPES[DTYPES[column].type],
            encodings=encodings,
            path_in_schema=[column.encode()],
            codec=codec,
            num_values=Long(count),
            total_uncompressed_size=Long(size - len(stored) + len(page)),
            total_compressed_size=Long(size),
            data_page_offset=Long(data_start),
            dictionary_page_offset=Long(start) if labels else None,
        )

    def _add_page(
        self, stored: Any, full_size: int, data: DataPageHeader | None, dictionary: DictionaryPageHeader | None
    ) -> None:
        kind = thrift.DATA_PAGE if data else thrift.DICTIONARY_PAGE
        # Thrift has only signed integers.
        crc = int(np.uint32(zlib.crc32(stored)).view(np.int32))
        self._sink.write(thrift.serialize(thrift.PageHeader(kind, full_size, len(stored), crc, data, None, dictionary)))
        self._sink.write(stored)


def _length(data: bytes | bytearray) -> bytes:
    return len(data).to_bytes(4, "little")


def _plain_text(text: str) -> bytes:
    return _length(encoded := text.encode()) + encoded
