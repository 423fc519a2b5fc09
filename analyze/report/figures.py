"""The report's pictures."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analyze.report.canvas import COLOURS, literal, new_panels, new_plot, set_title
from analyze.report.diagram.shapes import FAINT, INK, shade
from analyze.report.findings import Curve
from analyze.report.stretches import PathStretch
from analyze.report.usage import Usage, value_of


def busiest_figure(usages: Sequence[Usage]) -> Figure:
    """Draw a bar for each station's utilization, in its shade, and beside it one for the time that a visit takes."""
    columns = [column for column in ("utilization", "visit") if any(column in usage.results for usage in usages)]
    figure, axes = new_plot(0.75 + 0.3 * len(usages), columns=len(columns), sharey=True)
    for axis, column in zip(axes, columns, strict=True):
        for row, usage in enumerate(usages):
            result = usage.results.get(column)
            colour = shade(usage.load, bool(usage.offered)) if column == "utilization" else "#b9cfe8"
            axis.barh(row, value_of(result) or 0, 0.66, color=colour, edgecolor=FAINT, linewidth=0.6)
            if result and result.low is not None:
                outline = [withStroke(linewidth=3, foreground="white")]
                axis.plot([result.low, result.high], [row, row], color=INK, linewidth=1.4, path_effects=outline)
        axis.grid(axis="y", visible=False)
        axis.set_xlim(left=0)
        axis.set_xlabel("mean time of a visit")
        if column == "utilization":
            axis.set(xlim=(0, 1.005), xlabel="share of the time that a server is busy")
            axis.xaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_yticks(range(len(usages)), [literal(usage.name, 170) for usage in usages])
    axes[0].set_ylim(len(usages) - 0.5, -0.5)
    return figure


def path_figure(stretch: PathStretch) -> Figure:
    lanes = len(stretch.points)
    heights = [1.7] * len(stretch.levels) + [0.36 * lanes] * bool(lanes)
    figure, axes = new_plot(0.7 + sum(heights), len(heights), sharex=True, height_ratios=heights)
    for axis, (label, levels) in zip(axes, stretch.levels.items(), strict=False):
        axis.stairs(levels, stretch.times, color="#333333", linewidth=0.9, baseline=None)
        set_title(axis, label)
        axis.update_datalim([(stretch.times[0], 0)])
        axis.autoscale_view()
        axis.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes[-1].set(xlabel="time", xlim=(stretch.times[0], stretch.times[-1]))
    axes[-1].ticklabel_format(axis="x", useOffset=False, style="plain")
    for lane, (colour, times) in enumerate(zip(COLOURS, stretch.points.values(), strict=False)):
        axes[-1].vlines(times, lane - 0.35, lane + 0.35, color=colour, linewidth=1.3)
    if lanes:
        axes[-1].set_yticks(
            range(lanes), [textwrap.fill(names, 28, break_on_hyphens=False) for names in stretch.points], fontsize=8
        )
        axes[-1].set_ylim(lanes - 0.5, -0.5)
    return figure


def _band(axis: Any, curve: Curve, colour: str) -> None:
    lows, highs = zip(*((estimate.low, estimate.high) for estimate in curve.estimates), strict=True)
    axis.fill_between(curve.positions, lows, highs, color=colour, alpha=0.25, linewidth=0)
    axis.vlines(curve.positions, lows, highs, color=colour, linewidth=1)
    axis.plot(curve.positions, [estimate.estimate for estimate in curve.estimates], ".-", color=colour, linewidth=1)


def narrowing_figure(curve: Curve) -> Figure:
    figure, [axis] = new_panels([curve.label], 2.2)
    _band(axis, curve, COLOURS[0])
    axis.set(xscale="log", xlabel="events")
    ticks = curve.positions[:: -1 - len(curve.positions) // 6]
    axis.set_xticks(ticks, [f"{events:,}" for events in ticks])
    axis.minorticks_off()
    # The first intervals can be so wide that they would flatten the rest.
    values, reach = [result.estimate or 0 for result in curve.estimates], 16 * (curve.estimates[-1].std_error or 0)
    low, high = axis.get_ylim()
    axis.set_ylim(max(low, min(values) - reach), min(high, max(values) + reach))
    return figure


def sweep_figure(curve: Curve) -> Figure:
    figure, axes = new_plot(2.8, columns=3)
    for axis, name, label in zip(axes, ("cycles", "tavc", "avsde"), ("cycles", "TAVC", "AVSDE"), strict=True):
        values = [getattr(estimate, name) or np.nan for estimate in curve.estimates]
        axis.plot(curve.positions, values, "o-", color=COLOURS[0])
        axis.set(xlabel="λ / λ_f", title=label)
    bounds = [(estimate.tavc_low or np.nan, estimate.tavc_high or np.nan) for estimate in curve.estimates]
    axes[1].fill_between(curve.positions, *np.transpose(bounds), color=COLOURS[0], alpha=0.25, linewidth=0)
    for axis in axes:
        axis.set_ylim(0, 1.1 * axis.get_ylim()[1])
    return figure


def distribution_figure(curves: list[Curve]) -> Figure:
    figure, axes = new_panels([curve.label for curve in curves], 2.2, abreast=3 if len(curves) == 3 else 2)
    for axis, curve in zip(axes, curves, strict=True):
        _band(axis, curve, COLOURS[0])
        axis.set(xlabel="time", ylabel="share that take no longer", ylim=(0, 1.02))
        axis.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def cycles_figure(lengths: dict[str, np.ndarray]) -> Figure:
    figure, [axis] = new_plot(3.2)
    for colour, (name, values) in zip(COLOURS, lengths.items(), strict=False):
        ordered = np.sort(values[values > 0])[::-1]
        ranks = np.unique(np.geomspace(1, len(ordered), 200).astype(int))
        axis.plot(ordered[ranks - 1], ranks / len(values), color=colour, label=name, marker=".", markersize=2)
    axis.set(xscale="log", yscale="log", xlabel="length in time", ylabel="share of cycles at least as long")
    axis.set_xlim(left=min(np.quantile(values[values > 0], 0.05) for values in lengths.values()) / 1.5)
    axis.legend(frameon=False)
    return figure
