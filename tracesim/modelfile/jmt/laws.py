"""JMT's distributions and service strategies, as a model file writes them."""

import ast
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

from tracesim import limits
from tracesim.errors import InputError
from tracesim.files.document import Entry
from tracesim.language.syntax import parse
from tracesim.laws.parse import parse_law
from tracesim.modelfile.jmt.parameters import ZERO_TIMES, Parameter, Unsupported, quoted, tidy

Table = dict[str, Any]
ZERO: Table = {"dist": "deterministic", "value": 0}


def _exponential(rate: float) -> Table:
    """JMT stores the rate where its user typed the mean."""
    is_typed_mean = rate > 0 and len(str(tidy(1 / rate))) < len(str(tidy(rate))) - 4
    return {"dist": "exponential", **({"mean": 1 / rate} if is_typed_mean else {"rate": rate})}


def _erlang(rate: float, phases: float) -> Table:
    """Past the limit on phases, it is written as the gamma law that it equals."""
    return {"dist": "erlang" if phases <= limits.PHASES else "gamma", "shape": phases, "rate": rate}


# The functions take JMT's parameters in its order.
_LAWS: dict[str, Callable[..., Table]] = {
    "Exponential": _exponential,
    "DeterministicDistr": lambda value: {"dist": "deterministic", "value": value},
    "Erlang": _erlang,
    "HyperExp": lambda p, *rates: {"dist": "hyperexponential", "weights": [p, 1 - p], "rates": list(rates)},
    "GammaDistr": lambda shape, scale: {"dist": "gamma", "shape": shape, "mean": shape * scale},
    "Lognormal": lambda mu, sigma: {"dist": "lognormal", "mu": mu, "sigma": sigma},
    "Pareto": lambda shape, minimum: {"dist": "pareto", "shape": shape, "minimum": minimum},
    "Uniform": lambda low, high: {"dist": "uniform", "low": low, "high": high},
    "Normal": lambda mu, sigma: {"dist": "normal", "mu": mu, "sigma": sigma} if sigma else ZERO | {"value": mu},
    "Weibull": lambda scale, shape: {"dist": "weibull", "shape": shape, "scale": scale},
    "CoxianDistr": lambda first, second, stop: {"dist": "coxian", "rates": [first, second], "onward": [1 - stop]},
}
_REFUSED = {
    "Replayer": "replays a file in order. An `empirical` law would draw its numbers at random",
    **dict.fromkeys(("MAPDistr", "MMPP2Distr", "Burst"), "makes each time depend on the ones before"),
}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: math.pow
}  # fmt: skip


def read_time(strategy: Parameter) -> Table:
    """Read a strategy that does not depend on the load."""
    if strategy.kind in ZERO_TIMES:
        return dict(ZERO)
    if strategy.is_null:
        raise Unsupported("jobs get here, but no time is set for them")
    if strategy.kind != "ServiceTimeStrategy":
        raise Unsupported(f"we have nothing for the strategy {strategy.kind} here")
    return read_law(*strategy.arguments(2))


def read_law(family: Parameter, given: Parameter) -> Table:
    if family.kind == "PhaseTypeDistr":
        return _checked(_phase_type(*given.arguments(2)), family)
    if family.kind not in _LAWS:
        raise Unsupported(f"the distribution {family.kind} {_REFUSED.get(family.kind, 'is unknown')}")
    count = 3 if family.kind == "HyperExp" else _LAWS[family.kind].__code__.co_argcount
    return _checked(_LAWS[family.kind](*(part.number() for part in given.arguments(count))), family)


def mean_of(law: Table) -> float:
    return parse_law(Entry(law)).mean


def _checked(law: Table, family: Parameter) -> Table:
    for key, value in law.items():
        law[key] = value if key == "dist" else list(map(tidy, value)) if isinstance(value, list) else tidy(value)
    try:
        parse_law(Entry(law, f"the distribution {family.kind}"))
    except InputError as error:
        raise Unsupported(str(error).rstrip(".")) from None
    return law


