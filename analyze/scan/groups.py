"""The sums of a shard's cycles, in a bounded number of groups."""

import copy

import numpy as np

from tracesim.jit.compiler import kernel, summing


class Groups:
    """The sums of successive groups of `size` cycles. Neighbours are joined whenever the room runs out."""

    def __init__(self, channels: int, room: int) -> None:
        self._sums = np.zeros((channels, room))
        self.size, self.cycles = 1, 0

    def add(self, sums: np.ndarray, start: int = 0, stop: int | None = None) -> None:
        """Add the cycles in those columns, or else in all."""
        stop = sums.shape[1] if stop is None else stop
        while self.cycles + stop - start > self._sums.shape[1] * self.size:
            self.double()
        assert len(sums) == len(self._sums)
        _add_to_groups(np.ascontiguousarray(sums), start, stop, self._sums, self.size, self.cycles)
        self.cycles += stop - start

    def double(self) -> None:
        half = self._sums.shape[1] // 2
        with np.errstate(all="ignore"):
            self._sums[:, :half] = self._sums[:, 0::2] + self._sums[:, 1::2]
        self._sums[:, half:] = 0
        self.size *= 2

    def with_rows(self, more: np.ndarray) -> "Groups":
        """Return a copy with further channels, whose sums are laid out as `sums` is."""
        extended = copy.copy(self)
        extended._sums = np.vstack([self._sums, np.pad(more, ((0, 0), (0, self._sums.shape[1] - more.shape[1])))])
        return extended

    @property
    def sums(self) -> np.ndarray:
        """A column for each group; the last may have fewer cycles."""
        return self._sums[:, : -(-self.cycles // self.size)]


@kernel
def _add_to_groups(sums: np.ndarray, start: int, stop: int, groups: np.ndarray, size: int, before: int) -> None:
    for channel in range(len(sums)):
        group, first, end = before // size, start, start + size - before % size
        while first < stop:
            groups[channel, group] += _sum(sums[channel, first:], min(end, stop) - first)
            group, first, end = group + 1, end, end + size


@summing
def _sum(values: np.ndarray, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += values[n]
    return total
