"""Testing on the data that an arrival to the empty system starts the process afresh."""

import numpy as np
from numpy.random import Generator

from tracesim.errors import InputError
from tracesim.importers.checks import evidence
from tracesim.importers.clean.windows import Windows
from tracesim.importers.infer.arrivals import Arrivals, Stream, streams
from tracesim.importers.infer.places import Places
from tracesim.importers.layouts.visits import SERVED
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary
from tracesim.jit.compiler import kernel
from tracesim.laws.sampling import draw
from tracesim.laws.table import pack_laws
from tracesim.model.network import Source

# The chance that a sound log is doubted. Each of the three kinds of test has a third of it.
FALSE_ALARMS = 0.001
_ALPHA = FALSE_ALARMS / 3
_DRAWS = 400_000
_COARSE = 0.05


def doubt_unknown_source(
    records: Records, arrivals: Arrivals, windows: Windows, places: Places, entries: np.ndarray, summary: ImportSummary
) -> None:
    """Test that arrivals are one renewal stream, and Poisson if they enter at several places."""
    summary.remarks.append(
        "Cycles start at arrivals to the empty system. That assumes one renewal source, or only Poisson sources."
    )
    count = np.count_nonzero(entries)
    for _, stream in streams(records, arrivals, windows, np.zeros(len(entries))):
        if len(stream.gaps) < evidence.FEWEST:
            summary.notes.append(
                f"The log is too short ({len(stream.sizes)} arrivals) to test that arrivals are a renewal stream."
            )
        if finding := evidence.dependence(stream, _ALPHA):
            summary.doubts.append(f"Arrivals {finding}, so they are not a renewal stream.")
            return
        if "jobs" in summary.lacks and _returns_at_once(records, stream):
            summary.doubts.append("Many arrivals coincide with a departure, so they may be jobs that come back.")
    if count > 1:
        for place, stream in streams(records, arrivals, windows, np.arange(len(entries))):
            alpha = _ALPHA / 2 / count
            if finding := evidence.not_exponential(stream, alpha) or evidence.dependence(stream, alpha):
                summary.doubts.append(
                    f"Jobs enter at {count} places, and arrivals at {places.names[place]} {finding}, so an empty "
                    "system need not start afresh. Importing with --model says what the sources are."
                )
                return


def _returns_at_once(records: Records, stream: Stream) -> bool:
    """Whether arrivals fall on departures far more often than the rounding of times explains."""
    if len(stream.gaps) < evidence.FEWEST:
        return False
    first = records["shard"] == records["shard"][0]
    coinciding = np.isin(records["arrival"][first][:100_000], records["departure"][first][:100_000])
    return coinciding.sum() > 10 + 3 * len(coinciding) * evidence.resolution(stream) / stream.gaps.mean()


def doubt_known_sources(
    records: Records,
    arrivals: Arrivals,
    windows: Windows,
    sources: tuple[Source, ...],
    origin: str,
    summary: ImportSummary,
) -> None:
    """Test each source's arrivals. Splitting with a wrong law would give wrong cycles, so that is an error."""
    for number, stream in streams(records, arrivals, windows, arrivals.source_of):
        source, alpha = sources[number], _ALPHA / len(sources)
        laws, offsets = pack_laws([source.interarrival])
        draws = np.empty(_DRAWS)
        _fill(laws, offsets[source.interarrival], np.random.default_rng(0), draws)
        if evidence.unlike(stream, draws, source.batch, alpha):
            seen = (
                f"a mean gap of {stream.gaps.mean():.4g}, sd {stream.gaps.std():.4g}" if len(stream.gaps) else "no gap"
            )
            raise InputError(
                f"{origin}: the log contradicts the source '{source.name}'. The model has {source.interarrival} and "
                f"batches of {source.batch}; the log has {seen}, and {stream.sizes.mean():.3g} jobs an arrival. "
                "Correct the model or its unit of time, or import without --model."
            )
        if finding := evidence.dependence(stream, alpha):
            summary.doubts.append(f"Arrivals from {source.name} {finding}, so they are not a renewal stream.")
        split = len(sources) > 1 and not (source.interarrival.is_exponential or source.interarrival.has_atoms)
        if split and len(stream.gaps) >= evidence.FEWEST and evidence.resolution(stream) > _COARSE * stream.gaps.mean():
            summary.doubts.append(f"The log's times are rounded too coarsely to split the clock of {source.name}.")


@kernel
def _fill(laws: np.ndarray, law: int, rng: Generator, draws: np.ndarray) -> None:
    for n in range(len(draws)):
        draws[n] = draw(laws, law, rng)


def doubt_services(records: Records, windows: Windows, places: Places, summary: ImportSummary) -> None:
    """Test each place's service times for a trend within replications."""
    # A million services are ample, and a regular choice among them keeps their trend.
    every = slice(None, None, 1 + len(records) // 1_000_000)
    start, shard, place = (records[role][every] for role in ("start", "shard", "place"))
    duration = records["end" if "end" in records else "departure"][every] - start
    known = (records["kind"][every] == SERVED) & (duration >= 0) & (place != places.between)
    known &= (start >= windows.begin[shard]) & (start <= windows.end[shard])
    order = np.flatnonzero(known)
    order = order[np.lexsort(((start - windows.begin[shard])[order], place[order]))]
    pieces = np.split(duration[order], np.cumsum(np.bincount(place[order], minlength=len(places.names)))[:-1])
    for name, durations in zip(places.names, pieces, strict=True):
        if finding := evidence.drift(durations, _ALPHA / len(pieces)):
            summary.doubts.append(f"Service times at {name} drift, {finding}, so there may be no steady state.")
            return
