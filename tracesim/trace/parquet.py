"""Writing rows as Parquet.

pyarrow's general writer is too slow beside the event loop. A trace needs little of the format:
flat columns without nulls, and one page for each column of a row group.
"""

import base64
import io
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tracesim.trace import thrift
from tracesim.trace.encodings import Dictionary, PageEncoder
from tracesim.trace.rows import DTYPES, Rows
from tracesim.trace.thrift import DataPageHeader, DictionaryPageHeader, KeyValue, Long, SchemaElement

if TYPE_CHECKING:
    import pyarrow as pa

MAGIC = b"PAR1"
_VERSION, _WRITER = 2, b"tracesim"
# The writer's name is the footer's last field.
FOOTER_END = _WRITER + bytes(1)
_NUMBER_TYPES = {np.int32: thrift.INT32, np.int64: thrift.INT64, np.float64: thrift.DOUBLE}


def footer_start(columns: Iterable[str], named: Container[str]) -> bytearray:
    """Return the fields that begin the footer of any file with these columns."""
    return thrift.serialize((_VERSION, _schema(columns, named)))[:-1]


def _schema(columns: Iterable[str], named: Container[str]) -> list[SchemaElement]:
    elements = [
        SchemaElement(thrift.BYTE_ARRAY, name=column.encode(), converted_type=thrift.UTF8)
        if column in named
        else SchemaElement(_NUMBER_TYPES[DTYPES[column].type], name=column.encode())
        for column in columns
    ]
    return [SchemaElement(num_children=len(elements)), *elements]


class _Chunk(NamedTuple):
    """Where one column of a row group lies in the file, and the bytes that compression has `saved`."""

    column: str
    values: int
    start: int
    data_start: int
    size: int
    saved: int


class ParquetWriter:
    """Builds a file in `sink`, over what it held. The columns in `names` hold positions in those lists."""

    def __init__(self, schema: "pa.Schema", names: Mapping[str, list[str]], sink: io.BytesIO) -> None:
        self._schema, self._sink = schema, sink
        self._dictionaries = {column: Dictionary(labels) for column, labels in names.items()}
        # The page of each column's dictionary, and how many names it had then.
        self._dictionary_pages = dict.fromkeys(names, (b"", 0))
        self._is_thorough: dict[str, bool] = {}
        self._groups: list[list[_Chunk]] = []
        self._encoder = PageEncoder(0)
        self._sink.seek(0)
        self._sink.write(MAGIC)

    def add_row_group(self, rows: Rows) -> None:
        count = len(rows.time)
        if self._encoder.count < count:
            self._encoder = PageEncoder(2 * count)
        self._groups.append([self._add_column(column, getattr(rows, column)) for column in self._schema.names])

    def finish(self, key: bytes, value: Callable[[], Iterable[bytes]]) -> Iterator[Any]:
        """Yield the file piece by piece. The footer holds `key`, and a `value` that comes in pieces too."""
        gap = thrift.Gap(sum(map(len, value())))
        groups = [self._describe(chunks) for chunks in self._groups]
        # Arrow's own schema tells readers to keep the names as dictionaries.
        arrow_schema = KeyValue(b"ARROW:schema", base64.b64encode(self._schema.serialize()))
        footer = thrift.serialize(
            thrift.FileMetaData(
                version=_VERSION,
                schema=_schema(self._schema.names, self._dictionaries),
                num_rows=Long(sum(group.num_rows for group in groups)),
                row_groups=groups,
                key_value_metadata=[KeyValue(key, gap), arrow_schema],
                created_by=_WRITER,
            )
        )
        yield self._sink.getbuffer()[: self._sink.tell()]
        yield footer[: gap.position]
        yield from value()
        yield footer[gap.position :] + (len(footer) + gap.size).to_bytes(4, "little") + MAGIC

    def _add_column(self, column: str, values: np.ndarray) -> _Chunk:
        start, dictionary = self._sink.tell(), self._dictionaries.get(column)
        if not (values.flags.carray and values.dtype == DTYPES[column]):
            values = np.array(values, DTYPES[column])
        if dictionary:
            page = self._encoder.names(values, dictionary)
            full_size, header = len(page), DataPageHeader(len(values), thrift.RLE_DICTIONARY)
            self._sink.write(self._dictionary_page(column, dictionary))
        else:
            if column not in self._is_thorough:
                self._is_thorough[column] = self._encoder.repays_thoroughness(values)
            page = self._encoder.numbers(values, self._is_thorough[column])
            full_size, header = values.nbytes, DataPageHeader(len(values), thrift.BYTE_STREAM_SPLIT)
        data_start = self._sink.tell()
        self._sink.write(_page_header(len(page), full_size, self._encoder.crc(page), header, None))
        self._sink.write(page.data)
        return _Chunk(column, len(values), start, data_start, self._sink.tell() - start, full_size - len(page))

    def _dictionary_page(self, column: str, dictionary: Dictionary) -> bytes:
        if self._dictionary_pages[column][1] != dictionary.size:
            names = dictionary.page
            header = _page_header(
                len(names), len(names), zlib.crc32(names), None, DictionaryPageHeader(dictionary.size)
            )
            self._dictionary_pages[column] = bytes(header + names), dictionary.size
        return self._dictionary_pages[column][0]

    def _describe(self, chunks: list[_Chunk]) -> thrift.RowGroup:
        columns = [
            thrift.ColumnChunk(meta_data=_metadata(chunk, chunk.column in self._dictionaries)) for chunk in chunks
        ]
        return thrift.RowGroup(columns, Long(sum(chunk.size + chunk.saved for chunk in chunks)), Long(chunks[0].values))


def _page_header(
    size: int, full_size: int, crc: int, data: DataPageHeader | None, names: DictionaryPageHeader | None
) -> bytearray:
    kind = thrift.DATA_PAGE if data else thrift.DICTIONARY_PAGE
    # Thrift has only signed integers.
    return thrift.serialize(thrift.PageHeader(kind, full_size, size, crc - (crc >> 31 << 32), data, None, names))


def _metadata(chunk: _Chunk, has_names: bool) -> thrift.ColumnMetaData:
    return thrift.ColumnMetaData(
        type=thrift.BYTE_ARRAY if has_names else _NUMBER_TYPES[DTYPES[chunk.column].type],
        encodings=[thrift.PLAIN, thrift.RLE_DICTIONARY] if has_names else [thrift.BYTE_STREAM_SPLIT],
        path_in_schema=[chunk.column.encode()],
        codec=thrift.UNCOMPRESSED if has_names else thrift.LZ4_RAW,
        num_values=Long(chunk.values),
        total_uncompressed_size=Long(chunk.size + chunk.saved),
        total_compressed_size=Long(chunk.size),
        data_page_offset=Long(chunk.data_start),
        dictionary_page_offset=Long(chunk.start) if has_names else None,
    )