def _phase_type(first: Parameter, matrix: Parameter) -> Table:
    start = [entry.number() for entry in first.arguments(1)[0].parts]
    rows = [[entry.number() for entry in row.arguments(len(start))] for row in matrix.arguments(len(start))]
    rates = [-row[n] for n, row in enumerate(rows)]
    moves = {(n, m) for n, row in enumerate(rows) for m, rate in enumerate(row) if rate and n != m}
    if not moves:
        return {"dist": "hyperexponential", "weights": start, "rates": rates}
    if abs(sum(start) - 1) < 1e-9 and min(start) >= 0 and min(rates) > 0 and all(m == n + 1 for n, m in moves):
        onward = [row[n + 1] / rates[n] for n, row in enumerate(rows[:-1])]
        if not any(start[1:]):
            return {"dist": "coxian", "rates": rates, "onward": onward}
        # A series that is entered at a random phase is, read backwards, one that is left at a random phase.
        if all(chance == 1 for chance in onward):
            reached = [total for total in itertools.accumulate(start) if total][::-1]
            onward = [after / before for before, after in itertools.pairwise(reached)]
            return {"dist": "coxian", "rates": rates[::-1][: len(reached)], "onward": onward}
    raise Unsupported("its PhaseTypeDistr is neither Coxian nor hyperexponential")


def read_service(strategy: Parameter, station: str, most_jobs: float) -> Table | list[Table]:
    """A time that depends on the load becomes a list with conditions, if the jobs or the formulas are few enough."""
    if strategy.kind != "LoadDependentStrategy":
        return read_time(strategy)
    entries = strategy.arguments(1)[0].parts
    if not entries or any(len(entry.parts) not in (3, 4) for entry in entries):
        raise Unsupported("its LoadDependentStrategy has ranges of an unknown form")
    ranges = sorted(((entry.parts[0].whole(), entry.parts[1:]) for entry in entries), key=lambda each: each[0])
    laws: dict[int, Table] = {}
    for number, (start, (family, given, *formula)) in enumerate(ranges):
        law, start = read_law(family, given), start if number else 1
        end = min([most_jobs + 1, *(later for later, _ in ranges[number + 1 :][:1])])
        text = (formula[0].text or "").lower() if formula and not formula[0].is_null else None
        varies = text is not None and "n" in text
        if len(laws) + (end - start if varies else 1) > limits.PHASES:
            raise Unsupported(f"its LoadDependentStrategy has more than the limit of {limits.PHASES} different means")
        for jobs in range(start, int(end if varies else min(end, start + 1))):
            laws[jobs] = law if text is None else _checked(_with_mean(law, _mean_at(text, jobs)), family)
    *later, lowest = [{"when": f"number({station}) >= {jobs}", **laws[jobs]} for jobs in sorted(laws, reverse=True)]
    del lowest["when"]
    return [*later, lowest] if later else lowest


def _with_mean(law: Table, mean: float) -> Table:
    if law["dist"] in ("exponential", "deterministic"):
        return {"dist": law["dist"], "mean" if law["dist"] == "exponential" else "value": mean}
    if not math.isclose(mean, mean_of(law), rel_tol=1e-9):
        raise Unsupported(f"its LoadDependentStrategy moves the mean of a {law['dist']} law")
    return law


def _mean_at(formula: str, jobs: int) -> float:
    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return float(number)
            case ast.Name(id="n"):
                return float(jobs)
            # Parsers differ on the order within a^b^c.
            case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
                pass
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right))
        raise ValueError

    try:
        return value(parse(formula.replace("^", "**")))
    except (InputError, ValueError, ArithmeticError):
        raise Unsupported(
            f"the formula {quoted(formula)} of its LoadDependentStrategy has no value at n = {jobs} by + - * / ^"
        ) from None
