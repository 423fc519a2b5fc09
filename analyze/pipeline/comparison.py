"""Choosing the schemes to compare, and relating their variances."""

from collections.abc import Iterable
from dataclasses import replace

from analyze.measures.context import Context
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import compared_measures
from analyze.pipeline.analysis import Request
from analyze.pipeline.choices import COMPARED, find_scheme
from analyze.pipeline.saved_run import RunAnalysis
from analyze.results import Estimate
from analyze.schemes.options import Scheme
from tracesim.errors import InputError
from tracesim.laws.splitting import Coin, Component, splitting_of


def compare_schemes(
    run_analysis: RunAnalysis,
    measures: MeasureLike | Iterable[MeasureLike] | None,
    texts: list[str],
    scales: list[float],
) -> list[Estimate]:
    model = run_analysis.context.model
    chosen = chosen_schemes(texts, scales, run_analysis.context)
    resolved = resolve_measures(measures or compared_measures(model), model)
    requests = run_analysis.ask([(measure, scheme) for measure in resolved for scheme in chosen])
    return side_by_side(run_analysis, requests, len(chosen))


def chosen_schemes(texts: list[str], scales: list[float], context: Context) -> list[Scheme]:
    if not scales:
        return [find_scheme(text, context) for text in texts or COMPARED]
    if len(scales) > 50:
        raise InputError(f"--scales has {len(scales)} values; the limit is 50.")
    bases = texts or [f"splitting{_anchor(context)}"]
    return [
        find_scheme(f"{base}{',' if ':' in base else ':'}scale={scale:.12g}", context)
        for base in bases
        for scale in scales
    ]


def _anchor(context: Context) -> str:
    """The anchor's clock is new at the points, so it goes to the source that is hardest to split."""
    model = context.model
    if not model.sources or context.types:
        return ""
    ease = {type(None): 0, Coin: 1, Component: 2}
    source = min(model.sources, key=lambda s: ease[type(splitting_of(s.interarrival))] + s.interarrival.is_exponential)
    return f":anchor={source.name}"


def side_by_side(run_analysis: RunAnalysis, requests: list[Request], schemes: int) -> list[Estimate]:
    """Return the results, each with its TAVC as a multiple of the least among its measure's regenerative schemes."""
    results = [run_analysis.result(request, advise=False) for request in requests]
    compared = []
    for start in range(0, len(results), schemes):
        group = results[start : start + schemes]
        regenerative = [result.tavc for result in group if result.tavc and result.regenerative]
        best = min(regenerative or [result.tavc for result in group if result.tavc], default=None)
        compared += [replace(r, run_length_ratio=r.tavc / best) if r.tavc and best else r for r in group]
    return compared
