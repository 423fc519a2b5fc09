"""The laws of service that a model gives for a log. Only the controls of an analysis use them."""

import numpy as np

from tracesim.errors import listing
from tracesim.importers.checks import evidence
from tracesim.importers.checks.doubts import FALSE_ALARMS, sample_of
from tracesim.importers.infer.arrivals import Stream
from tracesim.importers.infer.matching import model_places
from tracesim.importers.infer.places import Places
from tracesim.importers.layouts.visits import SERVED
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary
from tracesim.laws.law import Law
from tracesim.model.network import Network


def service_laws(
    model: Network, records: Records, places: Places, matched: dict[int, int], summary: ImportSummary
) -> dict[str, Law]:
    """Map each place whose services are whole draws from one of the model's laws to that law."""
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
