"""The SVG of one box, label or arrow. Styles are attributes, so that the drawing looks the same outside the page."""

import unicodedata
from html import escape
from typing import NamedTuple

from analyze.report.diagram.graph import Box, Kind
from analyze.report.diagram.placement import Spline

INK, FAINT, FRAME = "#1c2430", "#566070", "#3f6fa8"
# The load at which each shade begins. They darken steadily, so their order survives grey print and colour blindness.
SHADES = ((0.0, "#fff8e3"), (0.5, "#fee3a0"), (0.7, "#fdb95a"), (0.85, "#c2500a"), (0.95, "#7f2704"))
OVERLOADED, NO_LOAD = "#3d0a12", "#f1f3f6"
_DARK_FROM = 0.85
_LABEL_SIZE, _LEADING, _WIDEST_TEXT = 12, 1.3, 170


class TextLine(NamedTuple):
    text: str
    size: int
    is_bold: bool = False

    @property
    def width(self) -> float:
        """A generous guess, since the reader's browser chooses the font."""
        return sum(map(_ems, self.text)) * self.size * (1.12 if self.is_bold else 1)

    def fitted(self, widest: float = _WIDEST_TEXT) -> "TextLine":
        """Cut a long text in its middle, since names often differ only at their ends."""
        text = printable(self.text)
        line, kept = self._replace(text=text), min(len(text) // 2, 80)
        while line.width > widest:
            line, kept = self._replace(text=f"{text[:kept]}…{text[len(text) - kept :]}"), kept - 1
        return line


def _ems(char: str) -> float:
    if char in "MWmw@%…×<>&=+#~^" or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    return 0.36 if char in " .,:;'!|ijlft()[]" else 0.76 if char.isupper() or not char.isascii() else 0.63


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in text)


def box_lines(box: Box) -> list[TextLine]:
    """A long title gets a second line, if it has a place at which to break."""
    titles, breaks = [box.title], [n for n, char in enumerate(box.title[:-1], 1) if char in " _-."]
    if TextLine(box.title, 14, True).width > _WIDEST_TEXT and breaks:
        cut = min(breaks, key=lambda n: abs(2 * n - len(box.title)))
        titles = [box.title[:cut].rstrip(), box.title[cut:]]
    details = (*box.details, *(f"in {region}" for region in box.regions[:1]))
    lines = [TextLine(title, 14, True) for title in titles] + [TextLine(detail, 12) for detail in details]
    return [line.fitted() for line in lines + [TextLine(box.reading, 13, True)] * bool(box.reading)]


def label_lines(labels: tuple[str, ...]) -> list[TextLine]:
    return [TextLine(label, _LABEL_SIZE).fitted() for label in labels]


def text_size(lines: list[TextLine]) -> complex:
    return complex(max((line.width for line in lines), default=0), sum(line.size * _LEADING for line in lines))


def box_size(kind: Kind, box: Box) -> complex:
    size = text_size(box_lines(box)) + {"station": 20 + 18j, "exit": 18 + 12j, "lost": 18 + 12j}.get(kind, 26 + 16j)
    return complex(max(size.real, 92), size.imag) if kind == "station" else size


def text(lines: list[TextLine], centre: complex, colour: str, anchor: str = "middle") -> str:
    parts, y = [], centre.imag - text_size(lines).imag / 2
    for line in lines:
        weight = ' font-weight="600"' * line.is_bold
        parts.append(
            f'<text x="{centre.real:.1f}" y="{y + line.size:.1f}" font-size="{line.size}"{weight} fill="{colour}" '
            f'text-anchor="{anchor}">{escape(line.text)}</text>'
        )
        y += line.size * _LEADING
    return "".join(parts)


def rectangle(centre: complex, size: complex, radius: float, style: str) -> str:
    corner = centre - size / 2
    return (
        f'<rect x="{corner.real:.1f}" y="{corner.imag:.1f}" width="{size.real:.1f}" height="{size.imag:.1f}" '
        f'rx="{radius:.0f}" {style}/>'
    )


def region_frame(centre: complex, size: complex) -> str:
    style = f'class="frame" fill="{FRAME}" fill-opacity="0.08" stroke="{FRAME}" stroke-dasharray="2 3"'
    return rectangle(centre, size, 10, style)


def shade(load: float | None, is_overloaded: bool = False) -> str:
    if load is None:
        return NO_LOAD
    # By the load as it is written, so that a box never seems to contradict the legend.
    return OVERLOADED if is_overloaded else [colour for least, colour in SHADES if max(round(load, 2), 0) >= least][-1]


def draw_box(kind: Kind, box: Box, centre: complex, size: complex) -> str:
    fill = shade(box.load, box.is_overloaded) if kind in ("station", "region") else "#fff"
    weight = 2.5 if kind in ("region", "fork", "join") else 1
    stroke = f'stroke="{FRAME if kind == "region" else FAINT}" stroke-width="{weight}"'
    style = f'fill="{fill}" {stroke}' + ' stroke-dasharray="4 3"' * (kind == "lost")
    radius = {"station": 4, "fork": 0, "join": 0, "region": 10}.get(kind, min(size.imag / 2, 18))
    stack = "".join(rectangle(centre + n * (3 - 3j), size, radius, f'fill="#fff" {stroke}') for n in (2, 1)) * (
        box.count > 1
    )
    outline = rectangle(centre, size, radius, f'class="outline" {style}')
    hint = escape(printable(", ".join(filter(None, (box.title, *box.details, box.reading)))))
    words = text(box_lines(box), centre, "#fff" if round(box.load or 0, 2) >= _DARK_FROM else INK)
    return f'<g class="{kind}"><title>{hint}</title>{stack}{outline}{words}</g>'


def draw_arrow(curve: Spline, share: float, is_detour: bool) -> str:
    tip = curve[-1]
    heading = next(tip - point for point in reversed(curve) if abs(tip - point) > 0.01)
    heading /= abs(heading)
    line = [point - 6 * heading if abs(tip - point) <= 0.01 else point for point in curve]
    width = 1.2 if is_detour else 0.9 + 0.9 * share
    head = _points([tip, tip - heading * (9 + 4j), tip - heading * (9 - 4j)])
    dashes = ' stroke-dasharray="5 4"' * is_detour
    return (
        f'<path d="M{_points(line[:1])}C{_points(line[1:])}" fill="none" stroke="{FAINT}" stroke-width="{width:.1f}"'
        f'{dashes}/><polygon points="{head}" fill="{FAINT}"/>'
    )


def draw_label(labels: tuple[str, ...], centre: complex) -> str:
    lines = label_lines(labels)
    ground = rectangle(centre, text_size(lines), 4, 'class="outline" fill="#fff"')
    return (
        f'<g class="label"><title>{escape(printable("; ".join(labels)))}</title>{ground}{text(lines, centre, INK)}</g>'
    )


def _points(points: list[complex]) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)
