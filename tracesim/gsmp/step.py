"""Generating a model's step: the function that the event loop calls at each event.

The step applies the transition of the event that occurred. Then it records in the frame, for every event, whether it is
active, its speed, and the law or duration of a new clock. Its source is generated for each model, so that numba can
inline the model's functions, and holds no text from the user. It runs as plain Python if numba cannot compile it.
"""

import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from tracesim import limits
from tracesim.gsmp.declarations import Declarations, Family
from tracesim.gsmp.frame import BAD_ANSWER, FINE, NO_EVENT, Frame
from tracesim.gsmp.rules import ROLES, wrap_with_helpers
from tracesim.gsmp.state import State

Step = Callable[[Frame, np.random.Generator], int]

_PROLOGUE = f"""
    core, clocks, starts = frame.core[0], frame.clocks, frame.variable_starts
    changing, s, old = writable(frame.new, starts), readable(frame.new, starts), readable(frame.old, starts)
    fired, trigger, trigger_i = core["trigger"], {NO_EVENT}, 0
    if fired != {NO_EVENT}:
        trigger, trigger_i = clocks[fired]["family"], clocks[fired]["member"]
    i, core["asked"], core["role"] = trigger_i, fired, {ROLES.index("transition")}
"""
# For each role: the condition that its function's result must meet, and the statement that stores it.
_CHECK_AND_STORE = {
    "speed": ("0 <= answer < inf", 'clock["next_speed"] = answer'),
    "choose": ('0 <= answer < clock["choices"] and answer == int(answer)', 'clock["choice"] = int(answer)'),
    "duration": (f"0 <= answer <= {limits.LARGEST_DURATION}", 'clock["drawn"] = answer'),
}


def step_text(declared: Declarations) -> str:
    """Return the body of the step. It depends on no size, law or initial value."""
    lines = []
    for number, family in enumerate(declared.families):
        # `return s.down - 1` in place of `s.down -= 1` would silently change nothing, so it is an error.
        lines += [
            f"if trigger == {number}:",
            f"    if {_call(family, number, 'transition')} is not None:",
            f"        return {BAD_ANSWER}",
        ]
    for number, family in enumerate(declared.families):
        lines += [
            f"for event in range(frame.family_starts[{number}], frame.family_starts[{number + 1}]):",
            f'    clock, i, core["asked"] = clocks[event], event - frame.family_starts[{number}], event',
            *(f"    {line}" for line in _clock_lines(family, number)),
        ]
    return _PROLOGUE + "".join(f"    {line}\n" for line in [*lines, f"return {FINE}"])


def _clock_lines(family: Family, number: int) -> list[str]:
    """Return the lines that call a family's functions for one clock, and check and store their results."""
    # Adding 0 makes an error of a missing `return`, which would otherwise mean that the event is never active.
    active = f"{_call(family, number, 'active')} + 0 != 0" if "active" in family.rules else "True"
    lines = [f'core["role"] = {ROLES.index("active")}', f'clock["active"] = {active}']
    for role, (usable, store) in _CHECK_AND_STORE.items():
        if role in family.rules:
            is_new = "" if role == "speed" else ' and (clock["code"] == 0 or event == fired)'
            lines += [
                f'if clock["active"]{is_new}:',
                f'    core["role"] = {ROLES.index(role)}',
                f"    answer = {_call(family, number, role)} + 0.0",
                f"    if not ({usable}):",
                '        core["answer"] = answer',
                f"        return {BAD_ANSWER}",
                f"    {store}",
            ]
    return lines


def _call(family: Family, number: int, role: str) -> str:
    return f"{role}_{number}({', '.join(['changing' if role == 'transition' else 's', *family.rules[role].arguments])})"


def define_step(
    declared: Declarations, name: str, wrap: Callable[[Any], Any], writable: Any, readable: Any
) -> tuple[Step, list[Any]]:
    """Return the step, and all the model's functions as `wrap` returned them."""
    wrapped: dict[FunctionType, Any] = {}
    names: dict[str, Any] = {"__name__": __name__, "inf": math.inf, "writable": writable, "readable": readable}
    for number, family in enumerate(declared.families):
        names |= {
            f"{role}_{number}": wrap_with_helpers(rule.function, wrap, wrapped) for role, rule in family.rules.items()
        }
    # numba caches only functions that come from a file, so the step counts as part of this one.
    exec(compile(f"def {name}(frame, rng):{step_text(declared)}", __file__, "exec"), names)
    return names[name], list(wrapped.values())


def interpreted_step(declared: Declarations, frame: Frame) -> Step:
    """Return a step in plain Python, for that frame alone."""
    changing = State(declared.variables, frame.new, writable=True)
    new, old = (State(declared.variables, values, writable=False) for values in (frame.new, frame.old))
    return define_step(
        declared,
        "step",
        lambda function: function,
        lambda values, starts: changing,
        lambda values, starts: new if values is frame.new else old,
    )[0]
