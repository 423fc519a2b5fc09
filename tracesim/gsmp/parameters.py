"""The `--set` values of the model file that is being executed."""

import numbers
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tracesim.errors import InputError, suggest
from tracesim.model.overrides import apply_settings


@dataclass
class Parameters:
    """The `--set` values, the folder of the model's data files, and the parameters that it has declared so far."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    declared: list[str] = field(default_factory=list)

    def value(self, name: str, default: Any) -> Any:
        if name in self.declared:
            raise InputError(f"the parameter '{name}' is declared twice. Keep its value in a Python variable.")
        self.declared.append(name)
        own = {key: value for key, value in self.settings.items() if key.partition(".")[0] == name}
        if not own:
            return default
        value = apply_settings({name: default}, own)[name]
        if default is not None and _kind(value) != _kind(default):
            raise InputError(f"--set {name}: expected {_kind(default)}, but found {repr(value)[:80]}.")
        if isinstance(default, float):
            return float(value)
        return int(value) if isinstance(default, int) and isinstance(value, float) and value.is_integer() else value

    def check_all_used(self) -> None:
        for key in self.settings:
            name = key.partition(".")[0]
            if name not in self.declared:
                raise InputError(f"--set {key}: the model has no parameter '{name}'. {suggest(name, self.declared)}")


def _kind(value: Any) -> str:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, numbers.Real):
        return "a number"
    return "text" if isinstance(value, str) else "a table or a list"


current_parameters: ContextVar[Parameters | None] = ContextVar("current_parameters", default=None)
