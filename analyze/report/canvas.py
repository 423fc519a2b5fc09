"""Figures in one style, which need no display and treat every label as plain text."""

import base64
import io
import warnings
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from analyze.report.diagram.shapes import TextLine

COLOURS = ("#1f6fb4", "#d1495b", "#2a9d68", "#e08e0b", "#7b5ea7", "#555555")


class Plot(Figure):
    """A figure that a notebook displays even where pyplot was never loaded."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def new_plot(height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Plot, list[Any]]:
    figure = Plot(figsize=(9, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(color="#e6e6e6", linewidth=0.6)
        axis.set_axisbelow(True)
    return figure, axes


def new_panels(titles: list[str], height: float, abreast: int = 2) -> tuple[Plot, list[Any]]:
    """Return a figure with a panel of that height for each title."""
    columns = min(len(titles), abreast)
    rows = -(-len(titles) // columns)
    figure, axes = new_plot(0.6 + height * rows, rows, columns)
    for axis, title in zip(axes, titles, strict=False):
        set_title(axis, title, 660 / columns - 40)
    for axis in axes[len(titles) :]:
        axis.remove()
    return figure, axes[: len(titles)]


def set_title(axis: Any, title: str, widest: float = 520) -> None:
    axis.set_title(literal(title, widest), loc="left", fontsize=10, fontweight="bold")


def literal(name: str, widest: float = 600) -> str:
    """Fit a name into so many points. Keep it from being read as mathematics, and control characters from the XML."""
    return TextLine(name, 10, is_bold=True).fitted(widest).text.replace("$", r"\$")


def to_svg(figure: Figure) -> str:
    buffer = io.StringIO()
    # The browser draws the text, with fonts that may have characters that matplotlib's lacks.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tracesim"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return buffer.getvalue()


def data_address(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(figure).encode()).decode()
