"""Eight bytes at any position, lowest first, in compiled code. LLVM makes one instruction of each loop."""

import numpy as np

from tracesim.jit.compiler import inline

WORD = 8


@inline
def word_at(data: np.ndarray, at: int) -> int:
    word = 0
    for n in range(WORD):
        word |= data[at + n] << 8 * n
    return word


@inline
def put_word(data: np.ndarray, at: int, word: int) -> None:
    for n in range(WORD):
        data[at + n] = word >> 8 * n
