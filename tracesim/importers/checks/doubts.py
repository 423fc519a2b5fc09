"""Testing on the data that an arrival to the empty system starts the process afresh."""

import numpy as np
from numpy.random import Generator

from tracesim.errors import InputError, counted
from tracesim.importers.checks import evidence
from tracesim.importers.clean.windows import Windows
from tracesim.importers.infer.arrivals import Arrivals, Stream, first_arrivals, streams
from tracesim.importers.infer.places import Places
from tracesim.importers.layouts.visits import SERVED
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary
from tracesim.jit.compiler import kernel
from tracesim.laws.law import Law
from tracesim.laws.sampling import draw
from tracesim.laws.table import pack_laws
from tracesim.model.elements import Source

# The chance that a sound log is doubted. Each of the three kinds of test has a third of it.
FALSE_ALARMS = 0.001
_ALPHA = FALSE_ALARMS / 3
# The size of the sample from a law with which a log's durations are compared.
_DRAWS = 400_000
# Times rounded to more than this share of the mean gap cannot place a split clock.
_COARSE = 0.05
_COMPARED, _FEW_COINCIDENCES = 100_000, 10
_MOST_SERVICES = 1_000_000


def doubt_unknown_source(
    records: Records, arrivals: Arrivals, windows: Windows, places: Places, entries: np.ndarray, summary: ImportSummary
) -> None:
    """Test that arrivals are one renewal stream. Those at several places must be split by a coin, or Poisson."""
    count = np.count_nonzero(entries)
    # Without jobs' names, each row can pass for an arrival only if nothing suggests that jobs move on or come back.
    unlinked = "routes" in summary.lacks
    moves = f"Arrivals cannot be told from moves between stations, because {summary.lacks.get('routes')}."
    if unlinked and moves in summary.doubts:
        return
    summary.remarks.append(
        "Cycles start at arrivals to the empty system. That assumes one renewal source, or only Poisson sources"
        + (", and that no job goes on to another station." if unlinked else ".")
    )
    for _, stream in streams(records, arrivals, windows, np.zeros(len(entries))):
        too_short = len(stream.gaps) < evidence.FEWEST
        if too_short:
            summary.notes.append(
                f"The log is too short ({counted(len(stream.sizes), 'arrival')}) to test that arrivals are a "
                "renewal stream."
            )
        returns = (unlinked or "jobs" in summary.lacks) and _arrivals_meet_departures(records, stream)
        if unlinked and (too_short or returns):
            summary.doubts.append(moves)
            return
        if finding := evidence.dependence(stream, _ALPHA):
            summary.doubts.append(f"Arrivals {finding}, so they are not a renewal stream.")
            return
        if returns:
            summary.doubts.append("Many arrivals coincide with a departure, so they may be jobs that come back.")
    if count < 2 or evidence.split_by_coin(*first_arrivals(records, arrivals, windows), _ALPHA):
        return
    if unlinked:
        summary.doubts.append(moves)
        return
    for place, stream in streams(records, arrivals, windows, np.arange(len(entries))):
        alpha = _ALPHA / 2 / count
        if finding := evidence.not_exponential(stream, alpha) or evidence.dependence(stream, alpha):
            summary.doubts.append(
                f"Jobs enter at {count} places, not at random, and arrivals at {places.names[place]} {finding}, so an "
                "empty system need not start afresh. Importing with --model says what the sources are."
            )
            return


def _arrivals_meet_departures(records: Records, stream: Stream) -> bool:
    """Whether arrivals fall on departures far more often than the rounding of times explains."""
    if len(stream.gaps) < evidence.FEWEST:
        return False
    first = records["shard"] == records["shard"][0]
    arrival, departure = records["arrival"][first], records["departure"][first]
    until = np.partition(arrival, _COMPARED)[_COMPARED] if len(arrival) > _COMPARED else np.inf
    coinciding = np.isin(arrival[arrival <= until], departure[(departure <= until) & (departure > arrival)])
    by_chance = len(coinciding) * evidence.resolution(stream) / stream.gaps.mean()
    return coinciding.sum() > _FEW_COINCIDENCES + 3 * by_chance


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
        if evidence.unlike(stream, sample_of(source.interarrival), source.batches.values[0], alpha):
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


def sample_of(law: Law) -> np.ndarray:
    laws, offsets = pack_laws([law])
    draws = np.empty(_DRAWS)
    _fill(laws, offsets[law], np.random.default_rng(0), draws)
    return draws


@kernel
def _fill(laws: np.ndarray, law: int, rng: Generator, draws: np.ndarray) -> None:
    for n in range(len(draws)):
        draws[n] = draw(laws, law, rng)


def doubt_services(records: Records, windows: Windows, places: Places, summary: ImportSummary) -> None:
    """Test each place's service times for a trend within replications."""
    # A million services are ample, and a regular choice among them keeps their trend.
    every = slice(None, None, 1 + len(records) // _MOST_SERVICES)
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
