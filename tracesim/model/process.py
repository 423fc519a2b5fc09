"""A generalized semi-Markov process as a run describes it: names and laws, and no code.

Manifests store these classes, so their fields are part of the run format.
"""

from typing import Any, ClassVar

from msgspec import Struct

from tracesim.errors import counted
from tracesim.laws.law import Law
from tracesim.model.interface import ModelInterface, StateVariable, Timer


class Event(Struct, frozen=True, forbid_unknown_fields=True):
    """An event and the laws from which its clock can be drawn. Members of a family are named `family[0]` and so on."""

    name: str
    laws: tuple[Law, ...]


class Process(Struct, ModelInterface, frozen=True, forbid_unknown_fields=True, tag="gsmp", tag_field="kind"):
    """`variables` are whole numbers, and members of an array are named `array[0]` and so on.

    `recipe` is what the engine needs to build the process again for `extend`. Analysis never reads it.
    """

    kind: ClassVar[str] = "gsmp"

    name: str
    variables: tuple[str, ...]
    events: tuple[Event, ...]
    measures: dict[str, str] = {}
    recipe: dict[str, Any] = {}

    def timers(self) -> list[Timer]:
        return [Timer(event.name, event.laws, adjustable=True) for event in self.events]

    def state_variables(self) -> list[StateVariable]:
        return [StateVariable(name) for name in self.variables]

    def summary(self) -> str:
        return f"a GSMP with {counted(len(self.variables), 'variable')} and {counted(len(self.events), 'event')}"
