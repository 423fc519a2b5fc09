"""Parquet's page headers and footer, and Thrift's compact protocol in which they are stored.

The names and the order of the fields are those of `parquet.thrift`, as a field is known by its position. One that is
None is left out.
"""

from typing import Any, NamedTuple

from msgspec import Struct

# The format's codes for physical types, encodings, codecs and kinds of page.
INT32, INT64, DOUBLE, BYTE_ARRAY = 1, 2, 5, 6
PLAIN, RLE, RLE_DICTIONARY, BYTE_STREAM_SPLIT = 0, 3, 8, 9
UNCOMPRESSED, LZ4_RAW = 0, 7
DATA_PAGE, DICTIONARY_PAGE = 0, 2
REQUIRED = UTF8 = 0


class Long(int):
    """An integer of 64 bits. A plain one has 32."""


class Gap(Struct):
    """Stands for `size` bytes that the caller will insert. Serializing notes the `position` where they belong."""

    size: int
    position: int = 0


class DataPageHeader(NamedTuple):
    num_values: int
    encoding: int
    definition_level_encoding: int = RLE
    repetition_level_encoding: int = RLE


class DictionaryPageHeader(NamedTuple):
    num_values: int
    encoding: int = PLAIN


class PageHeader(NamedTuple):
    type: int
    uncompressed_page_size: int
    compressed_page_size: int
    crc: int
    data_page_header: DataPageHeader | None
    index_page_header: None
    dictionary_page_header: DictionaryPageHeader | None


class ColumnMetaData(NamedTuple):
    type: int
    encodings: list[int]
    path_in_schema: list[bytes]
    codec: int
    num_values: Long
    total_uncompressed_size: Long
    total_compressed_size: Long
    key_value_metadata: None = None
    data_page_offset: Long | None = None
    index_page_offset: None = None
    dictionary_page_offset: Long | None = None


class ColumnChunk(NamedTuple):
    file_path: None = None
    file_offset: Long = Long(0)
    meta_data: ColumnMetaData | None = None


class RowGroup(NamedTuple):
    columns: list[ColumnChunk]
    total_byte_size: Long
    num_rows: Long


class SchemaElement(NamedTuple):
    type: int | None = None
    type_length: None = None
    repetition_type: int = REQUIRED
    name: bytes = b"schema"
    num_children: int | None = None
    converted_type: int | None = None


class KeyValue(NamedTuple):
    key: bytes
    value: bytes | Gap


class FileMetaData(NamedTuple):
    version: int
    schema: list[SchemaElement]
    num_rows: Long
    row_groups: list[RowGroup]
    key_value_metadata: list[KeyValue]
    created_by: bytes


# Thrift's codes for types. Each shares a byte with a count of four bits, whose highest value means that more follows.
_TYPES: dict[type, int] = {int: 5, Long: 6, bytes: 8, Gap: 8, list: 9}
_STRUCT, _STOP = 12, 0
_LONG_LIST = 15


def serialize(struct: tuple[Any, ...]) -> bytearray:
    data = bytearray()
    _put(data, struct)
    return data


def read_integers(data: memoryview, at: int) -> tuple[list[int], int]:
    """Read a struct of integers and of such structs, as a page's header is. Return them in order, and where it ends."""
    integers, depth = [], 1
    while depth:
        kind, at = data[at] & 0xF, at + 1
        if kind in (_STRUCT, _STOP):
            depth += 1 if kind == _STRUCT else -1
            continue
        number = 0
        for shift in range(0, 64, 7):
            byte, at = data[at], at + 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        integers.append(number >> 1 ^ -(number & 1))
    return integers, at


def _put(data: bytearray, value: Any) -> None:
    if isinstance(value, tuple):
        step = 0
        for field in value:
            step += 1
            if field is not None:
                data.append(step << 4 | _TYPES.get(type(field), _STRUCT))
                step = 0
                # Most fields are small numbers, for which two more calls would double the time.
                if isinstance(field, int) and 0 <= field < 0x40:
                    data.append(2 * field)
                else:
                    _put(data, field)
        data.append(_STOP)
    elif isinstance(value, int):
        _put_unsigned(data, 2 * value if value >= 0 else -2 * value - 1)
    elif isinstance(value, bytes):
        _put_unsigned(data, len(value))
        data += value
    elif isinstance(value, Gap):
        _put_unsigned(data, value.size)
        value.position = len(data)
    else:
        data.append(min(len(value), _LONG_LIST) << 4 | _TYPES.get(type(value[0]) if value else tuple, _STRUCT))
        if len(value) >= _LONG_LIST:
            _put_unsigned(data, len(value))
        for item in value:
            _put(data, item)


def _put_unsigned(data: bytearray, number: int) -> None:
    """Seven bits go in each byte, and the eighth says that more follow."""
    while number >= 0x80:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    data.append(number)
