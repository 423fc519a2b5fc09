"""Summing the products of up to four variables over many cycles, in compiled code. Variable 0 is the constant 1.

Loading the numbers costs more than multiplying them. So each set of one to four variables is read once, for all the
products that have exactly those variables.
"""

import functools
import itertools

import numpy as np

from tracesim.jit.compiler import inline, kernel, summing

# So many cycles are taken at a time, and padded with zeros to whole vectors.
_TILE, _VECTOR = 512, 16


@functools.cache
def product_numbers(size: int) -> np.ndarray:
    """Number the products of four variables, whatever their order."""
    fours = np.array(list(itertools.combinations_with_replacement(range(size), 4)))
    numbers = np.zeros((size,) * 4, np.int64)
    for order in itertools.permutations(range(4)):
        numbers[tuple(fours[:, order].T)] = np.arange(len(fours))
    return numbers


def scratch_for(size: int) -> np.ndarray:
    return np.empty((size, _TILE + _VECTOR + 8))


@kernel
def add_products(
    sums: np.ndarray,
    rows: np.ndarray,
    start: int,
    stop: int,
    numbers: np.ndarray,
    partners: np.ndarray,
    shifts: np.ndarray,
    x: np.ndarray,
    totals: np.ndarray,
    lagged: np.ndarray,
    last: np.ndarray,
) -> None:
    """Add to `totals` the products within each cycle, and to `lagged` those of two variables in successive cycles.

    A variable is its row of `sums`, less its shift times its partner. `x` is scratch, and `last` the cycle before.
    """
    size = len(shifts)
    for first in range(start, stop, _TILE):
        count = min(_TILE, stop - first)
        padded = (count + _VECTOR - 1) // _VECTOR * _VECTOR
        for n in range(count):
            x[0, n] = 1.0
        for i in range(1, size):
            own, shift, target = sums[rows[i - 1], first:], shifts[i], x[i]
            partner = sums[rows[partners[i] - 1], first:] if partners[i] else x[0]
            for n in range(count):
                target[n] = own[n] - shift * partner[n]
            for n in range(count, padded + 1):
                target[n] = 0.0
        totals[0] += count
        lagged[0, 0] += count - 1
        for i in range(1, size):
            total = _add_one(x[i], padded, numbers, i, totals, lagged)
            lagged[i, 0] += total - x[i, count - 1]
            lagged[0, i] += total - x[i, 0]
            _add_mixed(x, padded, numbers, i, totals, lagged)
        for i in range(size):
            for j in range(size):
                lagged[i, j] += last[i] * x[j, 0]
            last[i] = x[i, count - 1]


@inline
def _add_mixed(x: np.ndarray, count: int, numbers: np.ndarray, i: int, totals: np.ndarray, lagged: np.ndarray) -> None:
    """Add the products of a variable with those before it."""
    for j in range(1, i):
        _add_two(x[i], x[j], count, numbers, i, j, totals, lagged)
        for k in range(1, j):
            _add_three(x[i], x[j], x[k], count, numbers[i, j, k], i, j, k, totals)
            for m in range(1, k):
                totals[numbers[i, j, k, m]] += _sum_of_four(x[i], x[j], x[k], x[m], count)


@summing
def _add_one(x: np.ndarray, count: int, numbers: np.ndarray, i: int, totals: np.ndarray, lagged: np.ndarray) -> float:
    """Return the variable's own sum, too."""
    a = aa = aaa = aaaa = with_next = 0.0
    for n in range(count):
        square = x[n] * x[n]
        a, aa, aaa, aaaa = a + x[n], aa + square, aaa + square * x[n], aaaa + square * square
        with_next += x[n] * x[n + 1]
    totals[numbers[i, 0, 0, 0]] += a
    totals[numbers[i, i, 0, 0]] += aa
    totals[numbers[i, i, i, 0]] += aaa
    totals[numbers[i, i, i, i]] += aaaa
    lagged[i, i] += with_next
    return a


@summing
def _add_two(
    x: np.ndarray,
    y: np.ndarray,
    count: int,
    numbers: np.ndarray,
    i: int,
    j: int,
    totals: np.ndarray,
    lagged: np.ndarray,
) -> None:
    ab = aab = abb = aaab = aabb = abbb = a_then_b = b_then_a = 0.0
    for n in range(count):
        a, b = x[n], y[n]
        both = a * b
        more_a, more_b = both * a, both * b
        ab, aab, abb = ab + both, aab + more_a, abb + more_b
        aaab, aabb, abbb = aaab + more_a * a, aabb + both * both, abbb + more_b * b
        a_then_b, b_then_a = a_then_b + a * y[n + 1], b_then_a + b * x[n + 1]
    others = numbers[i, j]
    totals[others[0, 0]] += ab
    totals[others[i, 0]] += aab
    totals[others[j, 0]] += abb
    totals[others[i, i]] += aaab
    totals[others[i, j]] += aabb
    totals[others[j, j]] += abbb
    lagged[i, j] += a_then_b
    lagged[j, i] += b_then_a


@summing
def _add_three(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    count: int,
    fourth: np.ndarray,
    i: int,
    j: int,
    k: int,
    totals: np.ndarray,
) -> None:
    abc = aabc = abbc = abcc = 0.0
    for n in range(count):
        product = x[n] * y[n] * z[n]
        abc, aabc, abbc, abcc = abc + product, aabc + product * x[n], abbc + product * y[n], abcc + product * z[n]
    totals[fourth[0]] += abc
    totals[fourth[i]] += aabc
    totals[fourth[j]] += abbc
    totals[fourth[k]] += abcc


@summing
def _sum_of_four(x: np.ndarray, y: np.ndarray, z: np.ndarray, w: np.ndarray, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += x[n] * y[n] * z[n] * w[n]
    return total
