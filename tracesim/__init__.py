"""Simulate once and store the path. The names in `__all__`, here and in `tracesim.gsmp`, are the public interface."""

from typing import TYPE_CHECKING

from tracesim.lazy import lazy_attributes

if TYPE_CHECKING:
    from tracesim.api.simulate import extend, generate
    from tracesim.errors import InputError, ModelWarning, NoAnswer, TracesimError
    from tracesim.importers.api import import_log
    from tracesim.modelfile.conversion import convert
    from tracesim.trace.run import Run, open_run
    from tracesim.wide.frame import events_frame

__all__ = [
    "InputError",
    "ModelWarning",
    "NoAnswer",
    "Run",
    "TracesimError",
    "convert",
    "events_frame",
    "extend",
    "generate",
    "import_log",
    "open_run",
]

__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        "errors": ["InputError", "ModelWarning", "NoAnswer", "TracesimError"],
        "modelfile.conversion": ["convert"],
        "api.simulate": ["extend", "generate"],
        "importers.api": ["import_log"],
        "trace.run": ["Run", "open_run"],
        "wide.frame": ["events_frame"],
    },
)
