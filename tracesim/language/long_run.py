"""Combining quantities: pointwise where they have a joint value, and otherwise as long-run numbers."""

import math
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from tracesim import limits
from tracesim.errors import InputError
from tracesim.language import nodes
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Apply, Constant, Expression, Formula, Measure, Operation, Term, leaves


class Sum(Struct, frozen=True):
    """A long-run number: `offset` plus some others, each with its coefficient."""

    terms: "tuple[tuple[float, Term | _Nonlinear], ...]"
    offset: float = 0.0


class _Nonlinear(Struct, frozen=True):
    operator: Literal["*", "/", "**"]
    operands: tuple[Sum, Sum]


Value = Expression | Sum


def one_subject(expression: Expression) -> Expression:
    """Check that an expression is about the state alone, or about one passage alone."""
    subjects = _subjects(leaves(expression))
    if not subjects:
        raise InputError("it is a constant. Ask about the model, as in number().")
    if len(subjects) > 1:
        raise InputError(
            "it combines a passage time with another passage or with the state, and these have no joint value. "
            "Combine their means or probabilities, as in mean(x) / mean(y) or P(x <= 4) - P(y <= 4)."
        )
    return expression


def constant(value: float) -> Constant:
    if not abs(value) < 1e300:
        raise InputError("it has a number that is not finite. Check for a division by 0.")
    return Constant(float(value))


def pointwise(value: Value) -> Expression:
    if isinstance(value, Sum):
        raise InputError(
            "a mean, rate, share, probability or quantile is one long-run number. It takes + - * / and a constant "
            "power, and nothing else."
        )
    return value


def combine(operator: str, *operands: Value) -> Value:
    is_long_run = any(isinstance(operand, Sum) for operand in operands) or (
        operator == "/" and _divides_means(*operands)
    )
    if is_long_run and (total := _linear(operator, operands) or _nonlinear(operator, operands)):
        return total
    result = Apply(operator, tuple(pointwise(operand) for operand in operands))
    if all(isinstance(operand, Constant) for operand in operands):
        return constant(float(evaluate(result, lambda _: math.nan)))
    return result


def _divides_means(*operands: Value) -> bool:
    """Whether the two sides have no joint value, or one is a share of time that is 0 at most instants."""
    sides = [list(leaves(pointwise(operand))) for operand in operands]
    found = sides[0] + sides[1]
    is_share = any(isinstance(leaf, nodes.ServerShare) and leaf.activity != "serving" for leaf in found)
    return all(sides) and (is_share or len(_subjects(found)) > 1)


def _subjects(found: Iterable[nodes.Level | nodes.Passage]) -> set[nodes.Passage | None]:
    return {leaf if isinstance(leaf, nodes.Passage) else None for leaf in found}


def summed(value: Value) -> Sum:
    """Take the mean, term by term where the expression is linear."""
    if isinstance(value, Sum):
        return value
    if isinstance(value, Constant):
        return Sum((), value.value)
    if (
        isinstance(value, Apply)
        and isinstance(value.operator, str)
        and (total := _linear(value.operator, value.operands))
    ):
        return total
    return Sum(((1.0, nodes.Mean(one_subject(value))),))


def _linear(operator: str, operands: tuple[Value, ...]) -> Sum | None:
    match operator, operands:
        case "+" | "-", (left, right):
            scaled = [(1.0, left), (1.0 if operator == "+" else -1.0, right)]
        case ("neg", (operand,)):
            scaled = [(-1.0, operand)]
        case ("*", (Constant(value=factor), operand)) | ("*", (operand, Constant(value=factor))):
            scaled = [(factor, operand)]
        case "/", (operand, Constant(value=divisor)):
            scaled = [(constant(1 / divisor if divisor else math.inf).value, operand)]
        case _:
            return None
    sums = [(factor, summed(operand)) for factor, operand in scaled]
    return Sum(
        tuple((factor * coefficient, term) for factor, total in sums for coefficient, term in total.terms),
        sum(factor * total.offset for factor, total in sums),
    )


def _nonlinear(operator: str, operands: tuple[Value, ...]) -> Sum | None:
    match operator, operands:
        case "**", (base, Constant(value=0 | 1 as exponent)):
            return summed(base if exponent else Constant(1.0))
        case ("*" | "/", (left, right)) | ("**", (left, Constant() as right)):
            return Sum(((1.0, _Nonlinear(operator, (summed(left), summed(right)))),))  # type: ignore[arg-type]
    return None


def windowed(total: Sum, window: nodes.Window | None) -> Sum:
    """Keep every term to a part of each period. None stands for all of it."""

    def kept(term: Term | _Nonlinear) -> Term | _Nonlinear:
        if isinstance(term, _Nonlinear):
            return _Nonlinear(term.operator, (windowed(term.operands[0], window), windowed(term.operands[1], window)))
        return within(term, window)

    return Sum(tuple((coefficient, kept(term)) for coefficient, term in total.terms), total.offset)


def within(term: Term, window: nodes.Window | None) -> Term:
    if nodes.window_of(term):
        raise InputError("it is already kept to a part of the period, and during() cannot be nested.")
    passage = nodes.passage_of(term)
    if passage is None or not isinstance(term, nodes.Mean | nodes.QuantileOf):
        return replace(term, window=window)
    if not isinstance(passage, nodes.Stay | nodes.Between):
        raise InputError("a passage that is given by Python functions cannot be kept to a part of the period.")
    return nodes.with_passage(term, replace(passage, window=window))


def as_measure(text: str, total: Sum) -> Measure:
    positions: dict[Term, int] = {}

    def formula(value: Sum | _Nonlinear | Term) -> Formula:
        if isinstance(value, _Nonlinear):
            return Operation(value.operator, tuple(map(formula, value.operands)))
        if not isinstance(value, Sum):
            return positions.setdefault(value, len(positions))
        parts = [Operation("*", (Constant(coefficient), formula(term))) for coefficient, term in value.terms]
        return Operation("+", (Constant(value.offset), *parts)) if parts else Constant(value.offset)

    whole = formula(total)
    if not positions:
        raise InputError("it is a constant. Ask about the model, as in number().")
    linear = tuple((coefficient, term) for coefficient, term in total.terms if not isinstance(term, _Nonlinear))
    if len(linear) == len(total.terms):
        return Measure(text, linear, total.offset)
    if any(isinstance(term, nodes.QuantileOf) for term in positions):
        raise InputError("a quantile can only be added and scaled, and not in a measure that has a ratio or product.")
    if len(positions) > limits.RATIO_TERMS:
        raise InputError(f"a measure with a ratio or product may have {limits.RATIO_TERMS} long-run numbers at most.")
    return Measure(text, tuple((1.0, term) for term in positions), formula=whole)
