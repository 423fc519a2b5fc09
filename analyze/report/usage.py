"""How busy each station is, which decides its shade in the diagram and whether the page has charts of it."""

from collections.abc import Mapping
from typing import NamedTuple

from analyze.measures.defaults import station_measures
from analyze.results import Estimate
from tracesim.model.kinds import Model
from tracesim.theory.stability import loads


class Usage(NamedTuple):
    """The results for a station or all its copies, by the columns of the station table.

    `busy` is the measured utilization, where the servers are limited. `offered` is the model's load where that
    overloads the station, since a utilization cannot pass 1.
    """

    name: str
    results: dict[str, Estimate]
    busy: float | None
    offered: float | None
    is_region: bool

    @property
    def load(self) -> float | None:
        return self.offered or self.busy

    @property
    def jobs(self) -> float | None:
        return value_of(self.results.get("number"))


def value_of(result: Estimate | None) -> float | None:
    return None if result is None else result.observed if result.estimate is None else result.estimate


def usages(model: Model, results: Mapping[str, Estimate]) -> list[Usage]:
    """Return the stations and regions in use, the busiest first. Those without a load follow, the fullest first."""
    rows, found = station_measures(model), {}
    offered: dict[str, float] = {}
    for station, load in zip(model.stations, loads(model), strict=True):
        name = station.copy_of or station.name
        if load.verdict == "overloaded":
            offered[name] = max(offered.get(name, 1.0), load.least)
        if name in rows and not station.join:
            own = {column: results[text] for column, text in rows[name].items()}
            busy = value_of(own.get("utilization")) if station.servers or station.region else None
            found[name] = Usage(name, own, busy, offered.get(name), bool(station.region))
    return sorted(found.values(), key=lambda usage: (-(usage.load or 0), -(usage.jobs or 0)))


def percent(share: float) -> str:
    """Write a share so that only all is 100%, and only none 0%."""
    if 0 < share < 0.0095:
        return f"{100 * share:.1g}%" if share >= 1e-4 else "<0.01%"
    return ">99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"
