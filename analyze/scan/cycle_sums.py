"""The sums of a segmentation's channels over each cycle, in compiled code.

A cycle may end every other event. So its end only reads the tallies that the channels need, and the readings of many
cycles are then weighted and added together, with vector instructions.
"""

from analyze.scan.accumulators import Accumulators, total
from tracesim.jit.compiler import inline, routine
from tracesim.trace.codebook import NONE

# So many cycles can wait to be summed.
MOST_PENDING = 128
# Tallies are read in groups of this many, since the end of a long loop is hard for the processor to predict.
READ_AT_ONCE = 3


@inline
def end_cycle(acc: Accumulators, number: int, elapsed: float) -> bool:
    """Return whether the batch has no room for another cycle."""
    segmentation = acc.segmentations[number]
    count, pending, row = segmentation.count, segmentation.pending, segmentation.first_reading
    while acc.read_tallies[row] != NONE:
        for n in range(READ_AT_ONCE):
            tally = acc.tallies[acc.read_tallies[row + n]]
            acc.readings[row + n, pending] = tally.value + elapsed * tally.level
        row += READ_AT_ONCE
    acc.ends[number, count], segmentation.count, segmentation.pending = acc.core[0].slot, count + 1, pending + 1
    if pending + 1 == MOST_PENDING:
        _sum_pending(acc, number)
    return count + 1 == acc.core[0].room


@inline
def sum_all_pending(acc: Accumulators) -> None:
    """This must come before any change to a channel's gate or to its total at the last point."""
    for number in range(len(acc.segmentations)):
        if acc.segmentations[number].pending:
            _sum_pending(acc, number)


@routine
def _sum_pending(acc: Accumulators, number: int) -> None:
    segmentation, totals = acc.segmentations[number], acc.totals
    pending, segmentation.pending = segmentation.pending, 0
    for channel in range(segmentation.first_channel, segmentation.end_channel):
        first, sums = acc.starts[channel], acc.sums[channel, segmentation.count - pending :]
        totals[0] = acc.previous[channel]
        for position in range(first, acc.starts[channel + 1]):
            term = acc.terms[position]
            weight, readings = acc.gates[channel] * term.weight, acc.readings[term.reading]
            for n in range(pending):
                totals[n + 1] = weight * readings[n] + (totals[n + 1] if position > first else 0.0)
        for n in range(pending):
            sums[n] = totals[n + 1] - totals[n]
        acc.previous[channel] = totals[pending]


@inline
def close_batch(acc: Accumulators, now: float) -> None:
    sum_all_pending(acc)
    core = acc.core[0]
    for channel in range(len(acc.previous)):
        acc.previous[channel] -= acc.gates[channel] * total(acc, channel, 1.0, now - core.base)
    for tally in range(len(acc.tallies)):
        acc.tallies[tally].value = 0.0
    core.base = now
