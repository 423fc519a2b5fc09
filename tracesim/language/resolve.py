"""From the text of a measure or condition to its meaning in a model."""

import ast
import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

from tracesim import limits
from tracesim.errors import InputError, suggest
from tracesim.language import nodes
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Apply, Constant, Expression, Measure, Term, leaves
from tracesim.language.syntax import name_of, parse
from tracesim.language.vocabulary import VOCABULARIES
from tracesim.model.kinds import Model

_SYMBOLS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "neg",
}  # fmt: skip
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")


@dataclass(frozen=True)
class _Sum:
    """Long-run values, which can only be added and scaled."""

    terms: tuple[tuple[float, Term], ...]
    offset: float = 0.0


class Resolver:
    """Resolves texts against one model. Its errors quote the text."""

    def __init__(self, model: Model) -> None:
        self._words = VOCABULARIES[model.kind](model)
        self._named = model.measures
        self._expanding: list[str] = []
        self._budget = self._depth = 0

    def measure(self, text: str) -> Measure:
        with self._reading(text):
            total = _summed(self._text(text))
            if not total.terms:
                raise InputError("it is a constant. Ask about the model, as in number().")
        return Measure(text, total.terms, total.offset)

    def expression(self, text: str) -> Expression:
        """Resolve a quantity that has a value at each instant, or for each passage."""
        with self._reading(text):
            return _pointwise(self._text(text))

    @contextlib.contextmanager
    def _reading(self, text: str) -> Iterator[None]:
        self._expanding, self._budget, self._depth = [], limits.EXPRESSION_LENGTH, 0
        try:
            yield
        except InputError as error:
            raise InputError(f"'{text[:120]}': {error}") from None

    def _text(self, text: str) -> Expression | _Sum:
        return self._name(text) if text in self._named and not self._expanding else self._node(parse(text))

    def _node(self, node: ast.expr) -> Expression | _Sum:
        # Named measures may refer to each other, so the limits of `parse` do not bound the whole.
        self._budget -= 1
        self._depth += 1
        if self._budget < 0 or self._depth > 2 * limits.EXPRESSION_DEPTH:
            raise InputError("with its named measures written out, it passes the limits on length and depth.")
        value = self._value(node)
        self._depth -= 1
        return value

    def _value(self, node: ast.expr) -> Expression | _Sum:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return _constant(value)
            case ast.Call():
                return self._call(node)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._node(operand)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _SYMBOLS:
                return _combine(_SYMBOLS[type(op)], self._node(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
                return _combine(_SYMBOLS[type(op)], self._node(left), self._node(right))
            case ast.BoolOp(op=op, values=values) if len(values) <= limits.EXPRESSION_DEPTH:
                return _fold(_SYMBOLS[type(op)], [self._node(value) for value in values])
            case ast.Compare(left=left, ops=ops, comparators=rest) if len(ops) < 3 and all(
                type(o) in _SYMBOLS for o in ops
            ):
                sides = [self._node(side) for side in (left, *rest)]
                return _fold("and", [_combine(_SYMBOLS[type(op)], *sides[n : n + 2]) for n, op in enumerate(ops)])
        if (name := name_of(node)) is not None:
            return self._name(name)
        raise InputError(
            f"'{ast.unparse(node)[:80]}' is not part of the language, which has + - * / **, comparisons, and, or, not. "
            "Write decimals with a point."
        )

    def _name(self, name: str) -> Expression | _Sum:
        if name in self._named and name not in self._expanding:
            self._expanding.append(name)
            value = self._node(parse(self._named[name]))
            self._expanding.pop()
            return value
        if name in self._words.variables:
            return nodes.Variable(self._words.variables[name])
        if name in self._expanding:
            raise InputError(f"the measure '{name}' refers to itself.")
        known = [*self._named, *self._words.variables, *(f"{function}()" for function in self._words.functions)]
        raise InputError(f"there is no measure or variable '{name}'. {suggest(name, known)}")

    def _call(self, call: ast.Call) -> Expression | _Sum:
        function = name_of(call.func) or ast.unparse(call.func)
        if function in self._words.functions:
            word = self._words.call(function, call)
            return _Sum(((1.0, word),)) if isinstance(word, nodes.Rate | nodes.Share) else word
        general = ("P", "quantile", "min", "max", "abs")
        if function not in general:
            raise InputError(
                f"there is no function '{function[:80]}'. {suggest(function, (*self._words.functions, *general))}"
            )
        match function, [] if call.keywords else [_pointwise(self._node(argument)) for argument in call.args]:
            case "P", [Apply(operator=operator) as condition] if operator in CONDITIONS:
                return _Sum(((1.0, nodes.Mean(one_subject(condition))),))
            case "quantile", [quantity, Constant(value=probability)] if 0 < probability < 1:
                return _Sum(((1.0, nodes.QuantileOf(one_subject(quantity), probability)),))
            case "abs", [operand]:
                return _combine(function, operand)
            case "min" | "max", [_, _, *_] as operands:
                return _combine(function, *operands)
        usage = {
            "P": "P(x <= 4), with one condition",
            "quantile": "quantile(x, 0.95), with a probability between 0 and 1",
        }
        raise InputError(f"write {usage.get(function, 'abs(x), min(x, y) or max(x, y)')}. Decimals take a point.")


def resolve_condition(text: str, network: Model) -> Expression:
    """Resolve the `when` of a service."""
    condition = Resolver(network).expression(text)
    if not (isinstance(condition, Apply) and condition.operator in CONDITIONS) or not all(
        isinstance(leaf, nodes.Number) for leaf in leaves(condition)
    ):
        raise InputError(f"'{text[:120]}': a condition compares numbers of jobs, as in number(cpu) >= 3.")
    return condition


def one_subject(expression: Expression) -> Expression:
    """Check that an expression is about the state alone, or about one passage alone."""
    subjects = {leaf if isinstance(leaf, nodes.Passage) else None for leaf in leaves(expression)}
    if not subjects:
        raise InputError("it is a constant. Ask about the model, as in number().")
    if len(subjects) > 1:
        raise InputError(
            "it combines a passage time with another passage or with the state, and these have no joint value. "
            "Take a difference of means or probabilities, as in P(x <= 4) - P(y <= 4)."
        )
    return expression


def _constant(value: float) -> Constant:
    if not abs(value) < 1e300:
        raise InputError("it has a number that is not finite. Check for a division by 0.")
    return Constant(float(value))


def _pointwise(value: Expression | _Sum) -> Expression:
    if isinstance(value, _Sum):
        raise InputError(
            "a rate, share, probability or quantile is one long-run number. It can be added, subtracted, and "
            "multiplied or divided by a constant, and nothing else."
        )
    return value


def _fold(operator: str, operands: list[Expression | _Sum]) -> Expression | _Sum:
    result = operands[0]
    for operand in operands[1:]:
        result = _combine(operator, result, operand)
    return result


def _combine(operator: str, *operands: Expression | _Sum) -> Expression | _Sum:
    if any(isinstance(operand, _Sum) for operand in operands) and (total := _linear(operator, operands)):
        return total
    result = Apply(operator, tuple(_pointwise(operand) for operand in operands))
    if all(isinstance(operand, Constant) for operand in operands):
        return _constant(float(evaluate(result, lambda _: math.nan)))
    return result


def _summed(value: Expression | _Sum) -> _Sum:
    """Take the mean, term by term where the expression is linear."""
    if isinstance(value, _Sum):
        return value
    if isinstance(value, Constant):
        return _Sum((), value.value)
    if (
        isinstance(value, Apply)
        and isinstance(value.operator, str)
        and (total := _linear(value.operator, value.operands))
    ):
        return total
    return _Sum(((1.0, nodes.Mean(one_subject(value))),))


def _linear(operator: str, operands: tuple[Expression | _Sum, ...]) -> _Sum | None:
    match operator, operands:
        case "+" | "-", (left, right):
            scaled = [(1.0, left), (1.0 if operator == "+" else -1.0, right)]
        case "neg", (operand,):
            scaled = [(-1.0, operand)]
        case ("*", (Constant(value=factor), operand)) | ("*", (operand, Constant(value=factor))):
            scaled = [(factor, operand)]
        case "/", (operand, Constant(value=divisor)):
            scaled = [(_constant(1 / divisor if divisor else math.inf).value, operand)]
        case _:
            return None
    sums = [(factor, _summed(operand)) for factor, operand in scaled]
    return _Sum(
        tuple((factor * coefficient, term) for factor, total in sums for coefficient, term in total.terms),
        sum(factor * total.offset for factor, total in sums),
    )
