"""Results for the parts of a period, with a row for each part and a column for each measure."""

import itertools
import sys
from collections.abc import Sequence

from analyze.report.tables import Table, plus_minus
from analyze.results import Estimate
from tracesim.errors import listing
from tracesim.layout import fitted_table, width_of

_WIDTH = 80


def by_whole(results: Sequence[Estimate]) -> dict[str, list[Estimate]]:
    groups: dict[str, dict[float | None, Estimate]] = {}
    for result in results:
        groups.setdefault(result.window_of or result.measure, {})[result.window_start] = result
    return {whole: list(parts.values()) for whole, parts in groups.items()}


def period_table(results: Sequence[Estimate]) -> Table:
    cells = {(r.window_start, r.window_end, r.window_of): "" if r.empty else plus_minus(r) for r in results}
    wholes, windows = list(by_whole(results)), dict.fromkeys(key[:2] for key in cells)
    rows = [[f"{a:.5g}", f"{b:.5g}", *(cells.get((a, b, whole), "") for whole in wholes)] for a, b in windows]
    return ["from", "to", *wholes], rows, ()


def period_text(results: Sequence[Estimate]) -> str:
    """Even in a file, where no width is set, a column for each of dozens of measures would be unreadable."""
    headings, rows, left = period_table(results)
    return fitted_table([headings, *rows], left, 2, width_of(sys.stdout) or _WIDTH)


def period_remarks(results: Sequence[Estimate]) -> list[str]:
    """Return each measure's warnings, refusals and reasons for empty cells once, with the times that they are about."""
    subjects: dict[tuple[str, str], list[str]] = {}
    for whole, parts in by_whole(results).items():
        about: dict[tuple[str, str], list[Estimate]] = {}
        for part in parts:
            refusals = [("empty" if part.empty else "no answer", part.refusal)] if part.refusal else []
            for note in (*(("warning", warning) for warning in part.warnings), *refusals):
                about.setdefault(note, []).append(part)
        for note, some in about.items():
            subjects.setdefault(note, []).append(whole if len(some) == len(parts) else f"{whole} at {_times(some)}")
    return [f"{kind} for {'; '.join(names)}: {text}" for (kind, text), names in subjects.items()]


def _times(parts: list[Estimate]) -> str:
    """Join the parts that touch, as in "0-6, 22-24"."""
    gaps = [n for n, (a, b) in enumerate(itertools.pairwise(parts), 1) if a.window_end != b.window_start]
    runs = itertools.pairwise([0, *gaps, len(parts)])
    return listing(f"{parts[first].window_start:.5g}-{parts[last - 1].window_end:.5g}" for first, last in runs)
