"""Results drawn with their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analyze.report.canvas import COLOURS, literal, new_panels, new_plot
from analyze.report.period_table import by_whole
from analyze.report.remarks import variant
from analyze.report.tables import scheme_label
from analyze.results import Coverage, Difference, Estimate
from tracesim.errors import NoAnswer


def plot_results(results: Sequence[Any]) -> Figure:
    """Draw a panel for each measure, since their scales differ, with a bar for each of its results."""
    panels: dict[str, list[tuple[str, float, float, float]]] = {}
    for result in results:
        if not result.refusal:
            panels.setdefault(result.measure, []).append(_bar(result))
    if not panels:
        raise NoAnswer("no result has a value to plot.")
    sizes = [len(bars) + 0.5 for bars in panels.values()]
    figure, axes = new_plot(0.24 * sum(sizes) + 0.62 * len(panels), len(panels), height_ratios=sizes)
    for axis, (measure, bars) in zip(axes, panels.items(), strict=True):
        labels, values, lows, highs = zip(*bars, strict=True)
        axis.hlines(range(len(bars)), lows, highs, color=COLOURS[0], linewidth=2.5)
        axis.plot(values, range(len(bars)), "o", color=COLOURS[0])
        axis.set_yticks(range(len(bars)), [literal(label) for label in labels])
        axis.set_ylim(len(bars) - 0.4, -0.6)
        axis.set_title(literal(measure), loc="left", fontsize=10, fontweight="bold")
        axis.ticklabel_format(axis="x", useOffset=False)
        if isinstance(results[0], Coverage):
            axis.axvline(results[0].level, color=COLOURS[1], linestyle="--")
        elif isinstance(results[0], Difference):
            axis.axvline(0, color=COLOURS[1], linestyle="--")
    return figure


def period_figure(results: Sequence[Estimate]) -> Figure:
    """Draw a panel for each measure, with a step for each part of the period and a gap where there is no interval."""
    panels = by_whole(results)
    figure, axes = new_panels(list(panels), 2.1)
    for axis, parts in zip(axes, panels.values(), strict=True):
        steps = [(time, p.estimate, p.low, p.high) for p in parts for time in (p.window_start, p.window_end)]
        times, values, lows, highs = np.array(steps, dtype=float).T
        axis.fill_between(times, lows, highs, color=COLOURS[0], alpha=0.25, linewidth=0)
        axis.plot(times, values, color=COLOURS[0], linewidth=1.2)
        axis.set(xlim=(times[0], times[-1]), xlabel="time in the period")
        axis.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
        # With 0 in view, a swing is seen at its true size.
        axis.update_datalim([(times[0], 0)])
        axis.autoscale_view(scalex=False)
    return figure


def _bar(result: Any) -> tuple[str, Any, Any, Any]:
    if isinstance(result, Estimate):
        return variant(result) or scheme_label(result), result.estimate, result.low, result.high
    if isinstance(result, Coverage):
        precision = f", ±{100 * result.precision:g}%" if result.precision else ""
        return f"{result.scheme}, {result.estimator}{precision}", result.coverage, result.low, result.high
    return result.method, result.value, result.value, result.value
