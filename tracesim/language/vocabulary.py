"""The functions that name things in a model: `number(cpu)`, `circuit(a, b)`, `rate(fail)` and so on."""

import ast
import unicodedata
from typing import Literal, cast

from tracesim.errors import InputError, suggest
from tracesim.language import nodes
from tracesim.language.syntax import name_of
from tracesim.model.elements import EXIT
from tracesim.model.interface import families
from tracesim.model.kinds import Model

Word = nodes.Level | nodes.Passage | nodes.Rate | nodes.Share


def _name(node: ast.expr, what: str) -> str:
    name = name_of(node)
    if name is None:
        raise InputError(f"'{ast.unparse(node)}' is not {what}. Put a name that is no identifier in quotes.")
    return name


class NetworkWords:
    functions = ("number", "utilization", "throughput", "visit", "wait", "passage", "circuit", "loss", "abandonment")

    def __init__(self, network: Model) -> None:
        self._network = network
        names = network.place_names()
        # Python's parser normalizes identifiers, so that µ arrives as μ.
        self._names = {unicodedata.normalize("NFKC", name): places for name, places in names.items()} | names
        self.variables: dict[str, tuple[int, ...]] = {}

    def call(self, function: str, call: ast.Call) -> Word:
        if function == "passage" and call.keywords:
            moves = {keyword.arg: keyword.value for keyword in call.keywords}
            if set(moves) != {"start", "end"} or call.args:
                raise InputError("write passage(places) or passage(start=move(a, b), end=move(c, d)).")
            return nodes.Between(self._move(moves["start"], "move"), self._move(moves["end"], "move"))
        if function == "circuit":
            move = self._move(call, "circuit")
            return nodes.Between(move, move)
        if call.keywords:
            raise InputError(f"{function} takes only places, as in {function}(cpu).")
        places = frozenset(range(len(self._network.places)))
        if call.args:
            places = frozenset().union(*(self.places(_name(argument, "a place")) for argument in call.args))
        elif self._network.log and function in ("visit", "wait", "throughput", "utilization"):
            # A job on its way between stations is inside the system, but makes no visit.
            places = places - {self._network.log.between} or places
        match function:
            case "number":
                return nodes.Number(places)
            case "utilization":
                return nodes.Utilization(places)
            case "throughput":
                return nodes.Rate(places)
            case "loss" | "abandonment":
                return nodes.Share(function, places)
        return nodes.Stay(cast(Literal["visit", "wait", "passage"], function), places)

    def places(self, name: str) -> frozenset[int]:
        if name not in self._names:
            raise InputError(f"there is no place '{name}'. {suggest(name, self._names)}")
        return self._names[name]

    def _move(self, node: ast.expr, function: str) -> nodes.Move:
        if not (isinstance(node, ast.Call) and name_of(node.func) == function and len(node.args) == 2) or node.keywords:
            raise InputError(f"write {function}(a, b), for a job that goes from place a to place b.")
        origin, target = (_name(argument, "a place") for argument in node.args)
        sources = [source.name for source in self._network.sources]
        if origin in sources and len(sources) > 1:
            raise InputError(
                f"a move cannot tell source '{origin}' from the others. Write move(exit, {target}) for an arrival "
                "from any source."
            )
        outside = frozenset({EXIT})
        return nodes.Move(
            outside if origin == "exit" or origin in sources else self.places(origin),
            outside if target == "exit" else self.places(target),
        )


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
            name = _name(argument, f"the name of any {what}")
            if name not in known:
                raise InputError(f"there is no {what} '{name}'. {suggest(name, known)}")
            members += known[name]
        return tuple(dict.fromkeys(members))


VOCABULARIES: dict[str, type[NetworkWords] | type[ProcessWords]] = {"network": NetworkWords, "gsmp": ProcessWords}
