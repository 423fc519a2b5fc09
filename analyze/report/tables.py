"""Results as tables, rounded to the digits that their intervals support."""

import html
import math
from collections.abc import Sequence
from typing import Any, TypeVar

from analyze.intervals.registry import FALLBACKS, REGENERATIVE
from analyze.report.remarks import variant
from analyze.results import Coverage, Difference, Estimate, ExactValue

# Headings, rows, and the columns that align left.
Table = tuple[list[str], list[list[str]], tuple[int, ...]]
Row = TypeVar("Row", bound=Estimate)
NONE = "-"


def rounded(value: float, half_width: float) -> str:
    """Write a value to the second significant digit of the half-width."""
    if half_width <= 0:
        return f"{value:.10g}"
    place = math.floor(math.log10(half_width)) - 1
    if -9 <= place <= 6:
        return f"{round(value, -place) + 0.0:.{max(0, -place)}f}"
    return f"{value:.{max(0, min(16, math.floor(math.log10(abs(value) or half_width)) - place))}e}"


def plus_minus(result: Estimate) -> str:
    """A lopsided interval is written out, since its longer side after a ± could seem to reach below 0."""
    if result.estimate is None or result.low is None or result.high is None:
        return NONE if result.observed is None else f"{figure(result.observed, 4)} (no interval)"
    shorter, longer = sorted((result.estimate - result.low, result.high - result.estimate))
    if longer <= 2 * shorter and not 0 <= result.low <= result.estimate < longer:
        return f"{rounded(result.estimate, longer)} ± {rounded(longer, longer)}"
    half = (shorter + longer) / 2
    estimate, low, high = (rounded(value, half) for value in (result.estimate, result.low, result.high))
    return f"{estimate} [{low}, {high}]"


def figure(value: float | None, digits: int = 3) -> str:
    return NONE if value is None else f"{value:,}" if isinstance(value, int) else _significant(value, digits)


def _significant(value: float, digits: int) -> str:
    short = f"{value:.{digits}g}"
    return f"{float(short):.0f}" if 1 <= abs(value) < 1e5 and "e" in short else short


def _pieces_of(result: Estimate | Coverage) -> str:
    return FALLBACKS.get(result.scheme, REGENERATIVE).pieces_are


def pieces_heading(results: Sequence[Estimate]) -> str:
    kinds = {_pieces_of(result) for result in results if result.cycles is not None}
    return kinds.pop() if len(kinds) == 1 else REGENERATIVE.pieces_are


def length_heading(pieces: str) -> str:
    return "cycle length" if pieces == REGENERATIVE.pieces_are else "their length"


def figure_cells(result: Estimate, pieces: str) -> list[str]:
    """Under the heading `pieces`, a count of other pieces says what they are."""
    if result.estimate is None or result.low is None or result.high is None:
        return [
            figure(result.observed, 4),
            NONE if result.observed is None else "no interval",
            figure(result.cycles),
            NONE,
            NONE,
        ]
    half = (result.high - result.low) / 2
    interval = f"[{rounded(result.low, half)}, {rounded(result.high, half)}]"
    return [
        rounded(result.estimate, half),
        interval,
        figure(result.cycles) + f" {_pieces_of(result)}" * (_pieces_of(result) != pieces),
        figure(result.tavc),
        figure(result.avsde, 2),
    ]


def scheme_label(result: Estimate) -> str:
    if result.regenerative is not False:
        return result.scheme
    return f"{result.scheme} (not {'regenerative' if FALLBACKS[result.scheme].steady_state else 'steady state'})"


def cycle_start(result: Estimate) -> str | None:
    """Say where a regenerative result's cycles start, and which part of the model they are about."""
    looking = f", looking only at {result.part}" if result.part else ""
    return f"cycles start at [{result.state}]{looking}" if result.state else None


def estimate_table(results: Sequence[Estimate]) -> Table:
    pieces = pieces_heading(results)
    headings = ["measure", "scheme", "estimate", f"{100 * results[0].level:g}% interval", pieces, "TAVC", "AVSDE"]
    rows = [[result.measure, scheme_label(result), *figure_cells(result, pieces)] for result in results]
    extras = []
    if any(result.run_length_ratio for result in results):
        extras.append((length_heading(pieces), [figure(result.cycle_length) for result in results]))
        extras.append(("run needed", [f"{r.run_length_ratio:.2f}x" if r.run_length_ratio else NONE for r in results]))
    if variant(results[0]):
        extras.append(("design", [variant(result) or "" for result in results]))
    return _with_precision(results, headings, rows, extras), rows, (0, 1)


