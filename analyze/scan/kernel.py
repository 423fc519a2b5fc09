"""The compiled scan: it replays rows, keeps the tallies, and ends each segmentation's cycles."""

from analyze.scan.accumulators import Accumulators, sample_levels, shift
from analyze.scan.cycle_sums import close_batch, end_cycle
from analyze.scan.gsmp import Lanes, follow_trigger, follow_variable
from analyze.scan.network.passages import JobPassages, follow_clock, follow_move
from analyze.scan.points import ends_cycle
from analyze.scan.splitting import Splitter
from analyze.scan.windows import pass_edges
from tracesim.jit.compiler import inline, kernel
from tracesim.jit.mixing import mix
from tracesim.replay.state import WHOLE, ReplayState
from tracesim.replay.steps import apply_clock, apply_move, apply_variable, begin_event, ends_event, has_variable
from tracesim.trace.codebook import ABSENT, NONE
from tracesim.trace.rows import NOTHING, Rows


@kernel
def scan_rows(
    acc: Accumulators,
    state: ReplayState,
    splitter: Splitter | None,
    jobs: JobPassages | None,
    lanes: Lanes | None,
    rows: Rows,
    row: int,
) -> int:
    """Scan from `row` until the rows end or `acc` is full, and return the row to go on from.

    A network has `jobs` and a GSMP has `lanes`. Only a scan that follows passages, or looks at single jobs and
    clocks, has a `splitter`. The code for what is None is not compiled.
    """
    core, tallies, detailed = acc.core[0], acc.tallies, splitter is not None and state.core[0].detailed != 0
    # Local copies stay in registers.
    base, present, now, full, core.slot = core.base, core.present, core.base, False, 0
    while row < len(rows.time) and not full:
        now, trigger = rows.time[row], rows.trigger[row]
        elapsed = now - base
        if jobs is not None and len(acc.edges):
            pass_edges(acc, now)
        begin_event(state, now, trigger)
        tallies[core.first_trigger + trigger].value += 1
        # A duration that a model's own code draws may depend on the old state and the trigger, which then count too.
        origin = hidden_state = arrived = 0
        if lanes is not None:
            origin = mix(state.core[0].variables_key + trigger)
            follow_trigger(acc, state, lanes, trigger)
        while True:
            if jobs is not None and rows.to[row] != NOTHING:
                before, after = apply_move(state, rows, row, detailed)
                tallies[(core.first_arrival if before == ABSENT else core.first_move) + rows.to[row]].value += 1
                arrived += (before == ABSENT) & (after != ABSENT)
                present += (after != ABSENT) - (before != ABSENT)
                _count_job(acc, state, before, after, elapsed)
                if splitter is not None and len(acc.tracks):
                    follow_move(acc, state, jobs, rows, row, trigger, before, after)
            if has_variable(rows, row):
                variable, value = rows.variable[row], rows.value[row]
                previous = apply_variable(state, rows, row, detailed)
                shift(tallies[core.first_variable + variable], float(value - previous), elapsed)
                if lanes is not None and (previous == 0) != (value == 0):
                    follow_variable(acc, state, lanes, variable, value)
            if rows.clock[row] != NOTHING:
                before, after = apply_clock(state, rows, row, detailed)
                if jobs is not None and after != ABSENT:
                    _count_job(acc, state, before, after, elapsed)
                    if splitter is not None and len(jobs.wait_tracks):
                        follow_clock(acc, state, jobs, rows.clock_job[row], before, after)
                if lanes is not None and lanes.drawn_by_code[rows.clock[row]]:
                    hidden_state = origin
            row += 1
            if ends_event(rows, row - 1):
                break

        if core.samples:
            sample_levels(acc, now)
        finds_empty = (arrived == present) & (present > 0) & (state.triggers[trigger].timer != NONE)
        # A part can start afresh only in an event that concerns it.
        part = WHOLE
        while True:
            n, changed = acc.first_of_part[part], state.parts[part]
            while n != NONE:
                if ends_cycle(acc, state, splitter, jobs, lanes, n, changed, trigger, finds_empty, hidden_state):
                    full |= end_cycle(acc, n, elapsed)
                n = acc.segmentations[n].next_of_part
            part = changed.next_changed
            if part == WHOLE:
                break
        core.slot += 1
    core.present = present
    close_batch(acc, now)
    return row


@inline
def _count_job(acc: Accumulators, state: ReplayState, before: int, after: int, elapsed: float) -> None:
    if acc.core[0].shares:
        _count_sharing(acc, state, before, -1.0, elapsed)
        _count_sharing(acc, state, after, 1.0, elapsed)
    if before != ABSENT:
        shift(acc.tallies[before], -1.0, elapsed)
    if after != ABSENT:
        shift(acc.tallies[after], 1.0, elapsed)


@inline
def _count_sharing(acc: Accumulators, state: ReplayState, situation: int, change: float, elapsed: float) -> None:
    if state.situations[situation].shares:
        node = state.situations[situation].node
        first = acc.core[0].first_shared + 2 * node
        jobs, busy = acc.tallies[first], acc.tallies[first + 1]
        jobs.level += change
        shift(busy, min(jobs.level, state.stations[node].servers) - busy.level, elapsed)
