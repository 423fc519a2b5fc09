"""`Model`, on which a process is declared."""

import keyword
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tracesim import limits
from tracesim.boundary.arguments import checked_argument
from tracesim.errors import InputError
from tracesim.files.document import Entry
from tracesim.gsmp.declarations import Declarations, DeclaredVariable, Family
from tracesim.gsmp.parameters import Parameters, current_parameters
from tracesim.gsmp.rules import check_function
from tracesim.laws.law import UNKNOWN, Law
from tracesim.laws.parse import parse_law

# Limit on the variables, and on the events, with every member of an array or family counted.
MOST_MEMBERS = 10_000
# Limit on the declarations of events, since each is compiled on its own.
MOST_FAMILIES = 200
# Measures are evaluated in floating point, which holds whole numbers exactly up to here.
_LARGEST_VALUE = 2**53
# As names of variables, these would clash with columns of an exported trace or with options of a scheme.
_RESERVED = ("time", "trigger", "event", "shard", "split")

Function = Callable[..., Any]


class Model:
    """A generalized semi-Markov process. A model's file makes one, and declares its parts on it.

    Examples
    --------
    >>> model = tracesim.gsmp.Model()
    """

    def __init__(self) -> None:
        self._declared = Declarations()
        self._parameters = current_parameters.get() or Parameters()
        self._law_numbers = 0

    def parameter(self, name: str, default: Any) -> Any:
        """Declare a value that `settings` or `--set` can change.

        Parameters
        ----------
        name, default
            Its key, and its value otherwise. An item of a table has the key `name.key`.

        Returns
        -------
        The value to use.

        Examples
        --------
        >>> tracesim.gsmp.Model().parameter("machines", 5)
        5
        """
        _check_spelling(name)
        return self._parameters.value(name, default)

    def variable(self, name: str, initial: int | Sequence[int] = 0, *, size: int | None = None) -> None:
        """Declare a whole number of the state, or an array of them.

        Parameters
        ----------
        name, initial, size
            Its name and first value. It is an array if there is a `size`, or if `initial` is a list.

        Examples
        --------
        >>> tracesim.gsmp.Model().variable("queued", size=3)
        """
        self._check_new(name)
        if name in _RESERVED:
            raise InputError(f"the name '{name}' is reserved. Choose another for the variable.")
        entry = Entry(list(initial) if isinstance(initial, range) else initial, f"variable '{name}'", "initial")
        items = entry.items() if entry.is_list() else [entry]
        count = len(items) if size is None else Entry(size, entry.origin, "size").whole(1, MOST_MEMBERS)
        if entry.is_list() and count != len(items):
            raise entry.error(f"it has size {count} and {len(items)} initial values. Give one, or one for each member.")
        if count + sum(len(variable.initial) for variable in self._declared.variables) > MOST_MEMBERS:
            raise entry.error(f"the model passes the limit of {MOST_MEMBERS:,} variables.")
        values = tuple(
            int(item.value) if isinstance(item.value, bool) else item.whole(-_LARGEST_VALUE, _LARGEST_VALUE)
            for item in items
        )
        is_array = size is not None or entry.is_list()
        self._declared.variables.append(DeclaredVariable(name, is_array, values * (count // len(values))))

    def event(
        self,
        law: Mapping[str, Any] | Law | Sequence[Any] | Function,
        *,
        size: int | None = None,
        active: Function | None = None,
        speed: Function | None = None,
        choose: Function | None = None,
        name: str | None = None,
    ) -> Callable[[Function], int]:
        """Declare an event by decorating the function that changes the state. Ties go to the event declared first.

        Parameters
        ----------
        law
            A distribution's table, a list with one for each member, or a function that returns a duration.
        size
            The number of members, for a family of events.
        active, speed
            Functions of the state: whether the event's clock is set, and how fast it runs.
        choose
            A function that returns a position in `law`, which is then a list of alternatives, or one for each member.
        name
            By default that of the function.

        Returns
        -------
        The decorator. The decorated name becomes the number to compare `trigger` with.

        Examples
        --------
        >>> model = tracesim.gsmp.Model()
        >>> model.variable("down")
        >>> @model.event({"dist": "exponential", "mean": 10}, active=lambda s: s.down == 0)
        ... def fail(s):
        ...     s.down = 1
        """
        # `@model.event` without brackets never reaches `declare`, and the event would silently be missing.
        self._declared.unfinished += 1

        def declare(transition: Function) -> int:
            label = getattr(transition, "__name__", "") if name is None else name
            self._check_new(label)
            entry = Entry(law, f"event '{label}'", "law", self._parameters.folder)
            count = 1 if size is None else Entry(size, entry.origin, "size").whole(1, MOST_MEMBERS)
            families = self._declared.families
            if len(families) >= MOST_FAMILIES or count + sum(len(family.laws) for family in families) > MOST_MEMBERS:
                raise InputError(
                    f"{entry.origin}: this passes the limit of {MOST_MEMBERS:,} events in {MOST_FAMILIES} families."
                )
            functions = {"transition": transition, "active": active, "speed": speed, "choose": choose}
            if callable(law) and choose is None:
                functions["duration"] = law
            rules = {role: check_function(given, role, label) for role, given in functions.items() if given is not None}
            laws = ((UNKNOWN,),) * count if "duration" in rules else _read_laws(entry, count, choose is not None)
            self._count_numbers(entry, laws)
            families.append(Family(label, size is not None, laws, rules))
            self._declared.unfinished -= 1
            return len(families) - 1

        return declare

    def measure(self, name: str, text: str) -> None:
        """Name a measure. `analyze` reports these when it is asked for none.

        Parameters
        ----------
        name, text
            Its name, and the measure that this stands for.

        Examples
        --------
        >>> tracesim.gsmp.Model().measure("availability", "P(down == 0)")
        """
        self._check_new(name)
        self._declared.measures[name] = Entry(text, f"measure '{name}'", "text").text()

    def _check_new(self, name: str) -> None:
        _check_spelling(name)
        declared = self._declared
        for what, names in (
            ("a variable", [variable.name for variable in declared.variables]),
            ("an event", [family.name for family in declared.families]),
            ("a measure", list(declared.measures)),
        ):
            if name in names:
                raise InputError(f"'{name}' is already the name of {what}. Choose another.")

    def _count_numbers(self, entry: Entry, laws: tuple[tuple[Law, ...], ...]) -> None:
        for alternatives in laws:
            for law in {id(law): law for law in alternatives}.values():
                self._law_numbers += sum(np.size(law[name]) for name in law.parameters)
            if self._law_numbers > limits.LAW_NUMBERS:
                raise entry.error(
                    f"the events' laws pass the limit of {limits.LAW_NUMBERS:,} numbers in all. Use smaller samples, "
                    "or fewer events."
                )


def declarations_of(model: Model) -> Declarations:
    return model._declared


def _check_spelling(name: str) -> None:
    if not (
        checked_argument("name=", name, str).isidentifier()
        and not keyword.iskeyword(name)
        and not name.startswith("_")
        and len(name) <= limits.NAME_LENGTH
        and unicodedata.is_normalized("NFKC", name)
    ):
        raise InputError(
            f"{repr(name)[:120]} cannot be a name. Use up to {limits.NAME_LENGTH} letters, digits and underscores, "
            "with a letter first, and no Python keyword."
        )


def _read_laws(entry: Entry, count: int, chosen: bool) -> tuple[tuple[Law, ...], ...]:
    """Return each member's alternatives."""

    def read(item: Entry) -> Law:
        return item.value if isinstance(item.value, Law) else parse_law(item)

    def alternatives(item: Entry) -> tuple[Law, ...]:
        if chosen and not item.is_list():
            raise item.mismatch("a list of distributions to choose from")
        return tuple(map(read, item.items())) if chosen else (read(item),)

    if not entry.is_list() or (chosen and not entry.items()[0].is_list()):
        return (alternatives(entry),) * count
    if len(entry.items()) != count:
        raise entry.error(
            f"the list has {len(entry.items())} items for {count} event{'s' * (count != 1)}. Give one for each member "
            "of the family, or pick among them with choose=."
        )
    return tuple(map(alternatives, entry.items()))