def difference_table(results: Sequence[Difference]) -> Table:
    rows = []
    for r in results:
        half = (r.high - r.low) / 2 if r.high is not None and r.low is not None else 0.0
        # Each value keeps three digits, however wide the interval is.
        values = [rounded(v, min(half, abs(v) / 10)) if v and half else figure(v, 4) for v in (r.value_a, r.value_b)]
        values += [NONE, "no answer"] if r.refusal else figure_cells(r, "")[:2]
        change = NONE if r.change_percent is None else f"{'+' * (r.change_percent > 0)}{figure(r.change_percent)}%"
        kind = "paired" if r.paired else "independent"
        rows.append([r.measure, *[r.run_b] * _has_several(results), *values, change, kind])
    interval = f"{100 * results[0].level:g}% interval"
    headings = ["measure", *["run B"] * _has_several(results), "A", "B", "B - A", interval, "change", "runs"]
    return _with_precision(results, headings, rows, []), rows, (0, 1) if _has_several(results) else (0,)


def _has_several(results: Sequence[Difference]) -> bool:
    return len({result.run_b for result in results}) > 1


def _with_precision(
    results: Sequence[Estimate], headings: list[str], rows: list[list[str]], extras: list[tuple[str, list[str]]]
) -> list[str]:
    """Add columns to the rows: the extras, and those about controls and a precision. Return the headings."""
    if any(result.variance_ratio for result in results):
        extras.append(("variance ratio", [figure(result.variance_ratio) for result in results]))
    if results[0].precision_reached is not None:
        extras.append(("precision", ["reached" if result.precision_reached else "not reached" for result in results]))
        extras.append(("more events", [figure(result.more_events) for result in results]))
    for heading, cells in extras:
        headings.append(heading)
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
    return headings


def by_measure(results: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for result in results:
        groups.setdefault(result.measure, []).append(result)
    return groups


def coverage_table(results: Sequence[Coverage]) -> Table:
    headings = ["measure", "scheme", "estimator", "stopping", "precision", "coverage", "its 95% interval", "runs"]
    rows = [
        [
            *(r.measure, r.scheme, r.estimator, r.stopping or NONE, f"{100 * r.precision:g}%" if r.precision else NONE),
            *((NONE, NONE) if r.coverage is None else (f"{r.coverage:.1%}", f"[{r.low:.1%}, {r.high:.1%}]")),
            *(figure(count and round(count)) for count in (r.runs, r.mean_events, r.mean_cycles)),
            *(figure(r.bias, 2), figure(r.mse, 2)),
        ]
        for r in results
    ]
    pieces = " or ".join(dict.fromkeys(map(_pieces_of, results)))
    return [*headings, "mean events", f"mean {pieces}", "bias", "MSE"], rows, (0, 1, 2, 3)


def exact_table(results: Sequence[Any]) -> Table:
    schemes = list(dict.fromkeys(scheme for result in results for scheme in result.tavc))
    rows = [
        [r.measure, r.method or NONE, figure(r.value, 7), *(figure(r.tavc.get(s), 5) for s in schemes)] for r in results
    ]
    return ["measure", "method", "value", *(f"TAVC {scheme}" for scheme in schemes)], rows, (0, 1)


def result_table(results: Sequence[Any]) -> Table:
    if not results:
        return ["no results"], [], (0,)
    tables: dict[type, Any] = {ExactValue: exact_table, Coverage: coverage_table, Difference: difference_table}
    return tables.get(type(results[0]), estimate_table)(results)


def html_table(headings: list[str], rows: list[list[str]], left: tuple[int, ...]) -> str:
    def cells(tag: str, texts: list[str]) -> str:
        aligned = (
            f'<{tag} style="text-align:{"left" if n in left else "right"}">{html.escape(text)}</{tag}>'
            for n, text in enumerate(texts)
        )
        return f"<tr>{''.join(aligned)}</tr>"

    body = "".join(cells("td", row) for row in rows)
    return f"<table><thead>{cells('th', headings)}</thead><tbody>{body}</tbody></table>"
