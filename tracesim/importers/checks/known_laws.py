"""The laws of a model from which a log's gaps and services are whole draws. Only controls use them."""

import numpy as np

from tracesim.errors import listing
from tracesim.importers.checks import evidence
from tracesim.importers.checks.doubts import FALSE_ALARMS, sample_of
from tracesim.importers.infer.arrivals import Stream
from tracesim.importers.infer.matching import model_places
from tracesim.importers.infer.places import Places
from tracesim.importers.layouts.visits import REJECTED, RENEGED, SERVED
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary
from tracesim.laws.law import Law
from tracesim.model.elements import EXIT
from tracesim.model.network import Network
from tracesim.model.topology import entries


def known_laws(
    model: Network, log: Network, records: Records, places: Places, matched: dict[int, int], summary: ImportSummary
) -> dict[str, Law]:
    """Map the names of the log's sources and places to their laws."""
    if _may_omit_jobs(model, records, summary):
        # The gaps between the rest are no draws, and the jobs that are missing tell of draws that were yet to come.
        summary.remarks.append("Some jobs may be missing from the log, so --controls will not use the model's laws.")
        return {}
    gaps = {
        logged.name: source.interarrival
        for source, logged in zip(model.sources, log.sources, strict=False)
        if logged.interarrival == source.interarrival and EXIT not in source.route.targets
    }
    return gaps | _service_laws(model, records, places, matched, summary)


def _may_omit_jobs(model: Network, records: Records, summary: ImportSummary) -> bool:
    """Whether jobs were left out, or the model loses some in a way that the log never shows."""
    can_happen = {
        REJECTED: any(s.capacity and s.when_full == "drop" for s in model.stations)
        or any(model.station_of(place).capacity for place in entries(model))
        or any(s.region and s.region.drops for s in model.stations),
        RENEGED: any(place.patience for place in model.places),
    }
    return summary.omits_jobs or any(can and kind not in records["kind"] for kind, can in can_happen.items())


def _service_laws(
    model: Network, records: Records, places: Places, matched: dict[int, int], summary: ImportSummary
) -> dict[str, Law]:
    if "end" not in records and any(station.when_full == "block" for station in model.stations):
        return {}
    durations = records["end" if "end" in records else "departure"] - records["start"]
    started = np.flatnonzero(np.isfinite(durations))
    started = started[np.argsort(records["place"][started], kind="stable")]
    by_place = np.split(started, np.bincount(records["place"][started], minlength=len(places.names)).cumsum()[:-1])
    found, contradicted = {}, []
    for place, (name, own) in enumerate(zip(places.names, by_place, strict=True)):
        law = _law(model, model_places(model, places, matched, place)) if places.station_of[place] in matched else None
        # Long services are the likeliest to be cut short, so those that are left would be a biased sample.
        if law is None or not len(own) or (records["kind"][own] != SERVED).any():
            continue
        stream = Stream(durations[own], np.ones(len(own)), 0, float(np.abs(records["start"][own]).max()))
        if evidence.unlike(stream, sample_of(law), 1, FALSE_ALARMS / len(by_place)):
            contradicted.append(name)
        else:
            found[name] = law
    if contradicted:
        summary.remarks.append(
            f"Service times at {listing(contradicted)} do not follow the model's law, so --controls will not use them."
        )
    return found


def _law(model: Network, numbers: set[int]) -> Law | None:
    """Return the one law of these places, if the time that a service takes there is just what was drawn."""
    station = model.station_of(min(numbers))
    laws = {service.law for number in numbers for service in model.places[number].services}
    is_stretched = station.discipline == "ps" or station.pools or station.failure
    return None if len(laws) != 1 or is_stretched or any(model.places[n].preemption for n in numbers) else laws.pop()
