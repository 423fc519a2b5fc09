"""A whole comparison: its tables, why some schemes are missing from them, and what it shows."""

import html
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from analyze.pipeline.ranking import sharing_cycles
from analyze.report.comparison_table import comparison_table, differs, narrow_tables, ratio_figure, state_keys
from analyze.report.remarks import kind_of, told_once
from analyze.report.results import Results
from analyze.report.tables import by_measure, html_table, plus_minus
from analyze.results import Estimate
from tracesim.errors import listing
from tracesim.layout import width_of, wrapped
from tracesim.terminal import table

_FINDINGS = (
    ("tavc", True, "needs", "need", "a longer run"),
    ("tavc", False, "needs", "need", "a shorter run"),
    ("avsde", True, "has", "have", "a larger AVSDE"),
    ("avsde", False, "has", "have", "a smaller AVSDE"),
)


class Comparison(Results[Estimate]):
    """Estimates of each measure under several schemes. It shows itself as `analyze compare` prints it."""

    def __repr__(self) -> str:
        return wrapped("\n".join([comparison_text(self._rows), *scheme_warnings(self._rows)]), width_of(sys.stdout))

    def _repr_html_(self) -> str:
        parts = [
            f"<h4>{html.escape(_title(group))}</h4>" + (html_table(*comparison_table(group)) if _answers(group) else "")
            for group in by_measure(self._rows).values()
        ]
        notes = [
            *_reading(self._rows),
            *missing_schemes(self._rows),
            conclusion(self._rows),
            *scheme_warnings(self._rows),
        ]
        return "".join(parts + [f"<p>{html.escape(note)}</p>" for note in notes])


def comparison_text(results: Sequence[Estimate], told_elsewhere: Sequence[Estimate] = ()) -> str:
    """Return the tables, the states, the reasons for the refusals that are not `told_elsewhere`, and the conclusion."""
    keys = state_keys(results)
    blocks = [
        _title(group) + (f"\n{_fitted(group, keys)}" if _answers(group) else "")
        for group in by_measure(results).values()
    ]
    legend = [f"state {key}: {state}" for state, key in keys.items()] + _reading(results)
    notes = (
        "\n".join(legend),
        "\n".join(missing_schemes([r for r in results if r not in told_elsewhere])),
        conclusion(results),
    )
    return "\n\n".join(filter(None, [*blocks, *notes]))


def _answers(results: Sequence[Estimate]) -> list[Estimate]:
    return [result for result in results if not result.refusal]


def _title(group: Sequence[Estimate]) -> str:
    if _answers(group):
        return group[0].measure
    return f"{group[0].measure}: {'no answer' if group[0].observed is None else plus_minus(group[0])}"


def _fitted(group: Sequence[Estimate], keys: dict[str, str]) -> str:
    width, layouts = width_of(sys.stdout), narrow_tables(group, keys)
    for headings, rows, left in layouts:
        columns = zip([max(heading.split(), key=len) for heading in headings], *rows, strict=True)
        if width is None or sum(max(map(len, column)) + 2 for column in columns) - 2 <= width:
            return table(headings, rows, left)
    return table(*layouts[-1])


def _reading(results: Sequence[Estimate]) -> list[str]:
    marked = " A TAVC with (Nx) needs N times the baseline's run." * any(differs(r, "tavc") for r in results)
    return [f"Intervals are at {100 * results[0].level:g}%.{marked}"] if _answers(results) else []


def missing_schemes(results: Sequence[Estimate]) -> list[str]:
    """Return a line for each reason why a scheme gives no answer. One that never does gets only its commonest."""
    counts = Counter(kind_of(result.refusal) for result in results if result.refusal)
    answering, reasons = {result.scheme for result in _answers(results)}, dict[str, str]()
    for result in sorted(results, key=lambda result: -counts[kind_of(result.refusal or "")]):
        if result.refusal and result.scheme not in answering:
            reasons.setdefault(result.scheme, result.refusal)
    notes = _once(results, lambda r: [reasons.get(r.scheme, r.refusal)] if r.refusal else [])
    return [
        f"{_and(schemes)} {'do' if schemes[1:] else 'does'} not apply{measures and ' to '}{measures}: {reason}"
        for schemes, measures, reason in notes
    ]


def scheme_warnings(results: Sequence[Estimate]) -> list[str]:
    answered = {result.measure for result in _answers(results)}
    shown = [result for result in results if not (result.refusal and result.measure in answered)]
    return [
        f"warning for {_and(schemes)}{measures and ' on '}{measures}: {warning}"
        for schemes, measures, warning in _once(shown, lambda result: result.warnings)
    ]


def _once(
    results: Sequence[Estimate], notes_of: Callable[[Estimate], Sequence[str]]
) -> Iterator[tuple[list[str], str, str]]:
    """Yield the schemes that a note is about, its measures unless that is all of them, and the note."""
    kinds: dict[str, list[tuple[Estimate, str]]] = {}
    for result in results:
        for note in notes_of(result):
            kinds.setdefault(kind_of(note), []).append((result, note))
    for found in kinds.values():
        schemes, measures = (list(dict.fromkeys(getattr(r, name) for r, _ in found)) for name in ("scheme", "measure"))
        is_general = len(measures) == len(by_measure(results))
        yield schemes, "" if is_general else listing(measures, 2), told_once([note for _, note in found])


def conclusion(results: Sequence[Estimate]) -> str:
    """Say in one sentence what the results of one measure, or of several, show."""
    groups = [[r for r in _answers(group) if r.regenerative] for group in by_measure(results).values()]
    if not any(groups):
        return "No regenerative scheme gives an interval on this run, so there is nothing to rank."
    rows = [group[first] for group in groups for first, *_ in sharing_cycles(group)]
    if len(rows) == sum(map(bool, groups)):
        if all(len(group) < 2 for group in groups):
            return "Only one regenerative scheme gives an interval, so there is nothing to rank."
        return "The regenerative schemes cut this run at the same points, so there is nothing to choose between them."
    clauses = [
        _clause(found, f"{name}_ratio", words, names_measure=len(groups) > 1)
        for name, is_larger, *words in _FINDINGS
        if (found := [row for row in rows if differs(row, name) and (getattr(row, f"{name}_ratio") > 1) == is_larger])
    ]
    baselines = {row.baseline for row in rows}
    baseline = baselines.pop() if len(baselines) == 1 else "the baseline"
    same_run = all(row.tavc_ratio == 1 for row in rows)
    if clauses:
        opening = "All need the same length of run, but compared" if same_run else "Compared"
        return f"{opening} with {baseline}, {', and '.join(clauses)}."
    if same_run:
        return "All need the same length of run, and no AVSDE is shown to differ beyond noise."
    return "This run does not show that any scheme is better than another beyond noise."


def _clause(rows: list[Estimate], ratio: str, words: list[str], names_measure: bool) -> str:
    singular, plural, what = words
    schemes = list(dict.fromkeys(row.scheme for row in rows))
    widest = max(rows, key=lambda row: abs(math.log(getattr(row, ratio))))
    factor = getattr(widest, ratio)
    size = ("up to " if factor > 1 else "down to ") * (len(rows) > 1) + f"{ratio_figure(factor)}x"
    size += f", for {widest.measure}" * names_measure
    return f"{_and(schemes)} {plural if schemes[1:] else singular} {what} ({size})"


def _and(names: list[str]) -> str:
    return listing(names, 4) if len(names) > 5 else " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
