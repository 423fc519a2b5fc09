"""Parquet's encodings of a page's values, in compiled code."""

import cramjam
import numpy as np

from tracesim.jit.compiler import inline, kernel
from tracesim.trace.crc import CRC_ROOM, crc32
from tracesim.trace.lz4 import HASHES, block_room, compress
from tracesim.trace.words import WORD, put_word

# Codes are packed in groups of this many, so that each group fills whole bytes.
GROUP = 8
# A code that fills a stretch of this many is written once, with its count.
_STRETCH = 2 * GROUP
_UNUSED = -1
# The library is tried on this many of a column's values, and must save this many bytes on each.
_TRIAL_VALUES, _WORTH_SAVING = 2**14, 0.3


def code_bits(names: int) -> int:
    return max(1, (names - 1).bit_length())


def by_width(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values as narrow or as wide integers, and the other as empty, so that one kernel serves for both."""
    narrow, wide = (values, values[:0]) if values.itemsize < WORD else (values[:0], values)
    return narrow.view(np.uint32), wide.view(np.uint64)


class Dictionary:
    """The names that a column has used so far, in order of first use. Leaving out the others makes codes narrower."""

    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._positions, self._codes = np.full(len(labels), _UNUSED, np.int32), np.empty(len(labels), np.int32)
        self.size, self.page = 0, b""

    def add(self, codes: np.ndarray) -> np.ndarray:
        """Take in any new names, and return the position of each code."""
        known, self.size = self.size, _add_codes(codes, self._positions, self._codes, self.size)
        for code in self._codes[known : self.size].tolist():
            text = self._labels[code].encode()
            self.page += len(text).to_bytes(4, "little") + text
        return self._positions


class PageEncoder:
    """Has room for pages of up to `count` values. Each page that it returns overwrites the one before."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._page = np.empty(block_room(WORD * count), np.uint8)
        self._scratch = np.empty(len(self._page) + CRC_ROOM, np.uint8)
        self._seen = np.empty(HASHES, np.int32)

    def numbers(self, values: np.ndarray, thorough: bool = False) -> np.ndarray:
        """A `thorough` page is compressed by the LZ4 library, which is slower but finds short repeats too."""
        size = _compress_planes(*by_width(values), self._scratch, self._seen, self._page, thorough)
        if thorough:
            size = cramjam.lz4.compress_block_into(
                self._scratch[: values.nbytes].data, self._page.data, store_size=False
            )
        return self._page[:size]

    def repays_thoroughness(self, values: np.ndarray) -> bool:
        sample = values[:_TRIAL_VALUES]
        return len(self.numbers(sample)) - len(self.numbers(sample, thorough=True)) > _WORTH_SAVING * len(sample)

    def names(self, codes: np.ndarray, dictionary: Dictionary) -> np.ndarray:
        positions = dictionary.add(codes)
        return self._page[: _pack_codes(codes, positions, code_bits(dictionary.size), self._page)]

    def crc(self, page: np.ndarray) -> int:
        return crc32(page, self._scratch)


@kernel
def _compress_planes(
    narrow: np.ndarray, wide: np.ndarray, planes: np.ndarray, seen: np.ndarray, page: np.ndarray, only_split: bool
) -> int:
    width = _split_bytes(narrow, planes) if len(narrow) else _split_bytes(wide, planes)
    return 0 if only_split else compress(planes, width, len(narrow) + len(wide), seen, page)


@inline
def _split_bytes(values: np.ndarray, planes: np.ndarray) -> int:
    """BYTE_STREAM_SPLIT: the first byte of every value, then the second, and so on. Return the number of planes."""
    count, first, changing = len(values), values[0], values[0] ^ values[0]
    for n in range(count):
        changing |= values[n] ^ first
    for plane in range(values.itemsize):
        if changing >> 8 * plane & 0xFF:
            for n in range(count):
                planes[plane * count + n] = values[n] >> 8 * plane
        else:
            for n in range(count):
                planes[plane * count + n] = first >> 8 * plane
    return values.itemsize


@kernel
def _add_codes(codes: np.ndarray, positions: np.ndarray, listed: np.ndarray, size: int) -> int:
    for n in range(len(codes)):
        if positions[codes[n]] == _UNUSED:
            positions[codes[n]], listed[size] = size, codes[n]
            size += 1
    return size


@kernel
def _pack_codes(codes: np.ndarray, positions: np.ndarray, bits: int, page: np.ndarray) -> int:
    """RLE_DICTIONARY: the width, and then runs that are either one position repeated or groups of packed positions.

    A run begins with twice its length, plus 1 if it is packed.
    """
    page[0], size, start = bits, 1, 0
    while start < len(codes):
        end = start
        while end + _STRETCH <= len(codes) and _differs(codes, end, codes[end]):
            end += _STRETCH
        if end > start:
            size = _put_length(page, size, 2 * ((end - start) // GROUP) + 1)
            for group in range(start, end, GROUP):
                _put_group(page, size, codes, group, positions, bits)
                size += bits
        else:
            while end + _STRETCH <= len(codes) and not _differs(codes, end, codes[start]):
                end += _STRETCH
            # The last few codes, which fill no stretch, are written in this way too.
            while end < len(codes) and codes[end] == codes[start]:
                end += 1
            size = _put_length(page, size, 2 * (end - start))
            put_word(page, size, positions[codes[start]])
            size += (bits + 7) // 8
        start = end
    return size


@inline
def _differs(codes: np.ndarray, start: int, code: int) -> bool:
    differences = 0
    for n in range(_STRETCH):
        differences |= codes[start + n] ^ code
    return differences != 0


@inline
def _put_group(page: np.ndarray, size: int, codes: np.ndarray, start: int, positions: np.ndarray, bits: int) -> None:
    """Pack from the lowest bit up."""
    word = held = 0
    if bits <= WORD:
        for n in range(GROUP):
            word = word << bits | positions[codes[start + GROUP - 1 - n]]
        put_word(page, size, word)
        return
    for n in range(GROUP):
        word, held = word | positions[codes[start + n]] << held, held + bits
        put_word(page, size, word)
        size, word, held = size + (held >> 3), word >> (held & ~7), held & 7


@inline
def _put_length(page: np.ndarray, size: int, number: int) -> int:
    """Seven bits go in each byte, and the eighth says that more follow."""
    while number >= 0x80:
        page[size] = number | 0x80
        size, number = size + 1, number >> 7
    page[size] = number
    return size + 1
