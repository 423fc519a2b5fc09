"""The elements of a network, as plain data. Manifests store these classes, so their fields are part of the run format.

A field that differs from its default is a feature of the model; see `features.py`.
"""

from typing import Literal

from msgspec import Struct

from tracesim.laws.law import Law

EXIT = -1


class Route(Struct, frozen=True, forbid_unknown_fields=True):
    """Where a job goes next: one of `targets`, which are places or EXIT.

    It is drawn with `probabilities`, unless `rule` names a routing rule that chooses. The probabilities are then equal.
    """

    targets: tuple[int, ...] = (EXIT,)
    probabilities: tuple[float, ...] = (1.0,)
    rule: str | None = None


class Source(Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    interarrival: Law
    route: Route
    batch: int = 1


class Service(Struct, frozen=True, forbid_unknown_fields=True):
    """A law of service, and the condition on the state under which it applies."""

    law: Law
    when: str | None = None


class Station(Struct, frozen=True, forbid_unknown_fields=True):
    """`servers` and `capacity` are None where there is no limit, or where a log does not tell."""

    name: str
    servers: int | None = 1
    discipline: Literal["fcfs", "lcfs", "ps"] = "fcfs"
    capacity: int | None = None
    when_full: Literal["drop", "block"] = "drop"


class Place(Struct, frozen=True, forbid_unknown_fields=True):
    """One class of one station. Its name is `station.class`, or `station` where there are no class tables."""

    name: str
    station: int
    services: tuple[Service, ...]
    route: Route = Route()
    priority: int = 1
    preemption: Literal["resume", "repeat", "restart"] | None = None
    patience: Law | None = None
    jobs: int = 0


class Log(Struct, frozen=True):
    """What an imported log can support. `lacks` maps a kind of fact to the reason why the log does not have it.

    `analyze.measures.support` lists the kinds. One that only some stations lack has keys such as "service:desk".
    `doubts` are findings against regeneration at arrivals to the empty system. `overload` says why there is no steady
    state, if a queue only grows. `between` is the place that holds jobs on their way from one station to the next.
    """

    layout: str
    files: tuple[str, ...]
    lacks: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    overload: str | None = None
    between: int | None = None
