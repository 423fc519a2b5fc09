"""The measures that are compared when none is named."""

import contextlib
import math
from collections.abc import Iterator

from analyze.measures.context import Context
from analyze.measures.defaults import default_measures, station_measures
from analyze.pipeline.choices import find_scheme
from analyze.scan.histogram import Histogram
from analyze.scan.paths import Path, beginning
from analyze.scan.plan import HistogramSpec, Sampled, Track
from analyze.scan.summary import Work, summarize
from analyze.schemes.registry import propose
from tracesim.errors import InputError, NoAnswer
from tracesim.language.nodes import Mean, Passage
from tracesim.language.resolve import Resolver
from tracesim.language.syntax import spell
from tracesim.model.kinds import Model

_MOST_STATIONS = 4
_SAMPLE_EVENTS = 2**16
# A threshold is round enough once it has between these shares of the times below it.
_LOW_SHARE, _HIGH_SHARE = 0.3, 0.7


def compared_measures(model: Model) -> list[str]:
    """A shorter list than `estimate` has, since each measure gets a table."""
    if model.measures or not model.places:
        return default_measures(model)
    table = station_measures(model)
    queueing = [row for row in table.values() if "wait" in row] or list(table.values())
    rows = [table[""]] if "" in table else queueing[:_MOST_STATIONS]
    return [row[column] for row in rows for column in ("number", "visit") if column in row]


def for_super_cycles(context: Context, paths: list[Path]) -> list[str]:
    """Return P(x <= c) for a passage time x of closed jobs, with a round c near its median, if the model needs one."""
    if not (context.types and paths) or any(_suits(name, context) for name in context.model.measures):
        return []
    for text in _passage_times(context):
        if not _suits(f"P({text} <= 1)", context):
            continue
        match Resolver(context.model).measure(text).terms:
            case [(1.0, Mean(passage))] if isinstance(passage, Passage):
                spec = HistogramSpec(Sampled(passage, ((Track(context.checked(passage)), 1.0),)), 0.0)
                times = summarize(Work({}, (spec,)), [beginning(paths[0], _SAMPLE_EVENTS)], None).histograms[spec]
                if threshold := _round_median(times):
                    return [f"P({text} <= {threshold:.12g})"]
    return []


def _suits(text: str, context: Context) -> bool:
    with contextlib.suppress(InputError, NoAnswer):
        propose(Resolver(context.model).measure(text), find_scheme("super-cycles:split=true", context), context)
        return True
    return False


def _passage_times(context: Context) -> Iterator[str]:
    """Yield the model's own names, then a circuit of each type. A circuit is always underway, which hinders others."""
    model = context.model
    yield from map(spell, model.measures)
    for job_type in context.types:
        origin = min(job_type.places)
        target = min(context.successors[origin] - {origin}, default=origin)
        yield f"circuit({spell(model.places[origin].name)}, {spell(model.places[target].name)})"


def _round_median(times: Histogram) -> float | None:
    if not (times.weight and times.finite and (median := times.quantile(0.5)) > 0):
        return None
    place = math.floor(math.log10(median))
    rounded = [round(median, digits - place) for digits in range(3)]
    return next((c for c in rounded if times.quantile(_LOW_SHARE) <= c <= times.quantile(_HIGH_SHARE)), rounded[-1])
