"""Simulate once and store the path. The names in `__all__`, here and in `tracesim.gsmp`, are the public interface."""

from typing import TYPE_CHECKING

from tracesim.lazy import lazy_attributes

if TYPE_CHECKING:
    from tracesim.api.check import ModelCheck, check
    from tracesim.api.import_log import import_log
    from tracesim.api.runs import extend, generate, open_run
    from tracesim.errors import InputError, ModelWarning, NoAnswer, TracesimError
    from tracesim.modelfile.conversion import convert
    from tracesim.trace.run import Run
    from tracesim.wide.frame import events_frame

__all__ = [
    "InputError",
    "ModelCheck",
    "ModelWarning",
    "NoAnswer",
    "Run",
    "TracesimError",
    "check",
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
        "api.check": ["ModelCheck", "check"],
        "api.runs": ["extend", "generate", "open_run"],
        "api.import_log": ["import_log"],
        "trace.run": ["Run"],
        "wide.frame": ["events_frame"],
    },
)
