"""A diagram as SVG, and its legend."""

import itertools
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from analyze.report.diagram import shapes
from analyze.report.diagram.graph import Box, Diagram, Key
from analyze.report.diagram.placement import Connection, Placement, placed, placed_downward

# A little wider than the page, which shrinks it to fit.
_ROW_WIDTH = 1150
_MARGIN, _FRAME_MARGIN = 10 + 10j, 7 + 7j


class Drawing(NamedTuple):
    svg: str
    width: float


def draw(diagram: Diagram, downward: bool = False) -> Drawing:
    keys, pairs = diagram.in_flow_order()
    arrows = [diagram.arrows[pair] for pair in pairs]
    sizes = [shapes.box_size(key[0], diagram.boxes[key]) for key in keys]
    edges = [
        Connection(
            keys.index(start),
            keys.index(end),
            shapes.text_size(shapes.label_lines(arrow.labels)),
            0.5 if arrow.is_detour else 1 + arrow.share,
        )
        for (start, end), arrow in zip(pairs, arrows, strict=True)
    ]
    at = placed_downward(sizes, edges) if downward else placed(sizes, edges, _ROW_WIDTH)
    frames = list(_frames(diagram, keys, at.nodes, sizes))
    parts = [shapes.region_frame(*frame) for frame in frames]
    parts += [shapes.draw_box(k[0], diagram.boxes[k], c, s) for k, c, s in zip(keys, at.nodes, sizes, strict=True)]
    parts += [shapes.draw_arrow(c, a.share, a.is_detour) for c, a in zip(at.curves, arrows, strict=True)]
    parts += [shapes.draw_label(a.labels, c) for c, a in zip(at.labels, arrows, strict=True) if a.labels]
    labels = zip(at.labels, (edge.label for edge in edges), strict=True)
    centre, size = _around([*frames, *zip(at.nodes, sizes, strict=True), *labels, *_bends(at)], _MARGIN)
    return Drawing(_svg(parts, centre, size, "The network's stations and routes"), size.real)


def _bends(at: Placement) -> Iterator[tuple[complex, complex]]:
    """Yield the middle of each piece of each curve, which is where a turn reaches furthest."""
    for curve in at.curves:
        for n in range(0, len(curve) - 1, 3):
            yield (curve[n] + 3 * curve[n + 1] + 3 * curve[n + 2] + curve[n + 3]) / 8, 0j


def _around(rectangles: Sequence[tuple[complex, complex]], margin: complex) -> tuple[complex, complex]:
    """Return the centre and size of the rectangle that holds these, with a margin."""
    corners = [centre + side * size / 2 for centre, size in rectangles for side in (-1, 1)]
    low, high = (complex(end(c.real for c in corners), end(c.imag for c in corners)) for end in (min, max))
    return (low + high) / 2, high - low + 2 * margin


def _frames(
    diagram: Diagram, keys: list[Key], centres: list[complex], sizes: list[complex]
) -> Iterator[tuple[complex, complex]]:
    """Yield a frame around each region, or around each of its boxes where one frame would take in others."""
    rectangles = dict(zip(keys, zip(centres, sizes, strict=True), strict=True))
    for region in dict.fromkeys(region for box in diagram.boxes.values() for region in box.regions):
        inside = [key for key in keys if region in diagram.boxes[key].regions]
        # A box lists its regions from the innermost, and the frame of an outer one is the larger.
        margin = _FRAME_MARGIN + (4 + 4j) * any(diagram.boxes[key].regions[0] != region for key in inside)
        centre, size = _around([rectangles[key] for key in inside], margin)
        others = ((c - centre, (s + size) / 2) for key, (c, s) in rectangles.items() if key not in inside)
        if any(abs(apart.real) < reach.real and abs(apart.imag) < reach.imag for apart, reach in others):
            yield from (_around([rectangles[key]], margin) for key in inside)
        else:
            yield centre, size


def _svg(parts: Sequence[str], centre: complex, size: complex, label: str) -> str:
    corner = centre - size / 2
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{escape(label)}" width="{size.real:.0f}" '
        f'height="{size.imag:.0f}" viewBox="{corner.real:.0f} {corner.imag:.0f} {size.real:.0f} {size.imag:.0f}" '
        'font-family="system-ui, Helvetica, Arial, sans-serif">\n'
        + "\n".join([shapes.rectangle(centre, size + 2 + 2j, 0, 'fill="#fff"'), *parts, "</svg>"])
    )


def legend(diagram: Diagram) -> list[tuple[str, str]]:
    """Return a small SVG and its meaning for each sign that the diagram uses."""
    boxes, arrows, size = diagram.boxes.values(), diagram.arrows.values(), 22 + 12j
    edges = [f"{100 * least:.0f}" for least, _ in shapes.SHADES]
    ranges = [
        f"under {edges[1]}% busy",
        *(f"{a}–{b}%" for a, b in itertools.pairwise(edges[1:])),
        f"{edges[-1]}% or more",
    ]
    fills = list(zip((colour for _, colour in shapes.SHADES), ranges, strict=True))
    fills *= any(box.load is not None for box in boxes)
    fills += [(shapes.OVERLOADED, "overloaded, with the load that is offered")] * any(b.is_overloaded for b in boxes)
    fills += [(shapes.NO_LOAD, "no load to show: the mean number of jobs instead")] * any(
        "jobs" in b.reading for b in boxes
    )
    signs = [(shapes.rectangle(0j, size, 2, f'fill="{fill}" stroke="{shapes.FAINT}"'), words) for fill, words in fills]
    line = [-13 + 0j, -13 + 0j, 13 + 0j, 13 + 0j]
    if any(label.endswith(("%", "% each")) for arrow in arrows for label in arrow.labels):
        signs.append((shapes.draw_arrow(line, 0.5, False), "a route, with its share of the jobs"))
    if any(arrow.is_detour for arrow in arrows):
        signs.append((shapes.draw_arrow(line, 0.5, True), "jobs that find no room, or give up"))
    if any(box.count > 1 for box in boxes):
        signs.append((shapes.draw_box("station", Box("", count=2), -3 + 3j, 18 + 9j), "several, drawn once"))
    if any(box.regions for box in boxes):
        signs.append((shapes.region_frame(0j, size + 4 + 4j), "a region that admits only so many jobs"))
    return [(_svg([sign], 0j, 30 + 18j, ""), words) for sign, words in signs]
