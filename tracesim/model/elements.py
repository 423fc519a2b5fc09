"""The elements of a network, as plain data. Manifests store these classes, so their fields are part of the run format.

A field that differs from its default is a feature of the model; see `features.py`.

A job is always at one place. So the line outside a region, and a join at which a job waits for its tasks, are stations
too. They come after the others, and their places have no services.
"""

from typing import Literal

from msgspec import Struct

from tracesim.laws.law import Law

EXIT = -1


class Route(Struct, frozen=True, forbid_unknown_fields=True):
    """Where a job goes next: one of `targets`, which are places or EXIT.

    It is drawn with `probabilities`, unless `rule` names a routing rule that chooses. The probabilities are then equal.
    With `choices`, the rule sees only that many of the targets, picked at random.
    """

    targets: tuple[int, ...] = (EXIT,)
    probabilities: tuple[float, ...] = (1.0,)
    rule: str | None = None
    choices: int | None = None


class RandomBatch(Struct, frozen=True, forbid_unknown_fields=True):
    values: tuple[int, ...]
    weights: tuple[float, ...]


class Source(Struct, frozen=True, forbid_unknown_fields=True):
    """`profile` gives the speed of its clock in equal parts of the period."""

    name: str
    interarrival: Law
    route: Route
    batch: int | RandomBatch = 1
    profile: tuple[float, ...] = ()

    @property
    def batches(self) -> RandomBatch:
        return RandomBatch((self.batch,), (1.0,)) if isinstance(self.batch, int) else self.batch


class Service(Struct, frozen=True, forbid_unknown_fields=True):
    """A law of service, and the condition on the state under which it applies."""

    law: Law
    when: str | None = None


class Failure(Struct, frozen=True, forbid_unknown_fields=True):
    """How each server fails. Its `up` clock runs while it is "busy" serving, or all the "time"."""

    up: Law
    down: Law
    clock: Literal["busy", "time"] = "busy"


class Pool(Struct, frozen=True, forbid_unknown_fields=True):
    """Servers that are alike, named `station.pool`. `serves` lists places. `shifts` is as on a station."""

    name: str
    servers: int | None
    serves: tuple[int, ...]
    speed: float = 1.0
    shifts: tuple[int, ...] = ()


class Region(Struct, frozen=True, forbid_unknown_fields=True):
    """A limit on the jobs at `places`, which include the lines of any regions within it."""

    places: tuple[int, ...]
    capacity: int
    drops: bool


class Join(Struct, frozen=True, forbid_unknown_fields=True):
    """A job goes on when `needs` of its tasks have arrived, or all of them if that is None."""

    needs: int | None


class Station(Struct, frozen=True, forbid_unknown_fields=True):
    """`servers` and `capacity` are None where there is no limit, or where a log does not tell.

    `shifts` gives the servers on duty in equal parts of the period, and `servers` is then the most. With `pools` it is
    their sum. The line of a `region` has a place for each way in, whose route leads there; every job that enters
    passes through it. A `join` has a place with `tasks` for each fork, and one without at which the tasks vanish.
    `copy_of` is the name of the table that has a `count`.
    """

    name: str
    servers: int | None = 1
    discipline: Literal["fcfs", "lcfs", "ps", "random"] = "fcfs"
    capacity: int | None = None
    when_full: Literal["drop", "block"] = "drop"
    shifts: tuple[int, ...] = ()
    pools: tuple[Pool, ...] = ()
    failure: Failure | None = None
    region: Region | None = None
    join: Join | None = None
    copy_of: str | None = None

    @property
    def serves(self) -> bool:
        """False for a region's line and for a join."""
        return self.region is None and self.join is None


class Place(Struct, frozen=True, forbid_unknown_fields=True):
    """One class of one station. Its name is `station.class`, or `station` where there are no class tables.

    Without `on_drop` and `on_abandon`, a job that finds it full or gives up leaves the network. A job that enters a
    place with `tasks` sends a task to each of those places, and goes on by `route` when they have joined.
    """

    name: str
    station: int
    services: tuple[Service, ...]
    route: Route = Route()
    priority: int = 1
    preemption: Literal["resume", "repeat", "restart"] | None = None
    patience: Law | None = None
    jobs: int = 0
    on_drop: Route | None = None
    on_abandon: Route | None = None
    tasks: tuple[int, ...] = ()

    @property
    def routes(self) -> list[Route]:
        return [route for route in (self.route, self.on_drop, self.on_abandon) if route]


class Log(Struct, frozen=True):
    """What an imported log can support. `lacks` maps a kind of fact to the reason why the log does not have it.

    `analyze.measures.support` lists the kinds. One that only some stations lack has keys such as "service:desk".
    `doubts` are findings against regeneration at arrivals to the empty system. `overload` says why there is no steady
    state, if a queue only grows. `between` is the place that holds jobs on their way from one station to the next.
    `time_unit` is None where the log does not show it. `laws` are a model's, for the sources and places whose
    durations in the log are whole draws from them.
    """

    layout: str
    files: tuple[str, ...]
    lacks: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    overload: str | None = None
    between: int | None = None
    time_unit: str | None = None
    laws: dict[str, Law] = {}


class JmtResult(Struct, frozen=True):
    """What JMT found for a measure. The interval, at `level`, is missing where the file has none."""

    value: float
    low: float | None = None
    high: float | None = None
    level: float | None = None
    is_precise: bool = True


class JmtOrigin(Struct, frozen=True):
    """What is kept of a JMT file: its `results` by the names of measures, and `notes` on how it was read."""

    results: dict[str, JmtResult] = {}
    notes: tuple[str, ...] = ()
