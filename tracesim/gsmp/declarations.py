"""What a process has declared: its variables, its events and its measures."""

from dataclasses import dataclass, field
from typing import Any

from tracesim.gsmp.rules import ModelFunction
from tracesim.laws.law import Law
from tracesim.model.process import Event, Process


@dataclass(frozen=True)
class DeclaredVariable:
    name: str
    is_array: bool
    initial: tuple[int, ...]


@dataclass(frozen=True)
class Family:
    """One event or an array of them. `laws` holds each member's alternatives, and `rules` its functions by role."""

    name: str
    is_array: bool
    laws: tuple[tuple[Law, ...], ...]
    rules: dict[str, ModelFunction]


@dataclass(eq=False)
class Declarations:
    """What a `Model` has declared. `unfinished` counts calls of `Model.event` that have decorated no function."""

    variables: list[DeclaredVariable] = field(default_factory=list)
    families: list[Family] = field(default_factory=list)
    measures: dict[str, str] = field(default_factory=dict)
    unfinished: int = 0

    def describe(self, name: str, recipe: dict[str, Any]) -> Process:
        """Return the model as plain data, without its functions. `recipe` says how to get them again."""
        variables = [name for v in self.variables for name in _member_names(v.name, v.is_array, len(v.initial))]
        events = [
            Event(name, tuple(dict.fromkeys(laws)))
            for family in self.families
            for name, laws in zip(
                _member_names(family.name, family.is_array, len(family.laws)), family.laws, strict=True
            )
        ]
        return Process(name, tuple(variables), tuple(events), dict(self.measures), recipe)


def _member_names(name: str, is_array: bool, size: int) -> list[str]:
    return [f"{name}[{n}]" for n in range(size)] if is_array else [name]
