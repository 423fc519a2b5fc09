"""The report's pictures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analyze.report.canvas import COLOURS, literal, new_plot
from analyze.report.findings import Curve, PathStretch
from analyze.report.tables import scheme_label


def path_figure(stretch: PathStretch) -> Figure:
    lanes = len(stretch.points)
    shape = {"rows": 2, "sharex": True, "height_ratios": (2.4, 0.28 * lanes)} if lanes else {}
    figure, axes = new_plot(3 + 0.28 * lanes, **shape)  # type: ignore[arg-type]
    axes[0].stairs(stretch.levels, stretch.times, color="#333333", linewidth=0.9, baseline=None)
    axes[0].set_ylabel(literal(stretch.label))
    axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    axes[-1].set_xlabel("simulated time")
    axes[-1].set_xlim(stretch.times[0], stretch.times[-1])
    for lane, times in enumerate(stretch.points.values()):
        axes[1].vlines(times, lane - 0.35, lane + 0.35, color=COLOURS[lane], linewidth=1.3)
    if lanes:
        axes[1].set_yticks(range(lanes), list(stretch.points))
        axes[1].set_ylim(lanes - 0.5, -0.5)
    return figure


def _band(axis: Any, curve: Curve, colour: str) -> None:
    lows, highs = zip(*((estimate.low, estimate.high) for estimate in curve.estimates), strict=True)
    axis.fill_between(curve.positions, lows, highs, color=colour, alpha=0.25, linewidth=0)
    axis.vlines(curve.positions, lows, highs, color=colour, linewidth=1)
    axis.plot(curve.positions, [estimate.estimate for estimate in curve.estimates], ".-", color=colour, linewidth=1)


def narrowing_figure(curve: Curve) -> Figure:
    figure, [axis] = new_plot(3)
    _band(axis, curve, COLOURS[0])
    axis.set(xscale="log", xlabel="events", ylabel=literal(curve.label))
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
    figure, axes = new_plot(3.2, columns=len(curves))
    for axis, curve in zip(axes, curves, strict=True):
        _band(axis, curve, COLOURS[0])
        axis.set(xlabel=f"c, for x = {literal(curve.label)}", ylabel="P(x ≤ c)", ylim=(0, 1.02))
        axis.set_title(", ".join(dict.fromkeys(map(scheme_label, curve.estimates))), loc="left", fontsize=9)
    return figure


def cycles_figure(lengths: dict[str, np.ndarray]) -> Figure:
    figure, [axis] = new_plot(3.2)
    for colour, (name, values) in zip(COLOURS, lengths.items(), strict=False):
        ordered = np.sort(values[values > 0])[::-1]
        ranks = np.unique(np.geomspace(1, len(ordered), 200).astype(int))
        axis.plot(ordered[ranks - 1], ranks / len(values), color=colour, label=name, marker=".", markersize=2)
    axis.set(xscale="log", yscale="log", xlabel="length in simulated time", ylabel="share of cycles at least as long")
    axis.set_xlim(left=min(np.quantile(values[values > 0], 0.05) for values in lengths.values()) / 1.5)
    axis.legend(frameon=False)
    return figure
