"""The report: one page about a run, with the answer first and the theory last."""

from collections.abc import Callable, Iterable
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from analyze.intervals.method import IntervalOptions
from analyze.measures.caveats import GAVE_UP
from analyze.measures.custom import MeasureLike
from analyze.pipeline.by_period import estimate_slots, has_window, slots_of
from analyze.pipeline.choices import find_scheme
from analyze.pipeline.saved_run import RunAnalysis, RunLike, opened
from analyze.report import answers, figures
from analyze.report.canvas import data_address
from analyze.report.comparison import Comparison
from analyze.report.document import document, folded_away, list_of, note, picture, section, write_document
from analyze.report.findings import Findings
from analyze.report.interval_plot import period_figure, plot_results
from analyze.report.period_table import period_remarks, period_table
from analyze.report.results import Results
from analyze.report.summary import summary, time_unit
from analyze.report.tables import by_measure, cycle_start, estimate_table, html_table
from analyze.results import Estimate
from tracesim.errors import counted
from tracesim.files.output import check_output
from tracesim.language.nodes import Conditioned, passage_of
from tracesim.parallel.workers import open_workers
from tracesim.theory.outline import headline, outline

T = TypeVar("T")
_MOST_OVER_THE_PERIOD, _PARTS = 8, 24
_FEWEST_BARS, _MOST_BARS = 3, 10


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
        if by is not None:
            # A wrong number is refused before any scan.
            slots_of([], model, by)
        findings = Findings(run_analysis, measures)
        texts = [result.measure for result in findings.estimates] if measures else None
        call = f"analyze.write_report({str(saved.path)!r}, {str(path)!r}, {texts!r}, level={options.level}"
        call += f", by={by}" * bool(by) + ", controls=True" * options.controls + ")"
        page = _page(run_analysis, findings, by or _PARTS, command or call)
    write_document(path, page, force)
    return Results(findings.estimates)


def _page(run_analysis: RunAnalysis, findings: Findings, parts: int, command: str) -> str:
    run, model = run_analysis.run, findings.model
    what = headline(model).removeprefix(f"{model.name}: ")
    size = f"{what[0].upper()}{what[1:]}. The {'log' if model.log else 'simulation'} has {counted(run.events, 'event')}"
    size += f" in {run.time:,.6g} {time_unit(model)}."
    origin = f"With tracesim {version('tracesim')}, from {counted(run.shards, 'shard')}"
    origin += " of an imported log." if run.seed is None else f" with the seed {run.seed}."
    tables = "".join(html_table(names, rows, tuple(range(len(names)))) for names, rows in outline(model))
    body = [
        note(size),
        summary(findings),
        answers.network(model, findings.usages),
        section("Stations", answers.stations(findings)),
        section("Measures", answers.measures(findings)),
        section("Beside JMT's results", answers.beside_jmt(findings)),
        section("Warnings", answers.warnings(findings)),
        section("Over the period", _over_the_period(run_analysis, findings, parts)),
        section("The busiest stations", _busiest(findings)),
        section("How long jobs take" if model.places else "Durations", _distributions(findings)),
        section("The path", _path(findings)),
        section("How the intervals were found", _method(findings)),
        section(
            "How this page was made",
            f"<pre>{escape(command)}</pre>{note(origin)}{folded_away('The model in tables', tables)}",
        ),
    ]
    return document(model.name, "".join(body))


def _picture(data: T | None, draw: Callable[[T], Figure], caption: str) -> str:
    return picture(data_address(draw(data)), caption) if data else ""


def _over_the_period(run_analysis: RunAnalysis, findings: Findings, count: int) -> str:
    measures = [
        measure
        for measure in findings.main_measures(_MOST_OVER_THE_PERIOD)
        if not (has_window(measure) or any(isinstance(passage_of(term), Conditioned) for _, term in measure.terms))
    ]
    if not (findings.model.period and measures):
        return ""
    slots = slots_of(measures[:_MOST_OVER_THE_PERIOD], findings.model, count)
    parts = estimate_slots(run_analysis, slots, find_scheme("auto", run_analysis.context))[0]
    if all(part.estimate is None and part.observed is None for part in parts):
        return ""
    caption = "Each band is the interval of one part of the period alone. A stay belongs to the part in which it began."
    answered = {part.window_of for part in parts if part.estimate is not None}
    drawn = _picture([part for part in parts if part.window_of in answered], period_figure, caption)
    table = html_table(*period_table(parts)) + list_of(period_remarks(parts))
    return drawn + folded_away("The figures for each part, and their warnings", table) if drawn else table


