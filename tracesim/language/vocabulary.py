"""The functions that name things in a model: `number(cpu)`, `circuit(a, b)`, `rate(fail)` and so on."""

import ast
from typing import Literal, cast

from tracesim.errors import InputError, suggest
from tracesim.language import nodes
from tracesim.language.places import PlaceNames, name_in
from tracesim.language.syntax import name_of
from tracesim.model.elements import EXIT
from tracesim.model.interface import families
from tracesim.model.kinds import Model
from tracesim.model.topology import behind_lines

Word = nodes.Expression | nodes.Rate | nodes.Share
_OF_SERVERS = ("utilization", "down", "blocked", "idle")
_STAYS = ("visit", "wait", "passage")
_OUTCOMES: tuple[nodes.Outcome, ...] = ("served", "abandoned")


class NetworkWords:
    functions = ("number", "throughput", *_STAYS, "circuit", "loss", "abandonment", *_OF_SERVERS)

    def __init__(self, network: Model) -> None:
        self._network, self._names = network, PlaceNames(network)
        self.places = self._names.places
        self.variables: dict[str, tuple[int, ...]] = {}

    def call(self, function: str, call: ast.Call) -> Word:
        keywords = {keyword.arg: keyword.value for keyword in call.keywords}
        if function == "passage" and keywords.keys() - {"outcome"}:
            if set(keywords) != {"start", "end"} or call.args:
                raise InputError("write passage(places) or passage(start=move(a, b), end=move(c, d)).")
            return nodes.Between(self._move(keywords["start"], "move"), self._move(keywords["end"], "move"))
        if function == "circuit":
            move = self._move(call, "circuit")
            return nodes.Between(move, move)
        outcomes = _outcomes(keywords.pop("outcome")) if function in _STAYS and "outcome" in keywords else ()
        if keywords:
            extra = ", and outcome=" * (function in _STAYS)
            raise InputError(f"{function} takes only places{extra}, as in {function}(cpu).")
        names = [name_in(argument, "a place") for argument in call.args]
        if function in _OF_SERVERS:
            return self._names.server_share(function, names)
        if function == "servers":
            return self._names.servers(names)
        inside = function not in ("wait", "throughput", "loss")
        places = frozenset().union(*(self.places(name, inside) for name in names))
        if not names:
            places = self._names.of_service() if function in ("visit", "wait", "throughput") else self._names.of_jobs()
        match function:
            case "number":
                return nodes.Number(places)
            case "throughput":
                return nodes.Rate(places)
            case "loss" | "abandonment":
                return nodes.Share(function, places, self._is_whole(places, bool(names)))
        # A visit to a region runs through its line and its places.
        is_region = any(self.places(name) != self.places(name, False) for name in names)
        kind = "passage" if function == "visit" and is_region else function
        return nodes.Stay(cast(Literal["visit", "wait", "passage"], kind), places, outcomes)

    def chances(self, node: ast.expr) -> dict[float, frozenset[int]]:
        """Group the origins of a move by their chance of making it."""
        move, network = self._move(node, "move"), self._network
        if network.log or EXIT in move.origins or any(network.places[n].route.rule for n in move.origins):
            raise InputError("the rate of a move needs a model's routing probabilities, at a station or a join.")
        found: dict[float, frozenset[int]] = {}
        for origin in sorted(move.origins):
            route = network.places[origin].route
            if chance := sum(p for n, p in zip(route.targets, route.probabilities, strict=True) if n in move.targets):
                found[chance] = found.get(chance, frozenset()) | {origin}
        if not found:
            raise InputError("no route makes this move.")
        return found

    def _is_whole(self, places: frozenset[int], is_named: bool) -> bool:
        network = self._network
        if any(place.on_drop or place.on_abandon for place in network.places):
            return not is_named
        return len(network.stations) > 1 and (not is_named or len(places) == len(network.places))

    def _move(self, node: ast.expr, function: str) -> nodes.Move:
        if not (isinstance(node, ast.Call) and name_of(node.func) == function and len(node.args) == 2) or node.keywords:
            raise InputError(f"write {function}(a, b), for a job that goes from place a to place b.")
        origin, target = (name_in(argument, "a place") for argument in node.args)
        sources = [source.name for source in self._network.sources]
        if origin in sources and len(sources) > 1:
            raise InputError(
                f"a move cannot tell source '{origin}' from the others. Write move(exit, {target}) for an arrival "
                "from any source."
            )
        outside = frozenset({EXIT})
        origins = outside if origin == "exit" or origin in sources else self.places(origin)
        targets = outside if target == "exit" else self.places(target)
        # A job that is bound for a place in a region makes its move when it comes to the line.
        lines = {n for n in range(len(self._network.places)) if behind_lines(self._network, n) in targets}
        return nodes.Move(origins, targets | lines)


def _outcomes(node: ast.expr) -> tuple[nodes.Outcome, ...]:
    found = tuple(outcome for outcome in _OUTCOMES if outcome == (name_of(node) or "").lower())
    if not found:
        raise InputError("write outcome=served or outcome=abandoned.")
    return found


class ProcessWords:
    functions = ("rate", "delay", "spell")

    def __init__(self, process: Model) -> None:
        self.variables = process.variable_names()
        self._events = families([timer.name for timer in process.timers()])

    def call(self, function: str, call: ast.Call) -> Word:
        if function == "delay":
            return self._delay(call)
        if call.keywords or (function == "spell" and not call.args):
            raise InputError("write rate(event) or spell(variable).")
        if function == "spell":
            return nodes.Spell(self._members(call.args, self.variables, "variable"))
        everything = {member for members in self._events.values() for member in members}
        return nodes.Rate(frozenset(self._members(call.args, self._events, "event") or everything), "fired")

    def _delay(self, call: ast.Call) -> nodes.Delay:
        options = [ast.unparse(keyword) for keyword in call.keywords]
        if len(call.args) != 2 or options not in ([], ["fifo=True"], ["fifo=False"]):
            raise InputError("write delay(start, end) or delay(start, end, fifo=True), with the names of two events.")
        starts, ends = (self._members([argument], self._events, "event") for argument in call.args)
        if len(starts) != len(ends):
            raise InputError(
                f"delay pairs its events one to one, but has {len(starts)} to start and {len(ends)} to end. Name "
                "single events, or use spell(variable)."
            )
        return nodes.Delay(starts, ends, options == ["fifo=True"])

    def _members(self, arguments: list[ast.expr], known: dict[str, tuple[int, ...]], what: str) -> tuple[int, ...]:
        members: list[int] = []
        for argument in arguments:
            name = name_in(argument, f"the name of any {what}")
            if name not in known:
                raise InputError(f"there is no {what} '{name}'. {suggest(name, known)}")
            members += known[name]
        return tuple(dict.fromkeys(members))


VOCABULARIES: dict[str, type[NetworkWords] | type[ProcessWords]] = {"network": NetworkWords, "gsmp": ProcessWords}
