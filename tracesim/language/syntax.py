"""Text to a syntax tree of bounded size."""

import ast
import warnings

from tracesim import limits
from tracesim.errors import InputError


def parse(text: str) -> ast.expr:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"it is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
    too_deep = InputError(f"it is nested deeper than the limit of {limits.EXPRESSION_DEPTH} levels.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        problem = getattr(error, "msg", str(error))
        if "too many nested" in problem:
            raise too_deep from None
        column = getattr(error, "offset", None)
        raise InputError(
            f"{problem}{f' at column {column}' if column else ''}. Write it like P(visit(cpu) <= 4), with '==' for "
            "equality, and put a name that is no identifier in quotes."
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(limits.EXPRESSION_DEPTH + 1):
        level = [
            child for node in level for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr | ast.keyword)
        ]
    if level:
        raise too_deep
    return tree


def name_of(node: ast.expr) -> str | None:
    """Return the name that a node spells: `cpu`, `cpu.short`, `queued[2]` or any text in quotes."""
    match node:
        case ast.Name(id=name) | ast.Constant(value=str(name)):
            return name
        case ast.Attribute(value=owner, attr=part) if (prefix := name_of(owner)) is not None:
            return f"{prefix}.{part}"
        case ast.Subscript(value=owner, slice=ast.Constant(value=int(index))) if (prefix := name_of(owner)) is not None:
            return f"{prefix}[{index}]"
    return None


def spell(name: str) -> str:
    """Write a name as a measure must, so that `name_of` reads it back."""
    try:
        if not isinstance(node := parse(name), ast.Constant) and name_of(node) == name:
            return name
    except InputError:
        pass
    return repr(name)