def _busiest(findings: Findings) -> str:
    loaded = [usage for usage in findings.busiest if usage.busy is not None]
    caption = f"The {_MOST_BARS} busiest of {len(loaded):,}. " * (len(loaded) > _MOST_BARS)
    caption += "A station that is nearly always busy limits the whole system."
    caption += " A black line is an interval." * any(result.estimate is not None for result in findings.stations)
    return _picture(loaded[:_MOST_BARS] * (len(loaded) >= _FEWEST_BARS), figures.busiest_figure, caption)


def _distributions(findings: Findings) -> str:
    curves = findings.distributions()
    points = [estimate for curve in curves for estimate in curve.estimates]
    caption = "Each point has its own interval. The band that joins them may be too narrow to see."
    if others := " or ".join(dict.fromkeys(point.scheme for point in points if not point.regenerative)):
        caption += f" {'Some' if any(point.regenerative for point in points) else 'They'} are from {others}."
    caption += " A job that gives up counts with its time until then." * any(
        GAVE_UP in point.warnings for point in points
    )
    return _picture(curves, figures.distribution_figure, caption)


def _path(findings: Findings) -> str:
    stretch = findings.path()
    what = "The number of jobs" if findings.model.places else "The model's first variable"
    what += " at the busiest stations" * (len(findings.busiest) > 1)
    caption = f"{what}, {'in a stretch of the run after its warm-up' if findings.has_intervals else 'from the start'}."
    if stretch and stretch.points:
        caption += " At each mark the process starts afresh, in the sense of the scheme that is named beside it."
    return _picture(stretch, figures.path_figure, caption)


def _method(findings: Findings) -> str:
    results = findings.everything
    if not findings.has_intervals:
        return ""
    narrowing, sweep = findings.narrowing(), findings.sweep()
    narrows = (
        "The estimate and its interval from ever more of the run. It should mostly stay within its earlier intervals."
    )
    splits = f"{sweep and sweep.label}. A larger λ leaves fewer cycles, the same TAVC, and a noisier estimate of it."
    tails = "From the start of the run. A long straight tail means that a few cycles weigh heavily."
    states = dict.fromkeys(f"{result.scheme}: {cycle_start(result)}." for result in results if result.state)
    words = (
        "An interval is meant to hold the long-run value. A regenerative scheme cuts the run into independent cycles, "
        "at points where it starts afresh. Where there are too few, batch means cuts it into long batches, which are "
        "nearly independent. TAVC is the variance of an estimate for each unit of time, and AVSDE says how uncertain "
        "that is."
    )
    return note(words) + "".join(
        [
            section("The interval as the run grows", _picture(narrowing, figures.narrowing_figure, narrows), 3),
            folded_away("The schemes side by side", _comparison(findings.comparison())),
            folded_away("TAVC and AVSDE against λ", _picture(sweep, figures.sweep_figure, splits)),
            folded_away("Cycle lengths", _picture(findings.cycle_lengths(), figures.cycles_figure, tails)),
            folded_away("Every estimate, with its scheme", html_table(*estimate_table(results)) + list_of(states)),
        ]
    )


def _comparison(results: list[Estimate]) -> str:
    """Show the measures that several schemes answer, and of the schemes only those."""
    groups = ([result for result in group if not result.refusal] for group in by_measure(results).values())
    answered = [result for group in groups if len(group) > 1 for result in group]
    caption = "The same path under each scheme that suits it. The command analyze compare says why others do not."
    drawn = _picture(answered, plot_results, caption)
    return drawn and drawn + Comparison(answered)._repr_html_()
