"""Converting a command's plain options without typer's validator, whose import takes a fifth of a short command."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args, get_type_hints

from typer.core import TyperCommand

# Without this default, an absent `--help` would go to the validator.
NO_HELP = {"help": False}
_CONVERTERS: dict[Any, Callable[[Any], Any]] = {
    hint: convert
    for kind, convert in ((str, str), (int, int), (float, float), (Path, Path), (list[str], list))
    for hint in (kind, kind | None)
}


class QuickCommand(TyperCommand):
    """typer still converts whatever has limits or is of another type, and words every error."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.default_map = NO_HELP
        hints = get_type_hints(self.callback, include_extras=True)
        for parameter in self.params:
            kind, declared = get_args(hints[parameter.name or ""])
            if (convert := _CONVERTERS.get(kind)) and declared.min is declared.max is declared.callback is None:
                quick = functools.partial(_converted, parameter, convert)
                parameter.process_value = quick  # type: ignore[method-assign]
        return super().parse_args(ctx, args)


def _converted(parameter: Any, convert: Callable[[Any], Any], ctx: Any, value: Any) -> Any:
    if value is None and not parameter.required:
        return () if parameter.multiple else None
    if isinstance(value, str | int | float) or (isinstance(value, list | tuple) and value):
        with contextlib.suppress(ValueError):
            return convert(value)
    return type(parameter).process_value(parameter, ctx, value)
