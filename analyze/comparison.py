"""`compare`: several schemes on the same path."""

from collections.abc import Iterable
from dataclasses import replace

from analyze.analysis import Request
from analyze.conclusion import Method
from analyze.custom import MeasureLike, resolve_measures
from analyze.inquiry import Inquiry, RunLike, opened
from analyze.measures.context import Context
from analyze.measures.defaults import compared_measures
from analyze.results import Estimate, Results
from analyze.schemes.options import Scheme
from analyze.schemes.registry import COMPARED, find_scheme
from tracesim.errors import InputError
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.model.network import Network
from tracesim.workers import open_workers


def compare(
    run: RunLike,
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    schemes: str | Iterable[str] | None = None,
    scales: Iterable[float] | None = None,
    level: float = 0.95,
    estimator: str = "adjusted",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results[Estimate]:
    """Estimate each measure under each scheme, by default all of them, in one scan. Results go measure by measure.

    `scales` tries each scheme at these multiples of λ_f. With no scheme named, that is splitting at Moka and Juneja's
    points, where one source's arrival finds the network empty.
    """
    method = Method(level, estimator)
    with opened(run) as saved, open_workers(workers, scheduler) as pool:
        inquiry = Inquiry(saved, method, pool)
        model = inquiry.context.model
        chosen = chosen_schemes(
            [schemes] if isinstance(schemes, str) else list(schemes or ()), list(scales or ()), inquiry.context
        )
        resolved = resolve_measures(measures or compared_measures(model), model)
        requests = inquiry.ask([(measure, scheme) for measure in resolved for scheme in chosen])
        return Results(side_by_side(inquiry, requests, len(chosen)))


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
    if not isinstance(model, Network) or not model.sources or context.types:
        return ""
    ease = {type(None): 0, Coin: 1, Component: 2}
    source = min(model.sources, key=lambda s: ease[type(splitting_of(s.interarrival))] + s.interarrival.is_exponential)
    return f":anchor={source.name}"


def side_by_side(inquiry: Inquiry, requests: list[Request], schemes: int) -> list[Estimate]:
    """Return the results, each with its TAVC as a multiple of the least among its measure's regenerative schemes."""
    results = [inquiry.result(request, advise=False) for request in requests]
    compared = []
    for start in range(0, len(results), schemes):
        group = results[start : start + schemes]
        regenerative = [result.tavc for result in group if result.tavc and result.regenerative]
        best = min(regenerative or [result.tavc for result in group if result.tavc], default=None)
        compared += [replace(r, run_length_ratio=r.tavc / best) if r.tavc and best else r for r in group]
    return compared
