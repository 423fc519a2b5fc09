"""Each measure of a sweep drawn against a setting."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analyze.report.canvas import COLOURS, literal, new_panels
from analyze.report.tables import by_measure
from analyze.results import DesignEstimate
from tracesim.errors import NoAnswer
from tracesim.model.overrides import settings_in_words, value_in_words

_MOST_IN_LEGEND = 12
_LABEL_WIDTH = 18


def sweep_figure(
    results: Sequence[DesignEstimate], bounds: list[tuple[str, float]], best: dict[str, Any] | None
) -> Figure:
    """The setting with the most values is on the axis, and each combination of the others has a line."""
    if all(result.estimate is None for result in results):
        raise NoAnswer("no result has a value to plot.")
    values = {key: {value_in_words(r.settings[key]): r.settings[key] for r in results} for key in results[0].settings}
    key = max(reversed(values), key=lambda name: len(values[name]))
    is_number = all(type(value) in (int, float) for value in values[key].values())
    positions = values[key] if is_number else {text: n for n, text in enumerate(values[key])}
    panels = by_measure(results)
    figure, axes = new_panels(list(panels), 2.8)
    for axis, (measure, group) in zip(axes, panels.items(), strict=True):
        lines: dict[str, list[tuple[Any, ...]]] = {}
        for r in sorted(group, key=lambda result: positions[value_in_words(result.settings[key])]):
            others = settings_in_words({name: value for name, value in r.settings.items() if name != key})
            point = positions[value_in_words(r.settings[key])], r.estimate, r.low, r.high, r.exact
            lines.setdefault(others, []).append(point)
        for number, (label, points) in enumerate(lines.items()):
            x, estimates, lows, highs, exact = np.array(points, dtype=float).T
            colour, dashes = COLOURS[number % len(COLOURS)], "-" if number < len(COLOURS) else ":"
            if is_number:
                axis.fill_between(x, lows, highs, color=colour, alpha=0.2, linewidth=0)
                axis.plot(x, estimates, dashes, color=colour)
            # A design whose neighbours have no interval would have no band.
            axis.vlines(x, lows, highs, color=colour, linewidth=0.8)
            axis.plot(x, estimates, "o", markersize=3, color=colour, label=f" {literal(label)}")
            axis.plot(x, exact, "x", color="black", markersize=6)
        for bound in (bound for name, bound in bounds if name == measure):
            axis.axhline(bound, color=COLOURS[-1], linestyle="--", linewidth=1)
        if best:
            axis.axvline(positions[value_in_words(best[key])], color=COLOURS[2], linestyle="--", linewidth=1)
        axis.set_xlabel(literal(key))
        if not is_number:
            axis.set_xticks(range(len(positions)), [textwrap.fill(literal(text), _LABEL_WIDTH) for text in positions])
        elif all(type(value) is int for value in positions.values()):
            axis.xaxis.set_major_locator(MaxNLocator(integer=True))
        if 1 < len(lines) <= _MOST_IN_LEGEND and axis is axes[0]:
            axis.legend(fontsize=8, frameon=False)
    return figure
