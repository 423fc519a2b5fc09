"""The reverse of `encodings.py`. A page comes from a file, so nothing in it is trusted."""

import contextlib

import cramjam
import numpy as np

from tracesim.jit.compiler import inline, kernel
from tracesim.trace.encodings import GROUP, by_width, code_bits
from tracesim.trace.words import WORD, word_at

_NO_NAME = -1
_LONGEST_LENGTH_BITS = 35


def decode_numbers(page: memoryview, count: int, dtype: np.dtype) -> np.ndarray:
    values, planes = np.empty(count, dtype), np.empty(count * dtype.itemsize, np.uint8)
    with contextlib.suppress(cramjam.DecompressionError):
        if cramjam.lz4.decompress_block_into(page, planes.data, len(planes)) == len(planes):
            _join_planes(planes, *by_width(values))
            return values
    raise ValueError("a page of numbers is malformed")


def decode_names(page: memoryview, size: int, count: int, dictionary: np.ndarray) -> np.ndarray:
    """`page` goes on for at least a word beyond its `size`. `dictionary` has the code for each position."""
    codes, bits = np.empty(count, dictionary.dtype), code_bits(len(dictionary))
    table = np.full(2**bits, _NO_NAME, dictionary.dtype)
    table[: len(dictionary)] = dictionary
    if page[0] != bits or not _unpack_codes(np.frombuffer(page, np.uint8, size + WORD), bits, table, codes):
        raise ValueError("a page of names is malformed")
    return codes


@kernel
def _join_planes(planes: np.ndarray, narrow: np.ndarray, wide: np.ndarray) -> None:
    for n in range(len(narrow)):
        narrow[n] = _four_bytes(planes, n, len(narrow))
    for n in range(len(wide)):
        wide[n] = _four_bytes(planes, n, len(wide)) | _four_bytes(planes, 4 * len(wide) + n, len(wide)) << 32


@inline
def _four_bytes(planes: np.ndarray, at: int, count: int) -> int:
    return planes[at] | planes[at + count] << 8 | planes[at + 2 * count] << 16 | planes[at + 3 * count] << 24


@kernel
def _unpack_codes(page: np.ndarray, bits: int, table: np.ndarray, codes: np.ndarray) -> bool:
    """Return whether the runs fill `codes` exactly, and with names of the dictionary."""
    at, end, done, mask = 1, len(page) - WORD, 0, len(table) - 1
    while at < end:
        header = shift = 0
        while at < end and page[at] >= 0x80 and shift < _LONGEST_LENGTH_BITS:
            header, shift, at = header | (page[at] & 0x7F) << shift, shift + 7, at + 1
        header, at = header | page[at] << shift, at + 1
        length, is_packed = header >> 1, header & 1
        count, size = (length * GROUP, length * bits) if is_packed else (length, (bits + 7) // 8)
        if done + count > len(codes) or at + size > end:
            return False
        if not is_packed:
            code = table[word_at(page, at) & mask]
            for n in range(count):
                codes[done + n] = code
        elif bits <= WORD:
            for group in range(length):
                word = word_at(page, at + group * bits)
                for n in range(GROUP):
                    codes[done + group * GROUP + n], word = table[word & mask], word >> bits
        else:
            for n in range(count):
                codes[done + n] = table[word_at(page, at + (n * bits >> 3)) >> (n * bits & 7) & mask]
        at, done = at + size, done + count
    signs = 0
    for n in range(done):
        signs |= codes[n]
    return done == len(codes) and signs >= 0
