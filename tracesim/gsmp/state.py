"""The state as a model's functions see it when they run as plain Python: `s.token`, `s.queued[2]`."""

from typing import Any

import numpy as np

from tracesim.errors import suggest
from tracesim.gsmp.declarations import DeclaredVariable


class _WholeNumbers(np.ndarray):
    """An array that refuses a fraction, which numpy would cut off."""

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.dtype == np.int64 and not isinstance(value, int | np.integer) and np.any(np.mod(value, 1) != 0):
            raise ValueError(f"state variables are whole numbers, and {value} is not")
        super().__setitem__(index, value)

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array


class State:
    """The first argument of a model's functions, with an attribute for each variable. It is public for annotations."""

    def __init__(self, variables: list[DeclaredVariable], values: np.ndarray, writable: bool) -> None:
        self._scalars: dict[str, np.ndarray]
        self._views: dict[str, np.ndarray]
        whole = values.view(_WholeNumbers)
        whole.flags.writeable = writable
        parts = np.split(whole, np.cumsum([len(variable.initial) for variable in variables], dtype=int))
        views = {variable.name: part for variable, part in zip(variables, parts, strict=False)}
        scalars = {variable.name: views[variable.name] for variable in variables if not variable.is_array}
        vars(self).update({name: view for name, view in views.items() if name not in scalars})
        vars(self).update(_views=views, _scalars=scalars)

    def __getattr__(self, name: str) -> Any:
        if name not in self._scalars:
            raise self._unknown(name)
        return self._scalars[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._views:
            raise self._unknown(name)
        if not self._views[name].flags.writeable:
            raise ValueError("the state is read-only here; only an event's transition may change it")
        self._views[name][:] = value

    def _unknown(self, name: str) -> AttributeError:
        return AttributeError(f"there is no variable '{name}'. {suggest(name, self._views)}")
