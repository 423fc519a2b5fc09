"""Reading routes: places, probabilities, routing rules and forks."""

from collections import Counter
from typing import NamedTuple

from tracesim import limits
from tracesim.errors import listing, suggest
from tracesim.files.document import Entry, shares
from tracesim.model.elements import EXIT, Route
from tracesim.model.routing.registry import ROUTING_RULES

_FORK = "fork"


class Fork(NamedTuple):
    join: str
    tasks: tuple[int, ...]


class RouteReader:
    """`places` maps a name to one place, or to each copy of one. `classes` has the names that need a class added.

    `joins` gives the place at which each join's tasks end. Each different fork becomes a place, numbered on from those.
    """

    def __init__(self) -> None:
        self.places: dict[str, list[int]] = {}
        self.classes: dict[str, dict[str, None]] = {}
        self.joins: dict[str, int] = {}
        self.forks: dict[Fork, int] = {}
        self._first_fork = 0

    def add_place(self, number: int, station: str, label: str, is_only: bool) -> None:
        """`label` is the name of its class, or empty."""
        if label:
            self.places.setdefault(f"{station}.{label}", []).append(number)
        if is_only:
            self.places.setdefault(station, []).append(number)
        else:
            self.classes.setdefault(station, {})[f"{station}.{label}"] = None

    def add_joins(self, names: list[str], first_place: int) -> None:
        self.joins = {name: number for number, name in enumerate(names, first_place)}
        self._first_fork = first_place + len(names)

    def read(self, entry: Entry) -> Route:
        if isinstance(entry.value, str):
            return _evenly(self._targets(entry, entry.value))
        if not isinstance(entry.value, dict):
            raise entry.mismatch("a place, or probabilities such as { disk = 0.4, exit = 0.6 }")
        # A place may have a rule's name, and is then given a probability.
        for key in (key for key in (*ROUTING_RULES, _FORK) if key in entry.value):
            if (
                all(key not in known for known in (self.places, self.classes, self.joins))
                or entry.table()[key].is_list()
            ):
                return self._fork(entry) if key == _FORK else self._rule(entry, key)
        weights: dict[int, float] = {}
        for key, item in entry.table().items():
            # TOML reads an unquoted `cpu.short = 0.5` as a table within a table.
            nested = {f"{key}.{k}": v for k, v in item.table().items()} if isinstance(item.value, dict) else {key: item}
            for name, weight in nested.items():
                targets = self._targets(entry, name)
                share = weight.nonnegative() / len(targets)
                for target in targets:
                    weights[target] = weights.get(target, 0) + share
        weights = {target: weight for target, weight in weights.items() if weight > 0}
        return Route(tuple(weights), tuple(shares(entry, list(weights.values()))))

    def _rule(self, entry: Entry, rule: str) -> Route:
        keys = entry.table([rule, *["choices"] * ROUTING_RULES[rule].takes_choices])
        named = self._listed(keys[rule], "a routing rule chooses among places")
        counts = Counter(target for _, target in named)
        if twice := [name for name, target in named if counts[target] > 1]:
            raise keys[rule].error(f"'{twice[0]}' is named twice. Name each place once.")
        route = _evenly(list(counts))
        choices = keys["choices"].whole(1, len(counts)) if "choices" in keys else len(counts)
        if choices == 1:
            return route
        return Route(route.targets, route.probabilities, rule, choices if choices < len(counts) else None)

    def _fork(self, entry: Entry) -> Route:
        keys = entry.table([_FORK, "join"])
        if "join" not in keys:
            raise entry.error('a fork needs a join. Add join = "done", and a table [joins.done].')
        if (join := keys["join"].text()) not in self.joins:
            advice = suggest(join, self.joins) if self.joins else f"Add a table [joins.{join}]."
            raise keys["join"].error(f"there is no join '{join}'. {advice}")
        tasks = tuple(target for _, target in self._listed(keys[_FORK], "a fork sends its tasks to places"))
        return Route((self.forks.setdefault(Fork(join, tasks), self._first_fork + len(self.forks)),))

    def _listed(self, entry: Entry, purpose: str) -> list[tuple[str, int]]:
        found: list[tuple[str, int]] = []
        for item in entry.items():
            if (name := item.text()) == "exit" or name in self.joins:
                raise entry.error(f"{purpose}, so it cannot name {'the join ' * (name != 'exit')}'{name}'.")
            found += [(name, target) for target in self._targets(item, name)]
            if len(found) > limits.TASKS:
                raise entry.error(f"it stands for more than the limit of {limits.TASKS:,} places.")
        return found

    def _targets(self, entry: Entry, name: str) -> list[int]:
        if name == "exit":
            return [EXIT]
        if name in self.joins:
            return [self.joins[name]]
        if name in self.classes:
            raise entry.error(f"'{name}' has several classes. Name one: {listing(self.classes[name])}.")
        if name not in self.places:
            advice = suggest(name, [*self.places, *self.classes, *self.joins, "exit", *ROUTING_RULES, _FORK])
            raise entry.error(
                f"there is no place '{name}'{', and no such routing rule' * isinstance(entry.value, dict)}. {advice}"
            )
        entry.count("targets of routes", len(self.places[name]), limits.BRANCHES, "Use fewer copies.")
        return self.places[name]


def _evenly(targets: list[int]) -> Route:
    return Route(tuple(targets), (1 / len(targets),) * len(targets))
