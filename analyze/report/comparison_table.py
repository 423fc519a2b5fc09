"""The schemes side by side, in a table for each measure."""

from collections.abc import Sequence

from analyze.intervals.gain import plain_of
from analyze.report.tables import (
    NONE,
    Table,
    by_measure,
    figure,
    figure_cells,
    length_heading,
    pieces_heading,
    plus_minus,
    scheme_label,
)
from analyze.results import Estimate
from tracesim.terminal import table


def comparison_table(results: Sequence[Estimate]) -> Table:
    """Lay out one measure's schemes that gave an answer."""
    rows, pieces = [], pieces_heading([r for r in results if not r.refusal])
    for r in results:
        if not r.refusal:
            estimate, interval, cycles, tavc, avsde = figure_cells(r, pieces)
            reach = NONE if r.tavc_low is None else f"[{figure(r.tavc_low)}, {figure(r.tavc_high)}]"
            ratio = f"{r.run_length_ratio:.2f}x" if r.run_length_ratio else NONE
            rows.append(
                [scheme_label(r), cycles, figure(r.cycle_length), estimate, interval, tavc, reach, avsde, ratio]
            )
            if r.variance_ratio:
                rows[-1].append(figure(r.variance_ratio))
                estimate, interval, _, tavc, _ = figure_cells(plain_of(r), pieces)
                rows.append(["  without controls", "", "", estimate, interval, tavc, *[""] * 4])
    interval = f"{100 * results[0].level:g}% interval"
    return (
        [
            "scheme",
            pieces,
            length_heading(pieces),
            "estimate",
            interval,
            "TAVC",
            "its interval",
            "AVSDE",
            "run needed",
            *["variance ratio"] * any(r.variance_ratio for r in results),
        ],
        rows,
        (0,),
    )


def comparison_text(results: Sequence[Estimate]) -> str:
    blocks = []
    for measure, group in by_measure(results).items():
        answered = any(not r.refusal for r in group)
        lines = [measure, table(*comparison_table(group)) if answered else f"observed: {plus_minus(group[0])}"]
        blocks.append("\n".join(lines + [f"{r.scheme} does not apply: {r.refusal}" for r in group if r.refusal]))
    return "\n\n".join(blocks)
