"""The compiled pass that sums the controls. It replays the rows by itself, beside the scan.

`sums` has a column for each weight. Its first row integrates the weights over time, and the others add them up at a
chance's surprises. A control is one such row less a multiple of another, so the work for an event does not grow with
the number of controls. Weights are always read before the change that a surprise brings.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from analyze.scan.controls.vectors import add_scaled
from tracesim.jit.compiler import inline, kernel
from tracesim.jit.records import record
from tracesim.replay.state import ReplayState
from tracesim.replay.steps import apply_clock, apply_move, apply_variable, begin_event, ends_event, has_variable
from tracesim.trace.codebook import CANCELS, IS_DIVERTED, NONE, PAUSES, SETS
from tracesim.trace.rows import NOTHING, START, Rows

OVER_TIME = 0

# By situation. `jobs`, `pace` and `work` are weights, `firings`, `draws` and `squares` rows of the sums, and `level` is
# its station's; each may be NONE. `count` clocks run at `speed`, which made the pace `paced` when last looked at.
# Those that share one station's processor are chained by `next_sharing`.
WATCHED = record("jobs level pace work firings draws squares next_sharing is_running count", "speed paced mean sd")
# The jobs at a station, or a variable. Its weights are those of the `bends` from `first` to `end`.
LEVEL = record("value first end sharing first_sharing")
BEND = record("weight", "knot cap")
# By trigger. `routed` is the row for all its jobs, and the `outcomes` from `first` to `end` have those of targets.
ROUTED = record("routed first end batch", "batch_mean batch_sd")
OUTCOME = record("target row")
# By row of the sums: its controls are that row less `rate` times the row `against`.
EXPECTED = record("against", "rate")
# As `selection.Control`, with the row of its chance.
SUMMED = record("row weight other")


class ControlState(NamedTuple):
    weights: np.ndarray
    # How fast the first weights change between events. The rest do not.
    slopes: np.ndarray
    sums: np.ndarray
    expected: np.ndarray
    watched: np.ndarray
    # Stations, and then variables by their codes.
    levels: np.ndarray
    bends: np.ndarray
    routes: np.ndarray
    outcomes: np.ndarray
    # By the code of a move: the place that the job was sent to.
    targets: np.ndarray
    controls: np.ndarray


@kernel
def sum_controls(own: ControlState, state: ReplayState, rows: Rows, cuts: np.ndarray, totals: np.ndarray) -> None:
    """After each event in `cuts`, fill a row of `totals` with the controls' sums since the start."""
    row = cut = 0
    while row < len(rows.time):
        trigger = rows.trigger[row]
        _pass_time(own, rows.time[row] - state.core[0].time)
        _fire(own, state, rows, row)
        begin_event(state, rows.time[row], trigger)
        while True:
            if len(rows.to) and rows.to[row] != NOTHING:
                before, after = apply_move(state, rows, row, False)
                _move(own, state, before, after)
            if has_variable(rows, row):
                apply_variable(state, rows, row, False)
                _set_level(own, own.levels[len(state.stations) + rows.variable[row]], rows.value[row])
            if rows.clock[row] != NOTHING:
                _change_clock(own, state, rows, row, trigger != START)
            row += 1
            if ends_event(rows, row - 1):
                break
        if cut < len(cuts) and state.core[0].event == cuts[cut] + 1:
            _read_off(own, totals[cut])
            cut += 1


@inline
def _pass_time(own: ControlState, span: float) -> None:
    add_scaled(own.sums[OVER_TIME], span, own.weights)
    add_scaled(own.sums[OVER_TIME], span * span / 2, own.slopes)
    add_scaled(own.weights, span, own.slopes)


@inline
def _add(own: ControlState, row: int, surprise: float) -> None:
    if row != NONE:
        add_scaled(own.sums[row], surprise, own.weights)


