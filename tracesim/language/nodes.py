"""What a measure means, with every name resolved. Places, variables and events are positions in the model."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

Outcome = Literal["served", "abandoned", "dropped"]


class Window(NamedTuple):
    """The times from `start` to `end` in every period. It runs past the period's end if `end` is the smaller."""

    start: float
    end: float


class Number(Struct, frozen=True):
    """The jobs at these places."""

    places: frozenset[int]


class Utilization(Struct, frozen=True):
    """The busy share of the servers of these places."""

    places: frozenset[int]


class ServerShare(Struct, frozen=True):
    """The share of the time on duty that some `pools`, by position in the model's `pools`, spend in one activity.

    With `places`, only serving those counts, or being blocked by their jobs.
    """

    activity: Literal["serving", "down", "blocked", "idle"]
    pools: frozenset[int]
    places: frozenset[int]


class Variable(Struct, frozen=True):
    """The sum of these state variables of a GSMP."""

    members: tuple[int, ...]


class Stay(Struct, frozen=True):
    """A job's time in a set of places. A move within the set starts a new `visit` or `wait`, but not a `passage`.

    `answer` is the time until service first starts. It is endless for a job that gives up or is dropped.
    Only stays with one of the `outcomes` count, if any are listed, and only those that begin in the `window`.
    A passage runs on through the lines in `via`, but none begins there.
    """

    kind: Literal["visit", "wait", "passage", "answer"]
    places: frozenset[int]
    outcomes: tuple[Outcome, ...] = ()
    window: Window | None = None
    via: frozenset[int] = frozenset()


class Move(Struct, frozen=True):
    """A job's move from one of `origins` to one of `targets`. EXIT among either stands for the outside."""

    origins: frozenset[int]
    targets: frozenset[int]


class Between(Struct, frozen=True):
    """A job's time from a `start` move to its next `end` move after that. A circuit has the same move for both."""

    start: Move
    end: Move
    window: Window | None = None


class Conditioned(Struct, frozen=True):
    """Like `Between`, for moves picked by Python functions of the state before and after them."""

    start: Callable[[Any, Any], Any]
    end: Callable[[Any, Any], Any]


class Delay(Struct, frozen=True):
    """The time from an event of a GSMP to the next `end` event; `starts[n]` pairs with `ends[n]`.

    A start while a delay is underway is ignored, unless `fifo` has it wait its turn.
    """

    starts: tuple[int, ...]
    ends: tuple[int, ...]
    fifo: bool = False


class Spell(Struct, frozen=True):
    """The time for which one of these variables of a GSMP stays different from 0."""

    members: tuple[int, ...]


class Constant(Struct, frozen=True):
    value: float


class Apply(Struct, frozen=True):
    """A function of its operands at each instant, or for each passage.

    `operator` is a vectorized Python function, or one of + - * / ** < <= > >= == != and or not neg abs min max.
    """

    operator: str | Callable[..., Any]
    operands: tuple["Expression", ...]


OfServers = Utilization | ServerShare
Level = Number | OfServers | Variable
Passage = Stay | Between | Conditioned | Delay | Spell
Expression = Level | Passage | Constant | Apply


class Mean(Struct, frozen=True):
    """The time average of a function of the state, or the average of a function of one passage time.

    A term's `window` restricts it to that part of each period. For a passage time it is the passage that has one.
    """

    of: Expression
    window: Window | None = None


class QuantileOf(Struct, frozen=True):
    """The smallest value that `of` stays at or below with this probability."""

    of: Expression
    probability: float
    window: Window | None = None


class Rate(Struct, frozen=True):
    """Completions at these places, or occurrences of these events of a GSMP, per unit time."""

    members: frozenset[int]
    kind: Literal["completed", "fired"] = "completed"
    window: Window | None = None


class Share(Struct, frozen=True):
    """The share of arrivals at these places that are dropped, or of admitted jobs that give up.

    For the `whole` network a job counts once, and only if it leaves that way.
    """

    kind: Literal["loss", "abandonment"]
    places: frozenset[int]
    whole: bool = False
    window: Window | None = None


Term = Mean | QuantileOf | Rate | Share


class Operation(Struct, frozen=True):
    """Arithmetic on long-run numbers. A sum has any number of operands, and an exponent is a constant."""

    operator: Literal["+", "*", "/", "**"]
    operands: tuple["Formula", ...]


# A whole number stands for the value of the term at that position.
Formula = Operation | Constant | int


class Measure(Struct, frozen=True):
    """`offset` plus the sum of the terms, each with its coefficient.

    A ratio or product is instead its `formula` in the terms' values. Their coefficients are then 1, and the offset 0.
    """

    text: str
    terms: tuple[tuple[float, Term], ...]
    offset: float = 0.0
    formula: Formula | None = None


def leaves(expression: Expression) -> Iterator[Level | Passage]:
    """Yield the levels and passages in an expression."""
    if isinstance(expression, Apply):
        for operand in expression.operands:
            yield from leaves(operand)
    elif not isinstance(expression, Constant):
        yield expression


def passage_of(term: Term) -> Passage | None:
    """Return the passage that a term is about, if any."""
    if isinstance(term, Mean | QuantileOf):
        return next((leaf for leaf in leaves(term.of) if isinstance(leaf, Passage)), None)
    if isinstance(term, Share) and term.kind == "abandonment" and term.window:
        # A job counts in the window in which it came, so it must be followed until it is served or gives up.
        kind, outcomes = ("passage", ()) if term.whole else ("answer", ("served", "abandoned"))
        return Stay(kind, term.places, outcomes, term.window)  # type: ignore[arg-type]
    return None


def window_of(term: Term) -> Window | None:
    return getattr(passage_of(term) or term, "window", None)


def with_passage(term: Mean | QuantileOf, passage: Passage) -> Term:
    """Return the same function of another passage."""

    def changed(expression: Expression) -> Expression:
        if isinstance(expression, Apply):
            return Apply(expression.operator, tuple(map(changed, expression.operands)))
        return passage if isinstance(expression, Passage) else expression

    return replace(term, of=changed(term.of))
