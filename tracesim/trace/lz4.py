"""Compressing byte planes into one block of LZ4, in compiled code.

Most planes of a trace are either constant or noise. The LZ4 library cannot be told where a plane ends, and spends its
time on short matches that save next to nothing. This takes only long ones, and gives up on a plane that yields few.

A block is a series of sequences: a token with two lengths, bytes as they are, and the distance back to a match.
"""

import numpy as np

from tracesim.jit.compiler import inline
from tracesim.trace.words import WORD, put_word, word_at

_HASH_BITS = 13
HASHES = 2**_HASH_BITS
_HASH_FACTOR = 0x2545F4914F6CDD1D
# A plane is searched for this many bytes, and for `_PATIENCE` more for each byte that its matches save.
_TRIAL, _PATIENCE = 1024, 8
_NEAR = 64
_EACH_BYTE = 0x0101010101010101
# The format's figures. A length of `_LONG` or more goes on after the token, and no match reaches into the `_TAIL`.
_SHORTEST, _FARTHEST, _SEQUENCE_BYTES, _LONG, _TAIL = 4, 2**16 - 1, 3, 15, 12


def block_room(size: int) -> int:
    """Return the most bytes that `compress` writes for that many."""
    return size + size // 255 + 4 * WORD


@inline
def compress(data: np.ndarray, planes: int, count: int, seen: np.ndarray, block: np.ndarray) -> int:
    """Compress the planes of `count` bytes that begin `data`, which has a word to spare. Return the block's size."""
    for n in range(HASHES):
        seen[n] = 0
    size = written = 0
    last = planes * count - _TAIL - WORD
    for plane in range(planes):
        at, end = max(plane * count, written, 1), min((plane + 1) * count, last)
        give_up = min(at + _TRIAL, end)
        while at < give_up:
            word = word_at(data, at)
            slot = (word * _HASH_FACTOR >> 64 - _HASH_BITS) & (HASHES - 1)
            earlier, seen[slot] = seen[slot], at
            if word_at(data, earlier) != word or at - earlier > _FARTHEST:
                at += 1
                continue
            if word == word_at(data, at + 1) and at - earlier < _NEAR:
                # A byte repeats. Readers copy that far faster from a distance of 1 than from any other short one.
                at += data[at - 1] != data[at]
                earlier = at - 1
            length = _match_length(data, earlier, at, last)
            while at > written and earlier > 0 and data[at - 1] == data[earlier - 1]:
                at, earlier, length = at - 1, earlier - 1, length + 1
            size = _put_bytes(block, size, data, written, at, min(length - _SHORTEST, _LONG))
            put_word(block, size, at - earlier)
            size = _put_rest(block, size + 2, length - _SHORTEST)
            at = written = at + length
            give_up = min(give_up + _PATIENCE * (length - _SEQUENCE_BYTES), end)
    return _put_bytes(block, size, data, written, planes * count, 0)


@inline
def _low_zero_bytes(word: int) -> int:
    """Count them with no branch: each gives a 1 in its own byte, and the product adds those up in the highest."""
    return ((((word & -word) - 1) >> 7 & _EACH_BYTE) * _EACH_BYTE) >> 56


@inline
def _match_length(data: np.ndarray, earlier: int, at: int, last: int) -> int:
    length = WORD
    while at + length < last:
        differences = word_at(data, earlier + length) ^ word_at(data, at + length)
        if differences:
            return length + _low_zero_bytes(differences)
        length += WORD
    return length


@inline
def _put_bytes(block: np.ndarray, size: int, data: np.ndarray, start: int, end: int, match: int) -> int:
    """Begin a sequence. Whole words are copied, and what follows overwrites the excess."""
    block[size] = min(end - start, _LONG) << 4 | match
    size = _put_rest(block, size + 1, end - start)
    put_word(block, size, word_at(data, start))
    if end - start > WORD:
        for n in range(WORD, end - start):
            block[size + n] = data[start + n]
    return size + end - start


@inline
def _put_rest(block: np.ndarray, size: int, length: int) -> int:
    """Write what the token could not hold of a length, as bytes to add up."""
    rest = length - _LONG
    while rest >= 0:
        block[size] = min(rest, 255)
        size, rest = size + 1, rest - 255
    return size