@inline
def _fire(own: ControlState, state: ReplayState, rows: Rows, row: int) -> None:
    """Count the clock that ran out, and look ahead to where its job is sent and to how many arrive."""
    trigger, route = state.triggers[rows.trigger[row]], own.routes[rows.trigger[row]]
    first_move, moves = NONE, 0
    while len(rows.to) and (first_move == NONE or route.batch != NONE):
        if rows.to[row] != NOTHING:
            first_move = row if first_move == NONE else first_move
            moves += state.moves[rows.to[row]].action != IS_DIVERTED
        if ends_event(rows, row):
            break
        row += 1
    if route.batch != NONE:
        _add(own, route.batch, (moves - route.batch_mean) / route.batch_sd)
    _add(own, route.routed, 1.0)
    for n in range(route.first, route.end):
        if own.outcomes[n].target == own.targets[rows.to[first_move]]:
            _add(own, own.outcomes[n].row, 1.0)
    if trigger.timer != NONE:
        situation = state.timers[trigger.timer].situation
        _add(own, own.watched[situation].firings, 1.0)
        if trigger.ends != NONE:
            _count_clocks(own, own.watched[situation], -1)
    elif first_move != NONE:
        _add(own, own.watched[state.situation_of[rows.job[first_move]]].firings, 1.0)


@inline
def _move(own: ControlState, state: ReplayState, before: int, after: int) -> None:
    for situation, change in ((before, -1), (after, 1)):
        watched = own.watched[situation]
        if watched.jobs != NONE:
            own.weights[watched.jobs] += change
        if watched.level != NONE:
            level = own.levels[watched.level]
            if own.watched[before].level != own.watched[after].level:
                _set_level(own, level, level.value + change)
            if state.situations[situation].shares:
                level.sharing += change
                _share(own, level, min(1.0, state.stations[watched.level].servers / max(level.sharing, 1)))
        _count_clocks(own, watched, change)


@inline
def _share(own: ControlState, level: Any, speed: float) -> None:
    situation = level.first_sharing
    while situation != NONE:
        own.watched[situation].speed = speed
        _count_clocks(own, own.watched[situation], 0)
        situation = own.watched[situation].next_sharing


@inline
def _set_level(own: ControlState, level: Any, value: int) -> None:
    level.value = value
    for n in range(level.first, level.end):
        own.weights[own.bends[n].weight] = min(max(value - own.bends[n].knot, 0.0), own.bends[n].cap)


@inline
def _count_clocks(own: ControlState, watched: Any, change: int) -> None:
    """Bring up to date all that depends on how many clocks of a law run, and how fast."""
    if not watched.is_running:
        return
    watched.count += change
    pace = watched.count * watched.speed
    if watched.pace != NONE:
        own.weights[watched.pace] = pace
    if watched.work != NONE:
        own.slopes[watched.work] = -pace / watched.mean
        own.weights[watched.work] *= watched.count > 0
    if watched.firings != NONE and pace != watched.paced:
        # The new rate must count from now on only.
        add_scaled(own.sums[watched.firings], (pace - watched.paced) / watched.mean, own.sums[OVER_TIME])
        own.expected[watched.firings].rate, watched.paced = pace / watched.mean, pace


@inline
def _change_clock(own: ControlState, state: ReplayState, rows: Rows, row: int, is_drawn: bool) -> None:
    change, duration = state.clock_changes[rows.clock[row]], rows.duration[row]
    # A log may not tell.
    is_told = math.isfinite(duration)
    if change.action == SETS and is_drawn and is_told:
        drawn = own.watched[change.situation]
        if drawn.draws != NONE:
            surprise = (duration - drawn.mean) / drawn.sd
            _add(own, drawn.draws, surprise)
            if drawn.squares != NONE:
                own.sums[drawn.squares, 0] += surprise * surprise - 1
    if change.timer == NONE:
        before, after = apply_clock(state, rows, row, False)
        _move(own, state, before, after)
        if change.action in (PAUSES, CANCELS):
            after, duration = before, -duration * (own.watched[before].count > 0)
    else:
        timer = state.timers[change.timer]
        before = timer.situation
        apply_clock(state, rows, row, False)
        after = timer.situation
        if before != after:
            _count_clocks(own, own.watched[before], -1)
        own.watched[after].speed = timer.speed
        _count_clocks(own, own.watched[after], int(before != after))
    if own.watched[after].work != NONE and is_told:
        own.weights[own.watched[after].work] += duration / own.watched[after].mean


@inline
def _read_off(own: ControlState, totals: np.ndarray) -> None:
    for n in range(len(own.controls)):
        control = own.controls[n]
        if control.row == NONE:
            totals[n] = own.weights[control.weight] * own.weights[control.other]
        else:
            expected = own.expected[control.row]
            totals[n] = (
                own.sums[control.row, control.weight] - expected.rate * own.sums[expected.against, control.weight]
            )
