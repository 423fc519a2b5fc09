"""The compiled scan of a network's trace."""

import numpy as np

from analyze.scan.accumulators import LEVEL, VALUE, Accumulators, close_batch, end_cycle, sample_levels, shift
from analyze.scan.network.details import end_waits, follow_move, full_state, relocate, work_clock
from analyze.scan.network.tables import ABSENT, Replay
from analyze.scan.points import is_candidate, is_point
from analyze.scan.splitting import Splitter
from tracesim.jit.compiler import inline, kernel
from tracesim.trace.rows import CANCEL, FIRST_LAW, FIRST_TARGET, FIRST_TRIGGER, NO_JOB, NOTHING, PAUSE, NetworkRows


@kernel
def scan_network(
    acc: Accumulators, net: Replay, splitter: Splitter, rows: NetworkRows, picks: np.ndarray, row: int
) -> int:
    """Scan from `row` until the rows end or the ledger is full, and return the row to go on from."""
    core, shape, tallies = acc.core[0], net.shape[0], acc.tallies
    places, detailed, base, size = shape.places, shape.detailed, core.base, len(rows.time)
    first_running = 1 + 2 * places - FIRST_LAW
    event, key, aged, present = core.event, core.key, core.aged, shape.present
    slot, now, full = 0, base, False
    while row < size and not full:
        now, trigger = rows.time[row], rows.trigger[row]
        elapsed = now - base
        event += 1
        tallies[shape.first_fired + trigger, VALUE] += 1
        # Clocks with a past that are set in this event, and jobs that arrive in it.
        fresh = arrived = set_now = 0
        while True:
            # The row's move, and then its clock.
            for half in range(2):
                code = rows.clock[row] if half else rows.to[row]
                if code == NOTHING:
                    continue
                number = rows.clock_job[row] if half else rows.job[row]
                before = net.where[number]
                target = code - FIRST_TARGET
                if not half:
                    after = 1 + target if 0 <= target < places else ABSENT
                    if target >= 2 * places:
                        after = 1 + places + net.situations[before].place
                    tallies[(shape.first_arrived if before == ABSENT else shape.first_moved) + code, VALUE] += 1
                    arrived += before == ABSENT and after != ABSENT
                    present += (after != ABSENT) - (before != ABSENT)
                elif code >= FIRST_LAW:
                    after = first_running + code
                    fresh += net.situations[after].aged
                    set_now += 1
                elif code == CANCEL:
                    after = 1 + net.situations[before].place
                else:
                    after = first_running + net.situations[before].code + (shape.laws if code == PAUSE else 0)
                if number != NO_JOB:
                    old, new = net.situations[before], net.situations[after]
                    net.where[number] = after
                    key += new.tag - old.tag
                    aged += new.aged - old.aged
                    if before != ABSENT:
                        shift(tallies, before, -1.0, elapsed)
                    if after != ABSENT:
                        shift(tallies, after, 1.0, elapsed)
                if not detailed:
                    continue
                if number != NO_JOB:
                    relocate(net, number, before, after, half == 1 and code == CANCEL, now)
                if half:
                    owner = net.jobs[number] if number != NO_JOB else net.sources[code - FIRST_LAW]
                    if len(rows.duration):
                        owner.due = work_clock(net, net.situations[after], now) + rows.duration[row]
                    if code >= FIRST_LAW:
                        owner.set_in, owner.setting = event, core.row + row
                        owner.duration = rows.duration[row] if len(rows.duration) else 0.0
                    if net.situations[after].final:
                        end_waits(acc, net, number, event, slot, now)
                elif target >= 2 * places:
                    net.jobs[number].target = target - 2 * places
                elif number != NO_JOB:
                    origin = net.situations[before].place
                    follow_move(acc, net, picks, row, number, origin, net.situations[after].place, event, slot, now)
            row += 1
            if row == size or rows.trigger[row] != NOTHING:
                break

        if core.samples:
            sample_levels(acc, slot, now)
        for n in range(len(acc.segmentations)):
            segmentation = acc.segmentations[n]
            if segmentation.every:
                if (event - 1) % segmentation.every or event == 1:
                    continue
            else:
                if not is_candidate(acc, segmentation, key, aged == fresh, trigger, event):
                    continue
                if segmentation.empty and not (
                    arrived == present > 0 and FIRST_TRIGGER <= trigger < FIRST_TRIGGER + shape.sources
                ):
                    continue
                if segmentation.fresh and set_now != _clocks(acc, net):
                    continue
                signature, old_clocks = key, 0
                if segmentation.walks:
                    signature, old_clocks = full_state(acc, net, splitter, segmentation, event, now)
                if not is_point(acc, splitter, n, key, signature, old_clocks, event):
                    continue
            full |= end_cycle(acc, n, slot, elapsed)
        slot += 1
    core.event, core.key, core.aged, core.slot, shape.present = event, key, aged, slot, present
    close_batch(acc, now)
    return row


@inline
def _clocks(acc: Accumulators, net: Replay) -> int:
    """Count the clocks, running or paused."""
    count = net.shape[0].sources
    for situation in range(1 + 2 * net.shape[0].places, len(net.situations)):
        count += int(acc.tallies[situation, LEVEL])
    return count
