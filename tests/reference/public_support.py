"""The public functions, classes and methods, found from `__all__`."""

import inspect

import analyze
import tracesim
import tracesim.gsmp

# Users get these from the package, and do not make them.
_GIVEN = ("Run", "State", "Sweep", "ModelCheck", "Coverage", "DesignEstimate", "Difference", "Estimate", "ExactValue")


def public_callables():
    found = {}
    for package in (tracesim, tracesim.gsmp, analyze):
        for name in package.__all__:
            member = getattr(package, name)
            is_class = inspect.isclass(member)
            if not (is_class and (name in _GIVEN or issubclass(member, Exception))):
                found[f"{package.__name__}.{name}"] = member
            for method, function in vars(member).items() if is_class else ():
                if inspect.isfunction(function) and not method.startswith("_"):
                    found[f"{package.__name__}.{name}.{method}"] = function
    return found


def parameters_of(function):
    return {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}
