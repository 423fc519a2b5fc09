"""Measures that are written in Python."""

from collections.abc import Callable, Iterable
from typing import Any

from tracesim.boundary.arguments import checked
from tracesim.errors import InputError
from tracesim.language import nodes
from tracesim.language.long_run import one_subject
from tracesim.language.resolve import Resolver
from tracesim.model.kinds import Model


class Passage:
    """A job's time from a move that `start` picks to its next move that `end` picks. As a measure, its mean.

    Parameters
    ----------
    start, end
        Functions of `(before, after)`, the states on either side of many moves, that return a boolean array. A state's
        `at(*places)` says whether the moving job is there, and its `number(*places)` counts the jobs there.
    name
        What results call it.

    Examples
    --------
    >>> alone = analyze.Passage(lambda before, after: before.number() == 0, lambda before, after: ~after.at())
    >>> round(analyze.estimate(tracesim.generate("mm1", events=1e5, seed=1), alone)[0].estimate)
    1
    """

    @checked
    def __init__(
        self, start: Callable[[Any, Any], Any], end: Callable[[Any, Any], Any], *, name: str = "passage"
    ) -> None:
        self._start, self._end, self.name = start, end, name


class Function:
    """A function of one passage time, or of levels of the state. As a measure, its mean.

    Parameters
    ----------
    function
        It takes an array for each of the arguments, and returns an array of that length.
    *arguments
        A passage time such as "wait(cpu)", or levels such as "number(cpu)"; or a `Passage` or another `Function`.
    name
        What results call it.

    Examples
    --------
    >>> busy = analyze.Function(lambda jobs: jobs > 0, "number()", name="busy")
    >>> round(analyze.estimate(tracesim.generate("mm1", events=1e5, seed=1), busy)["busy"].estimate, 1)
    0.9
    """

    @checked
    def __init__(
        self, function: Callable[..., Any], *arguments: "str | Passage | Function", name: str | None = None
    ) -> None:
        self._function, self._arguments = function, arguments
        self.name = name or f"{getattr(function, '__name__', 'f')}({', '.join(map(_name, arguments))})"


class Quantile:
    """A quantile, as a measure.

    Parameters
    ----------
    of
        A `Passage`, a `Function`, or a quantity such as "wait(cpu)".
    probability
        The share that lies at or below the quantile.
    name
        What results call it.

    Examples
    --------
    >>> analyze.Quantile(analyze.Function(abs, "wait(server)"), 0.9).name
    'quantile(abs(wait(server)), 0.9)'
    """

    @checked
    def __init__(self, of: str | Passage | Function, probability: float, *, name: str | None = None) -> None:
        if not 0 < probability < 1:
            raise InputError(f"a quantile's probability lies between 0 and 1, and {probability:g} does not.")
        self._of, self._probability = of, probability
        self.name = name or f"quantile({_name(of)}, {probability:g})"


# As a measure, a passage or a function stands for its mean.
MeasureLike = str | Passage | Function | Quantile


def _name(quantity: str | Passage | Function) -> str:
    return quantity if isinstance(quantity, str) else quantity.name


def resolve_measures(measures: MeasureLike | Iterable[MeasureLike], model: Model) -> list[nodes.Measure]:
    resolver = Resolver(model)

    def expression(quantity: str | Passage | Function) -> nodes.Expression:
        if isinstance(quantity, Function):
            return nodes.Apply(quantity._function, tuple(map(expression, quantity._arguments)))
        if isinstance(quantity, Passage):
            if not model.places:
                raise InputError("a GSMP has no jobs that move. Use delay(start, end) or spell(variable).")
            return nodes.Conditioned(quantity._start, quantity._end)
        return resolver.expression(quantity)

    def measure(given: MeasureLike) -> nodes.Measure:
        if isinstance(given, str):
            return resolver.measure(given)
        if isinstance(given, Quantile):
            term: nodes.Term = nodes.QuantileOf(one_subject(expression(given._of)), given._probability)
        else:
            term = nodes.Mean(one_subject(expression(given)))
        return nodes.Measure(given.name, ((1.0, term),))

    return [measure(given) for given in ([measures] if isinstance(measures, MeasureLike) else measures)]
