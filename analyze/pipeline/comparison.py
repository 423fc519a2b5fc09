"""Choosing the schemes to compare, and estimating each measure under them all."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

from analyze.measures.context import Context
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.pipeline.choices import COMPARED, find_scheme
from analyze.pipeline.compared_measures import compared_measures, for_super_cycles
from analyze.pipeline.ranking import same_cycles, with_ratios
from analyze.pipeline.request import Request
from analyze.pipeline.saved_run import RunAnalysis
from analyze.results import Estimate
from analyze.scan.sections import in_sections
from analyze.schemes.options import Scheme
from tracesim.errors import InputError
from tracesim.language.nodes import Measure
from tracesim.laws.splitting import Coin, Component, splitting_of

NOTHING_SPLIT = "No clock is split at a rate λ at these points, so the scale changes nothing."
# Moka and Juneja's.
_LARGER_SCALES = [1.5, 2.0]


def compare_schemes(
    run_analysis: RunAnalysis,
    measures: MeasureLike | Iterable[MeasureLike] | None,
    texts: list[str],
    scales: list[float],
) -> list[Estimate]:
    context, analysis = run_analysis.context, run_analysis.analysis
    chosen = chosen_schemes(texts, scales, context)
    measures = measures or compared_measures(context.model) + for_super_cycles(context, analysis.paths)
    asked = [
        (measure, scheme)
        for measure in resolve_measures(measures, context.model)
        for scheme in (chosen if texts or scales else _with_larger_rates(chosen, measure, run_analysis))
    ]
    analysis.paths = in_sections(analysis.paths)
    requests = run_analysis.ask(asked)
    if not (texts or scales):
        requests = [request for request in requests if not _scale_is_idle(request, requests)]
    return _side_by_side(run_analysis, requests)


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


def _with_larger_rates(schemes: list[Scheme], measure: Measure, run_analysis: RunAnalysis) -> list[Scheme]:
    """Follow splitting with its larger values of λ, if it gives points and has a clock with a λ."""
    larger = chosen_schemes(["splitting"], _LARGER_SCALES, run_analysis.context)
    trial = run_analysis.request(measure, larger[0])
    if not any(proposal.rule.rates for tier in trial.tiers for proposal in tier):
        return schemes
    least = run_analysis.request(measure, find_scheme("splitting", run_analysis.context))
    if not run_analysis.analysis.choose([least]):
        return schemes
    return [each for scheme in schemes for each in (scheme, *larger * (scheme.name == "splitting"))]


def _scale_is_idle(request: Request, requests: list[Request]) -> bool:
    """Whether a λ above λ_f applies to no clock, or gives the cycles that a smaller one does."""
    if request.scheme.scale == 1 or not (request.estimate and request.candidate):
        return False
    return not request.candidate.point.rule.rates or any(
        other.estimate and other.scheme.scale < request.scheme.scale and same_cycles(request.estimate, other.estimate)
        for other in requests
        if other.measure is request.measure
    )


def _side_by_side(run_analysis: RunAnalysis, requests: list[Request]) -> list[Estimate]:
    """Return the results, with the ratios between those of one measure."""
    compared = []
    for _, of_measure in groupby(requests, lambda request: request.measure):
        group = list(of_measure)
        results = [run_analysis.result(request, advise=False) for request in group]
        for request, result in zip(group, with_ratios(group, results), strict=True):
            idle = _scale_is_idle(request, group)
            compared.append(replace(result, warnings=(*result.warnings, NOTHING_SPLIT)) if idle else result)
    return compared
