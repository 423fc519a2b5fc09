"""A generalized semi-Markov process as a run describes it: names and laws, and no code.

Manifests store these classes, so their fields are part of the run format.
"""

from typing import Any

from msgspec import Struct

from tracesim.laws.law import Law


class Event(Struct, frozen=True):
    """An event and the laws from which its clock can be drawn. Members of a family are named `family[0]` and so on."""

    name: str
    laws: tuple[Law, ...]


class Process(Struct, frozen=True, tag="gsmp", tag_field="kind"):
    """`variables` are whole numbers, and members of an array are named `array[0]` and so on.

    `recipe` is what the engine needs to build the process again for `extend`. Analysis never reads it.
    """

    name: str
    variables: tuple[str, ...]
    events: tuple[Event, ...]
    measures: dict[str, str] = {}
    recipe: dict[str, Any] = {}

    def laws(self) -> dict[str, Law]:
        """Map the label of each clock to its law."""
        return {
            event.name if n == 1 else f"{event.name}#{n}": law
            for event in self.events
            for n, law in enumerate(event.laws, 1)
        }


def families(names: tuple[str, ...] | list[str]) -> dict[str, tuple[int, ...]]:
    """Map each name, and each family's name, to the positions that it stands for."""
    found: dict[str, list[int]] = {}
    for n, name in enumerate(names):
        found.setdefault(name.partition("[")[0], []).append(n)
    return {name: tuple(members) for name, members in found.items()} | {name: (n,) for n, name in enumerate(names)}
