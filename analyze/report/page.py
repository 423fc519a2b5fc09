"""The report: one page about a run."""

from collections.abc import Callable, Iterable
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from analyze.intervals.method import IntervalOptions
from analyze.measures.caveats import GAVE_UP
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import default_measures
from analyze.pipeline.by_period import estimate_slots, has_window, slots_of
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.compared_measures import compared_measures
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report import figures
from analyze.report.canvas import data_address
from analyze.report.comparison_table import comparison_table
from analyze.report.document import document, list_of, note, picture, write_document
from analyze.report.findings import Findings
from analyze.report.interval_plot import period_figure, plot_results
from analyze.report.period_table import period_remarks, period_table
from analyze.report.remarks import remarks
from analyze.report.results import Results
from analyze.report.tables import by_measure, cycle_start, estimate_table, html_table
from analyze.results import Estimate
from tracesim.files.output import check_output
from tracesim.language.nodes import Conditioned, Measure, passage_of
from tracesim.parallel.workers import open_workers
from tracesim.theory.outline import headline, outline

T = TypeVar("T")
_MOST_PANELS, _MOST_OVER_THE_PERIOD, _PARTS = 4, 8, 24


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
        call += f", by={by}" * bool(by) + ", controls=True" * options.controls + ")"
        page = _page(run_analysis, findings, parts, command or call)
    write_document(path, page, force)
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
    drawn = _picture(shown, period_figure, caption, "No part of the period has an interval.")
    return drawn + html_table(*period_table(parts)) + list_of(period_remarks(parts))


def _picture(data: T | None, draw: Callable[[T], Figure], caption: str, missing: str) -> str:
    return picture(data_address(draw(data)), caption) if data else note(missing)


def _comparison(results: list[Estimate]) -> str:
    caption = "The same path under each scheme. Schemes that count the same passages have the same TAVC."
    parts = [_picture([r for r in results if not r.refusal], plot_results, caption, "No scheme gives an interval.")]
    for measure, group in by_measure(results).items():
        parts.append(f"<h3>{escape(measure)}</h3>")
        parts += [html_table(*comparison_table(group))] if any(not result.refusal for result in group) else []
        parts += [note(f"{result.scheme} does not apply: {result.refusal}") for result in group if result.refusal]
    return "".join(parts)


def _sections(run_analysis: RunAnalysis, findings: Findings, parts: list[Estimate], command: str) -> dict[str, str]:
    estimates, sweep = findings.estimates, findings.sweep()
    states = dict.fromkeys(f"{r.scheme}: {cycle_start(r)}." for r in estimates if r.state)
    notes, curves = remarks(estimates), findings.distributions()
    gave_up = any(GAVE_UP in curve.estimates[0].warnings for curve in curves)
    return {
        "Estimates": html_table(*estimate_table(estimates)) + "".join(map(note, states)),
        "Warnings": list_of(notes) if notes else note("There are none."),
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
        + list_of(f"{name} = {text}" for name, text in run_analysis.context.model.measures.items()),
        "How this page was made": f"<pre>{escape(command)}</pre>{note('With tracesim ' + version('tracesim') + '.')}",
    }


def _page(run_analysis: RunAnalysis, findings: Findings, parts: list[Estimate], command: str) -> str:
    run, title = run_analysis.run, headline(run_analysis.context.model)
    origin = "imported" if run.seed is None else f"seed {run.seed}"
    body = "\n".join(
        f"<h2>{name}</h2>\n{content}" for name, content in _sections(run_analysis, findings, parts, command).items()
    )
    size = f"Events: {run.events:,}. Shards: {run.shards:,}. Simulated time: {run.time:.6g}. Origin: {origin}."
    return document(title, f"{note(size)}\n{body}")
