"""A package's public names, imported on first use so that the commands start quickly."""

import functools
import importlib
from collections.abc import Callable
from typing import Any


def lazy_attributes(
    package: str, modules: dict[str, list[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`, given the names that each of its modules supplies."""
    homes = {name: module for module, names in modules.items() for name in names}

    @functools.cache
    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        found = getattr(importlib.import_module(f"{package}.{homes[name]}"), name)
        if isinstance(found, type):
            return found
        from tracesim.boundary.calls import public

        function = public(found)
        # Pickle looks a function up by its module and name.
        function.__module__ = package
        return function

    return find, lambda: sorted(homes)
