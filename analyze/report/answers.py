"""The top of the report: the diagram, the tables and the warnings."""

from collections.abc import Sequence
from html import escape

from analyze.report.diagram.drawing import draw, legend
from analyze.report.diagram.graph import diagram_of
from analyze.report.diagram.simplify import simplified
from analyze.report.document import folded_away, list_of, note
from analyze.report.findings import Findings
from analyze.report.jmt_table import STALE, jmt_table
from analyze.report.remarks import remarks
from analyze.report.station_table import station_legend, station_tables
from analyze.report.summary import no_answer
from analyze.report.tables import Table, figure_cells, html_table
from analyze.report.usage import Usage, value_of
from tracesim.errors import counted
from tracesim.model.kinds import Model

_MOST_ROWS, _FIRST_ROWS, _MOST_WARNINGS = 24, 12, 3
_LARGEST_SCALE = 1.2
_MEANINGS = {
    "number": "the mean number of jobs there",
    "utilization": "the share of the servers that are busy",
    "throughput": "jobs served in a unit of time",
    "visit": "the mean time from arriving to leaving",
    "wait": "the part of that time without service",
    "loss": "the share of jobs that are turned away",
    "abandonment": "the share that give up",
    "down": "the share of the servers under repair",
    "blocked": "the share held by a job that cannot move on",
}


def network(model: Model, usages: Sequence[Usage]) -> str:
    if not model.places:
        return ""
    diagram = simplified(diagram_of(model, usages))
    across, downward = draw(diagram), draw(diagram, downward=True)
    views = {"network across": across, "network downward": downward}
    drawn = "".join(
        f'<div class="{name}" style="max-width:{_LARGEST_SCALE * view.width:.0f}px">{view.svg}</div>'
        for name, view in (views if downward.width < across.width else {"network": across}).items()
    )
    signs = "".join(f"<span>{sign}{escape(words)}</span>" for sign, words in legend(diagram))
    notes = diagram.notes
    if model.log and "routes" in model.log.lacks:
        notes = [*notes, f"The log does not show the routes between stations: {model.log.lacks['routes']}."]
    return f'{drawn}<div class="legend">{signs}</div>{note(" ".join(notes))}'


def stations(findings: Findings) -> str:
    if all(value_of(result) is None for result in findings.stations):
        return ""
    tables, rest = station_tables(findings.model, findings.stations), ""
    if len(tables[0][1]) > _MOST_ROWS:
        names = [usage.name for usage in findings.usages[:_FIRST_ROWS]]
        rest = note(f"These are the {len(names)} busiest.") + folded_away("All the stations", _html(tables))
        tables = [_only([*names, tables[0][1][-1][0]] if "number()" in findings.tabled else names, t) for t in tables]
    headings = dict.fromkeys(heading for table in tables for heading in table[0] if heading in _MEANINGS)
    meanings = "; ".join(f"<b>{heading}</b>: {_MEANINGS[heading]}" for heading in headings)
    return f'{_html(tables)}{rest}{note(station_legend(findings.stations))}<p class="note">{meanings}.</p>'


def _only(names: list[str], table: Table) -> Table:
    rows = {row[0]: row for row in table[1]}
    return table[0], [rows[name] for name in names if name in rows], table[2]


def _html(tables: list[Table]) -> str:
    """In a narrow window a cell may break, but only before its ±."""
    html = "".join(html_table(*table) for table in tables if table[1]).replace("± ", "±&nbsp;")
    return f'<div class="stations">{html}</div>'


def _first_rows(headings: list[str], rows: list[list[str]], left: tuple[int, ...]) -> str:
    if len(rows) <= _MOST_ROWS:
        return html_table(headings, rows, left)
    rest = html_table(headings, rows[_FIRST_ROWS:], left)
    return html_table(headings, rows[:_FIRST_ROWS], left) + folded_away(f"{len(rows) - _FIRST_ROWS:,} more", rest)


def measures(findings: Findings) -> str:
    """Show what was asked for, unless that is just the station table."""
    results, named = findings.estimates, findings.model.measures
    if not results or not findings.has_questions:
        return ""
    rows = [[r.measure, *figure_cells(r, "")[:2], named.get(r.measure, "")] for r in results]
    for row, result in zip(rows, results, strict=True):
        row[2] += "*" * (result.regenerative is False)
    headings = ["measure", "estimate", f"{100 * results[0].level:g}% interval", "defined as"]
    shown = 4 if any(row[3] for row in rows) else 3
    others = " or ".join(dict.fromkeys(result.scheme for result in results if result.regenerative is False))
    table = _first_rows(headings[:shown], [row[:shown] for row in rows], (0, 3))
    return table + note(others and f"Intervals with * are from {others}, not from regeneration.")


def beside_jmt(findings: Findings) -> str:
    origin = getattr(findings.model, "jmt", None)
    shared = [result for result in findings.everything if origin and result.measure in origin.results]
    return _first_rows(*jmt_table(shared, origin.results)) + note(STALE) if origin and shared else ""


def warnings(findings: Findings) -> str:
    origin = getattr(findings.model, "jmt", None)
    found = remarks(findings.everything) + [f"from the JMT file: {text}" for text in (origin.notes if origin else ())]
    told = no_answer(findings)
    items = [text[0].upper() + text[1:] for text in found if not (told and text.endswith(told))]
    shown = _MOST_WARNINGS + (len(items) == _MOST_WARNINGS + 1)
    return list_of(items[:shown]) + folded_away(counted(len(items) - shown, "more warning"), list_of(items[shown:]))
