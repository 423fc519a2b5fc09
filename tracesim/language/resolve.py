"""From the text of a measure or condition to its meaning in a model."""

import ast
import contextlib
from collections.abc import Iterator
from typing import cast

from tracesim import limits
from tracesim.errors import InputError, suggest
from tracesim.language import nodes
from tracesim.language.long_run import (
    Sum,
    Value,
    as_measure,
    combine,
    constant,
    one_subject,
    pointwise,
    summed,
    windowed,
)
from tracesim.language.nodes import Apply, Constant, Expression, Measure, Term, leaves
from tracesim.language.syntax import name_of, parse
from tracesim.language.vocabulary import VOCABULARIES, NetworkWords
from tracesim.model.kinds import Model

_SYMBOLS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "neg",
}  # fmt: skip
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
_USAGE = {
    "P": "P(x <= 4), with one condition",
    "quantile": "quantile(x, 0.95), with a probability between 0 and 1",
    "mean": "mean(x), with one quantity",
    "during": "during(9, 17, MEASURE), with two constant times",
    **dict.fromkeys(("min", "max", "abs"), "abs(x), min(x, y) or max(x, y)"),
}


class Resolver:
    """Resolves texts against one model. Its errors quote the text."""

    def __init__(self, model: Model) -> None:
        self._words = VOCABULARIES[model.kind](model)
        self._functions = (*self._words.functions, *["service_level", "servers"] * bool(model.places))
        self._model, self._named = model, model.measures
        self._expanding: list[str] = []
        self._budget = self._depth = 0

    def measure(self, text: str) -> Measure:
        with self._reading(text):
            return as_measure(text, summed(self._text(text)))

    def expression(self, text: str) -> Expression:
        """Resolve a quantity that has a value at each instant, or for each passage."""
        with self._reading(text):
            return pointwise(self._text(text))

    @contextlib.contextmanager
    def _reading(self, text: str) -> Iterator[None]:
        self._expanding, self._budget, self._depth = [], limits.EXPRESSION_LENGTH, 0
        try:
            yield
        except InputError as error:
            raise InputError(f"'{text[:120]}': {error}") from None

    def _text(self, text: str) -> Value:
        return self._name(text) if text in self._named and not self._expanding else self._node(parse(text))

    def _node(self, node: ast.expr) -> Value:
        # Named measures may refer to each other, so the limits of `parse` do not bound the whole.
        self._budget -= 1
        self._depth += 1
        if self._budget < 0 or self._depth > 2 * limits.EXPRESSION_DEPTH:
            raise InputError("with its named measures written out, it passes the limits on length and depth.")
        value = self._value(node)
        self._depth -= 1
        return value

    def _value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return constant(value)
            case ast.Call():
                return self._call(node)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._node(operand)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _SYMBOLS:
                return combine(_SYMBOLS[type(op)], self._node(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
                return combine(_SYMBOLS[type(op)], self._node(left), self._node(right))
            case ast.BoolOp(op=op, values=values) if len(values) <= limits.EXPRESSION_DEPTH:
                return _fold(_SYMBOLS[type(op)], [self._node(value) for value in values])
            case ast.Compare(left=left, ops=ops, comparators=rest) if len(ops) < 3 and all(
                type(o) in _SYMBOLS for o in ops
            ):
                sides = [self._node(side) for side in (left, *rest)]
                return _fold("and", [combine(_SYMBOLS[type(op)], *sides[n : n + 2]) for n, op in enumerate(ops)])
        if (name := name_of(node)) is not None:
            return self._name(name)
        raise InputError(
            f"'{ast.unparse(node)[:80]}' is not part of the language, which has + - * / **, comparisons, and, or, not. "
            "Write decimals with a point."
        )

    def _name(self, name: str) -> Value:
        if name in self._named and name not in self._expanding:
            self._expanding.append(name)
            value = self._node(parse(self._named[name]))
            self._expanding.pop()
            return value
        if name in self._words.variables:
            return nodes.Variable(self._words.variables[name])
        if name in self._expanding:
            raise InputError(f"the measure '{name}' refers to itself.")
        known = [*self._named, *self._words.variables, *(f"{function}()" for function in self._functions)]
        raise InputError(f"there is no measure or variable '{name}'. {suggest(name, known)}")

    def _call(self, call: ast.Call) -> Value:
        function = name_of(call.func) or ast.unparse(call.func)
        if function == "service_level" and function in self._functions:
            return self._service_level(call)
        if function == "throughput" and function in self._functions and any(map(_is_call, call.args)):
            return self._moves(call)
        if function in self._functions:
            word = self._words.call(function, call)
            return Sum(((1.0, word),)) if isinstance(word, Term) else word
        if function not in _USAGE:
            raise InputError(
                f"there is no function '{function[:80]}'. {suggest(function, (*self._functions, *_USAGE))}"
            )
        arguments = [] if call.keywords else [self._node(argument) for argument in call.args]
        match function, arguments if function in ("mean", "during") else list(map(pointwise, arguments)):
            case "P", [Apply(operator=operator) as condition] if operator in CONDITIONS:
                return Sum(((1.0, nodes.Mean(one_subject(condition))),))
            case "quantile", [quantity, Constant(value=probability)] if 0 < probability < 1:
                return Sum(((1.0, nodes.QuantileOf(one_subject(pointwise(quantity)), probability)),))
            case "mean", [quantity]:
                return quantity if isinstance(quantity, Constant) else summed(quantity)
            case "during", [Constant(value=start), Constant(value=end), measure]:
                return windowed(summed(measure), window_between(start, end, self._model.period))
            case "abs", [operand]:
                return combine(function, operand)
            case "min" | "max", [_, _, *_] as operands:
                return combine(function, *operands)
        raise InputError(f"write {_USAGE[function]}. Decimals take a point.")

    def _moves(self, call: ast.Call) -> Sum:
        """The rate of a move is that of its origins, each times its chance of making it."""
        if len(call.args) > 1 or call.keywords:
            raise InputError("write throughput(move(a, b)), with one move.")
        chances = cast(NetworkWords, self._words).chances(call.args[0])
        return Sum(tuple((chance, nodes.Rate(places)) for chance, places in chances.items()))

    def _service_level(self, call: ast.Call) -> Sum:
        usage = InputError("write service_level(desk, t), with a station and a constant time of 0 or more.")
        if len(call.args) < 2 or call.keywords:
            raise usage
        wait, limit = self._words.call("wait", ast.Call(call.func, call.args[:-1], [])), self._node(call.args[-1])
        if not (isinstance(wait, nodes.Stay) and isinstance(limit, Constant) and limit.value >= 0):
            raise usage
        if not all(self._model.station_of(place).serves for place in wait.places):
            raise InputError("no service starts at a join or a region. Name a station, or ask for P(wait(...) <= t).")
        return Sum(((1.0, nodes.Mean(Apply("<=", (nodes.Stay("answer", wait.places), limit)))),))


def window_between(start: float, end: float, period: float | None) -> nodes.Window | None:
    """Return the part of the period from `start` to `end`, or None if that is all of it."""
    if period is None:
        raise InputError("during() needs a model that repeats itself. Give it a period, as in period = 24.")
    if not (0 <= start < period and 0 <= end <= period and start != end):
        raise InputError(
            f"during(a, b, MEASURE) needs two different times from 0 to the period, {period:g}, with a before the "
            "period's end. If b is the smaller, the part runs on into the next period."
        )
    window = nodes.Window(start, end or period)
    return None if window == (0, period) else window


def resolve_condition(text: str, network: Model) -> Expression:
    """Resolve the `when` of a service."""
    condition = Resolver(network).expression(text)
    if not (isinstance(condition, Apply) and condition.operator in CONDITIONS) or not all(
        isinstance(leaf, nodes.Number) for leaf in leaves(condition)
    ):
        raise InputError(f"'{text[:120]}': a condition compares numbers of jobs, as in number(cpu) >= 3.")
    return condition


def _is_call(node: ast.expr) -> bool:
    return isinstance(node, ast.Call)


def _fold(operator: str, operands: list[Value]) -> Value:
    result = operands[0]
    for operand in operands[1:]:
        result = combine(operator, result, operand)
    return result
