"""What every kind of model offers, so that the trace, the replay and the scan need not ask which kind it is.

A model's state is made of jobs, variables and timers. A network has jobs, and a timer for each source. A GSMP has
variables, and a timer for each event; its lists of sources, stations and places are empty.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, TypeVar

from tracesim.laws.law import Law
from tracesim.model.elements import Log, Place, Source, Station

T = TypeVar("T")

# Stations and sources are the nodes of a model, numbered in that order. What belongs to no node has this owner.
WHOLE_MODEL = -1
# A sweep has a model underway on each thread.
_MODELS_REMEMBERED = 16
_COPY = re.compile(r"^([^.]+)\[\d+\](?=[.:]|$)")


class Timer(NamedTuple):
    """A clock that belongs to a node or to the whole model, and not to a job.

    It runs out in an event of its own name. An `adjustable` one can also be cancelled, or change its speed. One
    that `renews` is set again in each event that it ends.
    """

    name: str
    laws: tuple[Law, ...]
    owner: int = WHOLE_MODEL
    adjustable: bool = False
    renews: bool = False


class StateVariable(NamedTuple):
    """A whole number of the state, which is 0 at first.

    One that is `of_jobs` has a value for each job, which goes back to 0 when the job leaves its place. Only one of them
    is not 0 for a job at any time. If it is `of_tasks` instead, its value is the job whose task this is, and stays.
    """

    name: str
    owner: int = WHOLE_MODEL
    of_tasks: bool = False
    of_jobs: bool = False

    @property
    def is_level(self) -> bool:
        """Whether it has one value for the whole model."""
        return not (self.of_tasks or self.of_jobs)


class ClockLaw(NamedTuple):
    """A law from which a clock can be set: that of a `timer`, or of the service or `patience` at a `place`.

    Where a station has pools, each `pool` has laws of its own, which allow for its speed.
    """

    label: str
    law: Law
    owner: int
    timer: int | None = None
    place: int | None = None
    patience: bool = False
    pool: str | None = None


class ModelInterface:
    """The base of `Network` and `Process`."""

    __slots__ = ()

    # The manifest's word for the kind. The few tables with an entry for each kind use it as their key.
    kind: ClassVar[str]
    name: str
    measures: dict[str, str]
    sources: tuple[Source, ...] = ()
    stations: tuple[Station, ...] = ()
    places: tuple[Place, ...] = ()
    log: Log | None = None
    period: float | None = None

    def timers(self) -> list[Timer]:
        raise NotImplementedError

    def state_variables(self) -> list[StateVariable]:
        raise NotImplementedError

    def summary(self) -> str:
        """Say in a few words what it is, as in "a network with 3 stations and 1 source"."""
        raise NotImplementedError

    def clock_laws(self) -> tuple[ClockLaw, ...]:
        return _clock_laws_of(self)

    def _each_clock_law(self) -> Iterator[ClockLaw]:
        for number, timer in enumerate(self.timers()):
            for label, law in _labelled(timer.name, timer.laws):
                yield ClockLaw(label, law, timer.owner, timer=number)
        for number, place in enumerate(self.places):
            laws, pools = tuple(service.law for service in place.services), self.stations[place.station].pools
            for label, law in () if pools else _labelled(place.name, laws):
                yield ClockLaw(label, law, place.station, place=number)
            for pool in (pool for pool in pools if number in pool.serves):
                for label, law in _labelled(f"{place.name}:{pool.name.partition('.')[2]}", laws):
                    yield ClockLaw(label, law.scaled(1 / pool.speed), place.station, place=number, pool=pool.name)
            if place.patience:
                yield ClockLaw(f"{place.name}:patience", place.patience, place.station, place=number, patience=True)

    def laws(self) -> dict[str, Law]:
        """Map the label of each clock to its law."""
        return {clock.label: clock.law for clock in self.clock_laws()}

    def node_names(self) -> list[str]:
        return [station.name for station in self.stations] + [source.name for source in self.sources]

    def source_node(self, source: int) -> int:
        return len(self.stations) + source

    def places_of(self, station: int) -> frozenset[int]:
        return frozenset(n for n, place in enumerate(self.places) if place.station == station)

    def place_names(self) -> dict[str, frozenset[int]]:
        """Map each name of a station or place, or of all the copies of one, to the places that it stands for."""
        members: dict[str, list[int]] = {station.name: [] for station in self.stations}
        held = [n for n in range(len(self.places)) if not self.ends_tasks(n)]
        for n in held:
            members[self.station_of(n).name].append(n)
        return with_copies(members | {self.places[n].name: [n] for n in held})

    def ends_tasks(self, place: int) -> bool:
        """Whether this is the place at which tasks reach their join, and vanish."""
        return self.station_of(place).join is not None and not self.places[place].tasks

    def variable_names(self) -> dict[str, tuple[int, ...]]:
        """Map each name of a variable, or of an array of them, to the variables that it stands for."""
        return families([variable.name for variable in self.state_variables()])

    def station_of(self, place: int) -> Station:
        return self.stations[self.places[place].station]

    def first_places(self) -> list[int]:
        """Return each initial job's place. Jobs are numbered from 1, in file order."""
        return [n for n, place in enumerate(self.places) for _ in range(place.jobs)]


def _labelled(name: str, laws: tuple[Law, ...]) -> Iterator[tuple[str, Law]]:
    return ((name if n == 1 else f"{name}#{n}", law) for n, law in enumerate(laws, 1))


def families(names: tuple[str, ...] | list[str]) -> dict[str, tuple[int, ...]]:
    """Map each name, and each family's name, to the positions that it stands for."""
    found: dict[str, list[int]] = {}
    for n, name in enumerate(names):
        found.setdefault(name.partition("[")[0], []).append(n)
    return {name: tuple(members) for name, members in found.items()} | {name: (n,) for n, name in enumerate(names)}


def without_copy(name: str) -> str:
    """Return `app.x` for `app[3].x`."""
    return _COPY.sub(r"\1", name)


def with_copies(members: dict[str, list[int]]) -> dict[str, frozenset[int]]:
    """Add `app` for `app[0]`, `app[1]` and so on, and `app.x` for `app[0].x`, unless that name is taken."""
    copies: dict[str, list[int]] = {}
    for name, numbers in members.items():
        if (plain := without_copy(name)) not in members:
            copies.setdefault(plain, []).extend(numbers)
    return {name: frozenset(numbers) for name, numbers in (members | copies).items()}


def once_per_model(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """Remember a function's result for the last few models, since every shard and every scan asks for the same."""
    last: deque[tuple[Any, T]] = deque(maxlen=_MODELS_REMEMBERED)

    def remembered(model: Any) -> T:
        for known, result in list(last):
            if known is model:
                return result
        result = function(model)
        last.appendleft((model, result))
        return result

    return remembered


_clock_laws_of = once_per_model(lambda model: tuple(model._each_clock_law()))
