"""The CRC-32 of a page, several times faster than most systems' zlib.

x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and stays one when it is squared. So a byte can
be dropped if it is added to four later ones at fixed distances, which vector instructions do quickly. zlib gets what
is left at the end.
"""

import zlib

import numpy as np

from tracesim.jit.compiler import inline, kernel

_VECTOR = 32
_FIRST, _SECOND, _THIRD, _LEFT = (_VECTOR * (300 - power) for power in (155, 117, 89, 0))
# What `crc32` needs in its scratch beyond the size of the data.
CRC_ROOM = 2 * _LEFT


def crc32(data: np.ndarray, scratch: np.ndarray) -> int:
    if len(data) < 2 * _LEFT:
        return zlib.crc32(data.data)
    _fold(data, scratch)
    # The CRC's starting value has been folded in, and this one cancels zlib's.
    return zlib.crc32(scratch[len(data) + _LEFT :][:_LEFT].data, 0xFFFFFFFF)


@kernel
def _fold(data: np.ndarray, sums: np.ndarray) -> None:
    """`sums` holds each dropped byte, `_LEFT` places after its own. What is left follows at the same distance."""
    dropped = len(data) - _LEFT
    for n in range(_LEFT):
        sums[n], sums[len(data) + n] = 0xFF * (n < 4), 0
    for n in range(dropped):
        sums[_LEFT + n] = data[n] ^ _carried(sums, n)
    for n in range(dropped, len(data)):
        sums[2 * _LEFT + n] = data[n] ^ _carried(sums, n)


@inline
def _carried(sums: np.ndarray, n: int) -> int:
    return sums[n] ^ sums[n + _LEFT - _THIRD] ^ sums[n + _LEFT - _SECOND] ^ sums[n + _LEFT - _FIRST]
