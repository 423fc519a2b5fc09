"""Keeping the diagram of a large network legible, by merging boxes and leaving out rare routes."""

from analyze.report.diagram.graph import Arrow, Box, Diagram, Key
from analyze.report.diagram.layers import node_depths
from analyze.report.usage import percent
from tracesim.errors import counted
from tracesim.model.topology import reachable

MOST_BOXES, MOST_ARROWS = 30, 60
# Of all arrows together, in steps from one column of boxes to the next.
_MOST_LENGTH = 90
_MOST_ABREAST, _BUSIEST = 6, 10
_ENDS = ("exit", "lost")


def simplified(diagram: Diagram) -> Diagram:
    if groups := _side_by_side(diagram):
        diagram = _merged(diagram, groups, f"Where more than {_MOST_ABREAST} work side by side, they share a box.")
    if sum(key[0] not in _ENDS for key in diagram.boxes) > MOST_BOXES:
        note = f"The {_BUSIEST} busiest stations are drawn singly, and the others in groups."
        diagram = _merged(diagram, _quiet_groups(diagram), note)
    return _thinned(diagram)


def _neighbours(diagram: Diagram) -> dict[Key, set[tuple[str, Key]]]:
    found: dict[Key, set[tuple[str, Key]]] = {key: set() for key in diagram.boxes}
    for start, end in diagram.arrows:
        if start != end:
            found[start].add(("to", (end[0], "") if end[0] in _ENDS else end))
            found[end].add(("from", start))
    return found


def _side_by_side(diagram: Diagram) -> list[list[Key]]:
    """Return the large groups of boxes that get their jobs from the same boxes, and send them to the same."""
    groups: dict[object, list[Key]] = {}
    for key, neighbours in _neighbours(diagram).items():
        if key[0] in ("source", "station"):
            groups.setdefault((key[0], frozenset(neighbours), diagram.boxes[key].regions), []).append(key)
    return [group for group in groups.values() if len(group) > _MOST_ABREAST]


def _quiet_groups(diagram: Diagram) -> list[list[Key]]:
    """Return the sources, and each connected piece of what is not among the busiest, or all of it if there are many."""
    inner = [key for key in diagram.boxes if key[0] not in ("source", *_ENDS)]
    busiest = sorted(inner, key=lambda key: -(diagram.boxes[key].load or 0))[:_BUSIEST]
    quiet, neighbours = [key for key in inner if key not in busiest], _neighbours(diagram)
    numbers = {key: n for n, key in enumerate(quiet)}
    pieces, left = [], set(numbers.values())
    while left:
        piece = reachable([min(left)], lambda n: (numbers[key] for _, key in neighbours[quiet[n]] if key in numbers))
        pieces.append([quiet[n] for n in sorted(piece)])
        left -= piece
    sources = [key for key in diagram.boxes if key[0] == "source"]
    groups = [*(pieces if len(pieces) < MOST_BOXES - _BUSIEST else [quiet]), sources]
    return [group for group in groups if len(group) > 1]


def _merged(diagram: Diagram, groups: list[list[Key]], note: str) -> Diagram:
    renamed: dict[Key, Key] = {}
    boxes = dict(diagram.boxes)
    for group in groups:
        first = next((key for key in group if key[0] == "station"), group[0])
        boxes[first] = _group_box([diagram.boxes[key] for key in group if key[0] == first[0]], first[0])
        renamed |= dict.fromkeys(group, first)
    parallel: dict[tuple[Key, Key], list[tuple[Key, Arrow]]] = {}
    for (start, end), arrow in diagram.arrows.items():
        sender = renamed.get(start, start)
        target = (end[0], sender[1]) if end[0] in _ENDS and end[1] else renamed.get(end, end)
        boxes.setdefault(target, diagram.boxes[end])
        if sender != target or start not in renamed:
            parallel.setdefault((sender, target), []).append((start, arrow))
    sizes = {renamed[group[0]]: len(group) for group in groups}
    arrows = {pair: _joined(found, sizes.get(pair[0], 1)) for pair, found in parallel.items()}
    return _pruned({key: box for key, box in boxes.items() if renamed.get(key, key) == key}, arrows, diagram, note)


def _group_box(boxes: list[Box], kind: str) -> Box:
    count, loads = sum(box.count for box in boxes), [box.load for box in boxes if box.load is not None]
    busiest = max(boxes, key=lambda box: box.load or 0)
    reading = f"up to {percent(max(loads))}" if loads else ""
    return Box(
        counted(count, kind),
        (f"busiest: {busiest.title}",) if loads else (),
        busiest.reading if busiest.is_overloaded else reading,
        busiest.load,
        busiest.is_overloaded,
        count,
        tuple(region for region in boxes[0].regions if all(region in box.regions for box in boxes)),
        sum(box.jobs for box in boxes),
    )


def _joined(found: list[tuple[Key, Arrow]], senders: int) -> Arrow:
    """Return one arrow for several. It has a label only if that is true of every sender."""
    arrows, different = [arrow for _, arrow in found], {arrow.labels for _, arrow in found}
    share = min(1.0, sum(arrow.share for arrow in arrows) / len({start for start, _ in found}))
    labels = arrows[0].labels if len(different) == 1 and len(dict(found)) == len(found) == senders else ()
    if senders == 1 < len(found):
        if all(arrow.labels == (percent(arrow.share),) for arrow in arrows):
            labels = (f"{percent(arrows[0].share)} each",) if len(different) == 1 else (percent(share),)
        elif len(different) == 1 and not any(char.isdigit() for char in "".join(arrows[0].labels)):
            labels = arrows[0].labels
    return Arrow(labels, share, all(arrow.is_detour for arrow in arrows))


def _thinned(diagram: Diagram) -> Diagram:
    """Keep the main way out of and into each box, and as many others as leave no tangle, the largest shares first."""
    keys, ranked = diagram.in_flow_order()
    moves = [(start, end) for start, end in reversed(ranked) if start != end]
    ways_in = {end: (start, end) for start, end in moves if end[0] not in _ENDS}
    main = {*{start: (start, end) for start, end in moves}.values(), *ways_in.values()}
    kept = main.union([pair for pair in ranked if pair not in main][: max(0, MOST_ARROWS - len(main))])
    while True:
        edges = {pair: (keys.index(pair[0]), keys.index(pair[1])) for pair in reversed(moves) if pair in kept}
        depths = node_depths(len(keys), list(edges.values()))
        lengths = {pair: abs(depths[end] - depths[start]) // 2 for pair, (start, end) in edges.items()}
        spare = [pair for pair, length in lengths.items() if length > 1 and pair not in main]
        if not spare or sum(lengths.values()) <= _MOST_LENGTH:
            break
        kept.remove(max(spare, key=lambda pair: lengths[pair] / (diagram.arrows[pair].share + 0.01)))
    if len(kept) == len(ranked):
        return diagram
    arrows = {pair: arrow for pair, arrow in diagram.arrows.items() if pair in kept}
    return _pruned(diagram.boxes, arrows, diagram, f"Of {len(ranked):,} routes, only {len(kept)} are drawn.")


def _pruned(boxes: dict[Key, Box], arrows: dict[tuple[Key, Key], Arrow], before: Diagram, note: str) -> Diagram:
    """Drop the exits that no arrow reaches any more."""
    reached = {end for _, end in arrows}
    kept = {key: box for key, box in boxes.items() if key[0] not in _ENDS or key in reached}
    return Diagram(kept, arrows, [*before.notes, note])
