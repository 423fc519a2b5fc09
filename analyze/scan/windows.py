"""Parts of the period. A channel with a window sums only while that is open, and a track begins passages only then."""

import math

import numpy as np

from analyze.scan.accumulators import EDGE, Accumulators, total
from analyze.scan.cycle_sums import sum_all_pending
from analyze.scan.plan import Channel, Linear, Track
from tracesim import limits
from tracesim.jit.compiler import inline
from tracesim.language.nodes import Window
from tracesim.trace.codebook import NONE


def with_windows(acc: Accumulators, channels: list[Channel], tracks: list[Track], period: float | None) -> Accumulators:
    """List the edges of the windows in one period, and close those that are not open as it begins."""
    gated = [(n, NONE, each.window) for n, each in enumerate(channels) if isinstance(each, Linear) and each.window]
    gated += [(NONE, n, window) for n, track in enumerate(tracks) if (window := getattr(track.passage, "window", None))]
    edges = []
    for channel, track, window in gated:
        edges += [(channel, track, True, window.start), (channel, track, False, window.end)]
        if channel == NONE:
            acc.tracks["is_closed"][track] = window.start < window.end
        else:
            acc.gates[channel] = window.end < window.start
    table = np.sort(np.array(edges, EDGE), order="offset")
    acc.core["period"], acc.core["edge_time"] = period or 0.0, table["offset"][0] if edges else math.inf
    return acc._replace(edges=table)


@inline
def pass_edges(acc: Accumulators, now: float) -> None:
    """Open and close windows up to an event. One that falls on an edge belongs to the window that opens there."""
    core = acc.core[0]
    while core.edge_time <= now + now * limits.TIME_ROUNDING:
        edge = acc.edges[core.edge]
        if edge.channel == NONE:
            acc.tracks[edge.track].is_closed = not edge.opens
        else:
            sum_all_pending(acc)
            so_far = total(acc, edge.channel, 1.0, min(core.edge_time, now) - core.base)
            acc.previous[edge.channel] += so_far if edge.opens else -so_far
            acc.gates[edge.channel] = edge.opens
        core.edge += 1
        if core.edge == len(acc.edges):
            core.edge, core.periods = 0, core.periods + 1
        core.edge_time = core.periods * core.period + acc.edges[core.edge].offset


def spans_within(times: np.ndarray, window: Window, period: float) -> np.ndarray:
    """Return how much of each span between successive times lies in the window."""
    length = (window.end - window.start) % period
    periods, offsets = np.divmod(times - window.start, period)
    spans = np.diff(periods) * length + np.diff(np.minimum(offsets, length))
    # A span that only touches the window must not count through rounding.
    return np.where(spans > limits.TIME_ROUNDING * times[1:], spans, 0.0)
