"""The report: one page that needs no other file, no network and no script."""

from collections.abc import Callable, Iterable
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from analyze.intervals.method import IntervalOptions
from analyze.measures.caveats import GAVE_UP
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import compared_measures, default_measures
from analyze.pipeline.by_period import estimate_slots, has_window, slots_of
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report import figures
from analyze.report.canvas import data_address
from analyze.report.findings import Findings
from analyze.report.interval_plot import period_figure, plot_results
from analyze.report.period_table import period_remarks, period_table
from analyze.report.results import Results
from analyze.report.tables import by_measure, comparison_table, cycle_start, estimate_table, html_table, remarks
from analyze.results import Estimate
from tracesim.files.output import check_output, drafting
from tracesim.language.nodes import Conditioned, Measure, passage_of
from tracesim.parallel.workers import open_workers
from tracesim.theory.outline import headline, outline

T = TypeVar("T")
_MOST_PANELS, _MOST_OVER_THE_PERIOD, _PARTS = 4, 8, 24
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; }
body { max-width: 66em; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.5em; } h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ddd; } h3 { font-size: 1em; }
table { border-collapse: collapse; margin: 1em 0; font-size: 0.9em; font-variant-numeric: tabular-nums; }
table { display: block; overflow-x: auto; }
th, td { padding: 0.15em 0.6em; white-space: nowrap; } th { border-bottom: 1px solid #888; }
tbody tr:nth-child(even) { background: #f5f6f8; } img { width: 100%; } h1, h3, p, li { overflow-wrap: anywhere; }
.note { color: #555; } li { margin: 0.3em 0; } pre { background: #f5f6f8; padding: 0.7em; white-space: pre-wrap; }
"""


def write_page(
    run: RunLike,
    path: Path,
    measures: MeasureLike | Iterable[MeasureLike] | None,
    options: IntervalOptions,
    force: bool,
    workers: int | None,
    by: int | None = None,
    command: str | None = None,
) -> Results[Estimate]:
    """`command` is shown as the way to make the page again; by default it is the Python call."""
    check_output(path, (".html", ".htm"), force)
    with opened(run) as saved, open_workers(workers) as pool:
        run_analysis = RunAnalysis(saved, options, pool)
        model = run_analysis.context.model
        resolved = resolve_measures(measures or default_measures(model), model)
        compared = resolved if measures else resolve_measures(compared_measures(model), model)
        slots = (
            slots_of(_main(resolved, compared), model, _PARTS if by is None else by)
            if model.period or by is not None
            else []
        )
        parts = estimate_slots(run_analysis, slots, find_scheme("auto", run_analysis.context))[0] if slots else []
        findings = Findings(run_analysis, resolved, compared[:_MOST_PANELS])
        texts = [measure.text for measure in resolved] if measures else None
        call = f"analyze.write_report({str(saved.path)!r}, {str(path)!r}, {texts!r}, level={options.level}"
        call += f", by={by})" if by else ")"
        page = _page(run_analysis, findings, parts, command or call)
    with drafting(path, force) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")
    return Results(findings.estimates)


def _main(resolved: list[Measure], compared: list[Measure]) -> list[Measure]:
    """Choose the measures to show over the period. Of many stations' own, the utilizations say most."""
    if len(resolved) > _MOST_OVER_THE_PERIOD:
        resolved = list(dict.fromkeys(compared + [m for m in resolved if m.text.startswith("utilization(")]))
    by_python = [m for m in resolved if any(isinstance(passage_of(term), Conditioned) for _, term in m.terms)]
    return [m for m in resolved if not has_window(m) and m not in by_python][:_MOST_OVER_THE_PERIOD]


def _over_the_period(parts: list[Estimate]) -> str:
    caption = "Each band is the interval of one part alone. A stay belongs to the part in which it began."
    shown = parts if any(part.estimate is not None for part in parts) else None
    picture = _picture(shown, period_figure, caption, "No part of the period has an interval.")
    return picture + html_table(*period_table(parts)) + _list(period_remarks(parts))


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _picture(data: T | None, draw: Callable[[T], Figure], caption: str, missing: str) -> str:
    return f'{_note(caption)}<img alt="{escape(caption)}" src="{data_address(draw(data))}">' if data else _note(missing)


def _comparison(results: list[Estimate]) -> str:
    caption = "The same path under each scheme. Schemes that count the same passages have the same TAVC."
    parts = [_picture([r for r in results if not r.refusal], plot_results, caption, "No scheme gives an interval.")]
    for measure, group in by_measure(results).items():
        parts.append(f"<h3>{escape(measure)}</h3>")
        parts += [html_table(*comparison_table(group))] if any(not result.refusal for result in group) else []
        parts += [_note(f"{result.scheme} does not apply: {result.refusal}") for result in group if result.refusal]
    return "".join(parts)


def _sections(run_analysis: RunAnalysis, findings: Findings, parts: list[Estimate], command: str) -> dict[str, str]:
    estimates, sweep = findings.estimates, findings.sweep()
    states = dict.fromkeys(f"{r.scheme}: {cycle_start(r)}." for r in estimates if r.state)
    notes, curves = remarks(estimates), findings.distributions()
    gave_up = any(GAVE_UP in curve.estimates[0].warnings for curve in curves)
    return {
        "Estimates": html_table(*estimate_table(estimates)) + "".join(map(_note, states)),
        "Warnings": _list(notes) if notes else _note("There are none."),
        **({"Over the period": _over_the_period(parts)} if parts else {}),
        "The path and its regeneration points": _picture(
            findings.path(),
            figures.path_figure,
            "A stretch of the first shard. At each mark the process starts afresh, in the sense that the scheme needs.",
            "There is no path to show.",
        ),
        "The interval as the run grows": _picture(
            findings.narrowing(),
            figures.narrowing_figure,
            "The estimate and its interval from the first part of every shard.",
            "No measure has an interval.",
        ),
        "The schemes side by side": _comparison(findings.comparison),
        "TAVC and AVSDE against λ": _picture(
            sweep,
            figures.sweep_figure,
            f"{sweep.label if sweep else ''}. A larger λ leaves fewer cycles, the same TAVC, and a noisier estimate "
            "of it.",
            "No clock of this run is split at a rate λ, or too few cycles remain to compare rates.",
        ),
        "Passage-time distributions": _picture(
            curves,
            figures.distribution_figure,
            "The band joins intervals that each hold for one value of c. It may be too narrow to see."
            + f" {GAVE_UP}" * gave_up,
            "The measures name no passage time whose distribution this run can give.",
        ),
        "Cycle lengths": _picture(
            findings.cycle_lengths(),
            figures.cycles_figure,
            "From the start of the first shard. A long straight tail means that a few cycles weigh heavily.",
            "No regenerative scheme has cycles here.",
        ),
        "The model": "".join(
            html_table(names, rows, tuple(range(len(names)))) for names, rows in outline(run_analysis.context.model)
        )
        + _list(f"{name} = {text}" for name, text in run_analysis.context.model.measures.items()),
        "How this page was made": f"<pre>{escape(command)}</pre>{_note('With tracesim ' + version('tracesim') + '.')}",
    }


def _page(run_analysis: RunAnalysis, findings: Findings, parts: list[Estimate], command: str) -> str:
    run, title = run_analysis.run, escape(headline(run_analysis.context.model))
    origin = "imported" if run.seed is None else f"seed {run.seed}"
    body = "\n".join(
        f"<h2>{name}</h2>\n{content}" for name, content in _sections(run_analysis, findings, parts, command).items()
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
{_note(f"Events: {run.events:,}. Shards: {run.shards:,}. Simulated time: {run.time:.6g}. Origin: {origin}.")}
{body}
</body>
</html>
"""
