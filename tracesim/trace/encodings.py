"""Parquet's encodings of a page's values, in compiled code."""

import numpy as np

from tracesim.jit.compiler import kernel, routine

# Codes are packed in groups of this many, so that each group fills whole bytes.
_GROUP = 8
_WORD_BYTES = 4


def encode(values: np.ndarray, code_bits: int, page: np.ndarray) -> np.ndarray:
    """Encode numbers or, if `code_bits` is not 0, codes of that width. Return the part of `page` that they fill."""
    views = values.view(), values[:0]
    # One kernel loads faster than several, so it always gets the same types.
    for view in views:
        view.flags.writeable = False
    narrow, wide = views if values.itemsize == _WORD_BYTES else views[::-1]
    return page[: _encode(narrow.view(np.uint32), wide.view(np.uint64), code_bits, page)]


def page_room(count: int) -> int:
    """Return the most bytes that `encode` writes for that many values."""
    return 2 * _WORD_BYTES * (count + _GROUP)


@kernel
def _encode(narrow: np.ndarray, wide: np.ndarray, code_bits: int, page: np.ndarray) -> int:
    if code_bits:
        return _pack_codes(narrow, code_bits, page)
    return _split_bytes(narrow, page) + _split_bytes(wide, page)


@routine
def _split_bytes(values: np.ndarray, page: np.ndarray) -> int:
    """BYTE_STREAM_SPLIT: the first byte of every value, then the second, and so on."""
    for plane in range(values.itemsize):
        for n in range(len(values)):
            page[plane * len(values) + n] = values[n] >> 8 * plane
    return values.itemsize * len(values)


@routine
def _pack_codes(codes: np.ndarray, bits: int, page: np.ndarray) -> int:
    """RLE_DICTIONARY: the width, and then stretches that are either one code repeated or groups of packed codes.

    A stretch begins with twice its length, plus 1 if it is packed.
    """
    page[0], size, start = bits, 1, 0
    while start < len(codes):
        end = start
        while end + _GROUP <= len(codes) and _varies(codes, end):
            end += _GROUP
        if end > start:
            size = _put_length(page, size, 2 * ((end - start) // _GROUP) + 1)
            size = _put_codes(page, size, codes, start, end, bits)
        else:
            # The last few codes, which fill no group, are written in this way too.
            while end < len(codes) and codes[end] == codes[start]:
                end += 1
            size = _put_length(page, size, 2 * (end - start))
            size = _put_codes(page, size, codes, start, start + 1, bits)
        start = end
    return size


@routine
def _varies(codes: np.ndarray, start: int) -> bool:
    differences = 0
    for n in range(_GROUP):
        differences |= codes[start + n] ^ codes[start]
    return differences != 0


@routine
def _put_codes(page: np.ndarray, size: int, codes: np.ndarray, start: int, end: int, bits: int) -> int:
    """Pack from the lowest bit up, and fill the last byte with zeros."""
    waiting = held = 0
    for n in range(start, end):
        waiting |= codes[n] << held
        held += bits
        if held >= 8 * _WORD_BYTES:
            _put_word(page, size, waiting)
            size, waiting, held = size + _WORD_BYTES, waiting >> 8 * _WORD_BYTES, held - 8 * _WORD_BYTES
    _put_word(page, size, waiting)
    return size + (held + 7) // 8


@routine
def _put_word(page: np.ndarray, size: int, word: int) -> None:
    for n in range(_WORD_BYTES):
        page[size + n] = word >> 8 * n


@routine
def _put_length(page: np.ndarray, size: int, number: int) -> int:
    """Seven bits go in each byte, and the eighth says that more follow."""
    while number >= 0x80:
        page[size] = number | 0x80
        size, number = size + 1, number >> 7
    page[size] = number
    return size + 1
