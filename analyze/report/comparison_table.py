"""The schemes side by side, in a table for each measure. Schemes that cut at the same points share a row."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from string import ascii_uppercase

from analyze.intervals.gain import plain_of
from analyze.pipeline.ranking import sharing_cycles
from analyze.report.tables import NONE, Table, figure, plus_minus, scheme_label
from analyze.results import Estimate

# A cell's parts stand on one line, or else one below another.
_Cell = list[str]
_WIDEST_NAME = 19
_BASELINE = "baseline"


def state_keys(results: Sequence[Estimate]) -> dict[str, str]:
    """Return a short key for each regeneration state."""
    states = dict.fromkeys(_state(result) for result in results if result.state and not result.refusal)
    return {state: ascii_uppercase[n % 26] + str(n // 26 or "") for n, state in enumerate(states)}


def _state(result: Estimate) -> str:
    return f"{result.state}; looking only at {result.part}" if result.part else f"{result.state}"


def comparison_table(results: Sequence[Estimate], keys: dict[str, str] | None = None) -> Table:
    """Lay out one measure's schemes that gave an answer. Without `keys`, the states are written out."""
    headings, rows = _cells(results, keys)
    return headings, [[" ".join(cell) for cell in row] for row in rows], _left(headings)


def _left(headings: list[str]) -> tuple[int, ...]:
    return (0, 1) if "state" in headings else (0,)


def narrow_tables(results: Sequence[Estimate], keys: dict[str, str]) -> list[Table]:
    """Return ever narrower layouts: a line for each name, then long names broken, then intervals under figures."""
    headings, rows = _cells(results, keys)
    tables: list[Table] = []
    for breaks_names, stacks in ((False, False), (True, False), (True, True)):
        lines = []
        for names, *cells in rows:
            parts = [part for name in names for part in (_broken(name) if breaks_names else [name])]
            figures = (cell if stacks else [" ".join(cell)] for cell in cells)
            # A table leaves out a line whose figures are all empty.
            lines += [list(line) for line in zip_longest(parts, *figures, fillvalue=" ")]
        tables.append((headings, lines, _left(headings)))
    return tables


def _broken(name: str) -> list[str]:
    lines = [""]
    for piece in re.split(r"(?<=[:,])|(?= \()", name):
        if lines[-1] and len(lines[-1] + piece) > _WIDEST_NAME:
            lines.append(" " + piece.lstrip())
        else:
            lines[-1] += piece
    return lines


def _cells(results: Sequence[Estimate], keys: dict[str, str] | None) -> tuple[list[str], list[list[_Cell]]]:
    has_controls = any(result.variance_ratio for result in results)
    rows = []
    for group in sharing_cycles(list(results)):
        first, *others = (results[n] for n in group)
        state = NONE if not first.state else _state(first) if keys is None else keys[_state(first)]
        row = [
            [scheme_label(first), *(f"= {other.scheme}" for other in others)],
            [state],
            [figure(first.cycles), *["batches"] * (first.scheme == "batch-means")],
            _estimate(first),
            [figure(first.tavc), *[f"({ratio_figure(first.tavc_ratio)}x)"] * differs(first, "tavc")],
        ]
        if has_controls:
            plain = plain_of(first)
            if first.tavc_ratio == 1 and any(differs(result, "tavc") for result in results):
                row[-1].append(f"({_BASELINE})")
            rows.append([*row, [figure(first.variance_ratio)]])
            rows.append([["  without controls"], [], [], _estimate(plain), [figure(plain.tavc)], []])
        else:
            rows.append([*row, [figure(first.avsde, 2)], _avsde_ratio(first)])
    headings = ["scheme", "state", "cycles", "estimate", "TAVC"]
    headings += ["variance ratio"] if has_controls else ["AVSDE", "AVSDE ratio"]
    used = [n for n in range(len(headings)) if any(row[n] not in ([], [NONE], [_BASELINE]) for row in rows)]
    return [headings[n] for n in used], [[row[n] for n in used] for row in rows]


def differs(result: Estimate, figure_name: str) -> bool:
    """Whether the result's "tavc" or "avsde" differs from the baseline's beyond noise."""
    low, high = (getattr(result, f"{figure_name}_ratio_{end}") for end in ("low", "high"))
    return low is not None and not low <= 1 <= high


def _estimate(result: Estimate) -> _Cell:
    return re.split(r" (?=[±[])", plus_minus(result))


def _avsde_ratio(result: Estimate) -> _Cell:
    if result.avsde_ratio is None:
        return [NONE]
    if result.avsde_ratio_low == result.avsde_ratio_high == 1:
        return [_BASELINE]
    if result.avsde_ratio_low is None:
        return [ratio_figure(result.avsde_ratio), "[unknown]"]
    return [
        ratio_figure(result.avsde_ratio),
        f"[{ratio_figure(result.avsde_ratio_low)}, {ratio_figure(result.avsde_ratio_high)}]",
    ]


def ratio_figure(value: float | None) -> str:
    """Near 1, a third digit shows on which side the ratio is."""
    return f"{value:.2f}" if value and 0.9 < value < 1.1 else figure(value, 2)
