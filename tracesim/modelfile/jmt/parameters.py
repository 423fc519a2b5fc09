"""JMT's parameters. Each is an argument of a Java constructor, known by its type and position and not by its name."""

import functools
import math
import re
from collections.abc import Collection
from fractions import Fraction
from xml.etree.ElementTree import Element

from tracesim import limits

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TAGS = ("parameter", "subParameter", "refClass", "value")
ZERO_TIMES = ("ZeroServiceTimeStrategy", "DisabledServiceTimeStrategy")


class Unsupported(Exception):
    """Why a part of a file cannot be carried over. Whoever catches it knows which part that is."""


def quoted(text: str | None) -> str:
    return repr((text or "")[: limits.NAME_LENGTH])


def read_number(text: str | None, label: str) -> float:
    word = (text or "").strip()
    if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        advice = "Write decimals with a point" if "," in word else "If the file is a template, fill it in"
        raise Unsupported(f"{label} is {quoted(word)}, where a number belongs. {advice}")
    return float(word)


def read_whole(text: str | None, label: str) -> int:
    if not (value := read_number(text, label)).is_integer() or abs(value) > 2**31:
        raise Unsupported(f"{label} is {value:g}, where a whole number belongs")
    return int(value)


def read_flag(text: str | None, label: str) -> bool:
    if (word := (text or "").strip().lower()) not in ("true", "false"):
        raise Unsupported(f"{label} is {quoted(text)}, where true or false belongs")
    return word == "true"


def known(name: str | None, names: Collection[str], what: str) -> str:
    """Blanks at its ends are part of a name, unless only an editor can have put them there."""
    for spelling in (name or "", (name or "").strip()):
        if spelling in names:
            return spelling
    raise Unsupported(f"it names the {what} {quoted(name)}, which the file does not have")


def tidy(value: float) -> float:
    """Take off the noise of binary arithmetic, as in 0.7000000000000001."""
    short = float(f"{value:.15g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def tidy_chance(value: float) -> float | str:
    near = Fraction(value).limit_denominator(1000)
    return str(near) if len(str(tidy(value))) > 10 and abs(near - value) < 1e-14 * value else tidy(value)


class Parameter:
    """A parameter, or a section. `kind` is the last word of its Java class, with [] after an array's."""

    def __init__(self, element: Element) -> None:
        self._element = element
        name = element.get("classPath") or element.get("className") or ""
        self.kind = name.strip().rpartition(".")[2][: limits.NAME_LENGTH] + "[]" * (element.get("array") == "true")
        self.label = quoted(element.get("name") or self.kind)
        self.text = element.findtext("value")

    @functools.cached_property
    def parts(self) -> list["Parameter"]:
        if odd := [child.tag for child in self._element if child.tag not in _TAGS]:
            raise Unsupported(f"{self.label} holds the unknown element {quoted(odd[0])}")
        return [Parameter(child) for child in self._element if child.tag in _TAGS[:2]]

    @functools.cached_property
    def by_class(self) -> dict[str, "Parameter"]:
        found, waiting, parts = dict[str, Parameter](), [], iter(self.parts)
        for child in self._element:
            if child.tag == "refClass":
                waiting.append(child.text or "")
            elif child.tag in _TAGS[:2]:
                found |= dict.fromkeys(waiting, next(parts))
                waiting = []
        return found

    @property
    def is_null(self) -> bool:
        return (self.text or "").strip() == "null"

    @property
    def is_unset(self) -> bool:
        """Whether it only holds a place, as newer versions' parameters do while their feature is off."""
        if self.kind.endswith("[]") or self.kind == "ServiceTimeStrategy":
            return all(part.is_unset for part in self.parts)
        return self.kind in (*ZERO_TIMES, "NoVacationStrategy") or (self.text or "").strip() in ("null", "false", "-1")

    def of_class(self, job_class: str, classes: Collection[str]) -> "Parameter":
        """Some versions leave out the class before some entries, and these go by position."""
        if job_class in self.by_class:
            return self.by_class[job_class]
        in_order = dict(zip(classes, self.parts, strict=False))
        if len(self.parts) != len(classes) or any(in_order.get(name) is not own for name, own in self.by_class.items()):
            raise Unsupported(f"{self.label} has no entry for this class")
        return in_order[job_class]

    def arguments(self, count: int) -> list["Parameter"]:
        if len(self.parts) != count:
            raise Unsupported(f"{self.kind} has {len(self.parts)} parameters, where {count} are known")
        return self.parts

    def number(self) -> float:
        return read_number(self.text, self.label)

    def whole(self) -> int:
        return read_whole(self.text, self.label)

    def flag(self) -> bool:
        return read_flag(self.text, self.label)

    def sort(self, *slots: tuple[str, str]) -> dict[str, "Parameter"]:
        """Give each part the first free slot of its kind. A part that has none must be unset."""
        found: dict[str, Parameter] = {}
        unknown = []
        # JMT 1.5 gathers the later parameters of a server in a map.
        for part in (each for top in self.parts for each in (top.parts if top.kind == "HashMap" else [top])):
            own = f"{part.parts[0].kind}[]" if part.kind == "Object[]" and part.parts else part.kind
            if slot := next((name for name, kind in slots if name not in found and own == kind), None):
                found[slot] = part
            elif not part.is_unset:
                unknown.append(part.label)
        if unknown:
            raise Unsupported(f"its {self.kind} section sets {' and '.join(unknown)}, for which we have nothing")
        return found
