"""Matching a model's stations and sources to those of a log."""

import re

import numpy as np

from tracesim.errors import InputError, listing
from tracesim.importers.infer.places import NOWHERE, Places
from tracesim.importers.read.table import plain
from tracesim.importers.summary import ImportSummary
from tracesim.model.elements import EXIT
from tracesim.model.network import Network


def match_stations(model: Network, places: Places, origin: str, summary: ImportSummary) -> dict[int, int]:
    """Map the log's stations to the model's: by name, or else node1 to the first, node2 to the second, and so on."""
    logged = {
        n: name for n, name in enumerate(places.stations) if places.between == NOWHERE or n < len(places.stations) - 1
    }
    for spell in (str, plain):
        by_name = {spell(station.name): n for n, station in enumerate(model.stations)}
        if len(by_name) == len(model.stations) and all(spell(name) in by_name for name in logged.values()):
            return {n: by_name[spell(name)] for n, name in logged.items()}
    numbers = {n: int(found[1]) - 1 for n, name in logged.items() if (found := re.fullmatch(r"node([1-9]\d*)", name))}
    if len(logged) == len(model.stations) == 1:
        numbers = dict.fromkeys(logged, 0)
    if len(numbers) < len(logged) or max(numbers.values()) >= len(model.stations):
        raise InputError(
            f"{origin}: its stations are {listing(station.name for station in model.stations)}, and the log's are "
            f"{listing(logged.values())}. Give the model's stations the log's names."
        )
    pairs = listing(f"{logged[n]} is {model.stations[m].name}" for n, m in numbers.items())
    summary.remarks.append(f"The model's stations are taken in order: {pairs}. Measures use the log's names.")
    return numbers


def model_places(model: Network, places: Places, matched: dict[int, int], place: int) -> set[int]:
    """Return the model's places that a place of the log may stand for."""
    station = matched.get(places.station_of[place])
    inside = set(range(len(model.places))) if station is None else set(model.places_of(station))
    of_class = {n for n in inside if plain(model.places[n].name.partition(".")[2]) == plain(places.classes[place])}
    return of_class if of_class and places.classes[place] else inside


def match_sources(
    model: Network, places: Places, matched: dict[int, int], entries: np.ndarray, origin: str
) -> np.ndarray:
    """Return the source of the jobs that enter at each place of the log."""
    source_of = np.zeros(len(places.names), np.int64)
    for place in np.flatnonzero(entries):
        name, targets = places.names[place], model_places(model, places, matched, int(place))
        feeding = [n for n, source in enumerate(model.sources) if targets & set(source.route.targets) - {EXIT}]
        if not feeding:
            raise InputError(
                f"{origin}: in the log {entries[place]:,} jobs enter at {name}, but no source of the model sends jobs "
                "there. Correct the sources' `next`, or import without --model."
            )
        if len(feeding) > 1:
            raise InputError(
                f"{origin}: the log does not say whether the jobs that enter at {name} come from "
                f"{' or '.join(model.sources[n].name for n in feeding[:8])}. Give each source a class of its own, "
                "named alike in the model and the log, or merge Poisson sources into one."
            )
        source_of[place] = feeding[0]
    for n, source in enumerate(model.sources):
        if n not in source_of[entries > 0]:
            raise InputError(
                f"{origin}: no job of the log comes from the source '{source.name}'. Remove it from the model."
            )
    return source_of
