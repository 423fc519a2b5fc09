"""Error messages for faults in a model's code, and for a simulation that cannot continue."""

import traceback
from collections.abc import Collection

import numpy as np

from tracesim import limits
from tracesim.errors import InputError, TracesimError, listing
from tracesim.gsmp.declarations import Declarations
from tracesim.gsmp.frame import MOST_AT_ONE_INSTANT, NO_CLOCK, NO_EVENT, TIME_STOPPED, Frame
from tracesim.gsmp.rules import ROLES
from tracesim.model.process import Process

_MOST_SHOWN = 40


def last_line(error: BaseException, files: Collection[str]) -> str | None:
    """Return the innermost place in those files through which an exception passed."""
    places = [place for place in traceback.extract_tb(error.__traceback__) if place.filename in files]
    return f"{places[-1].filename}, line {places[-1].lineno}" if places else None


def summary(error: BaseException) -> str:
    """Return an exception as one sentence."""
    text = " ".join(str(error).split())[:500]
    if not isinstance(error, TracesimError):
        text = f"{type(error).__name__}: {text}" if text else type(error).__name__
    return text if text.endswith((".", "?")) else f"{text}."


def show_state(declared: Declarations, values: np.ndarray) -> str:
    shown, start = [], 0
    for variable in declared.variables:
        part = values[start : start + len(variable.initial)].tolist()
        start += len(part)
        text = listing(map(str, part), _MOST_SHOWN)
        shown.append(f"{variable.name}=[{text}]" if variable.is_array else f"{variable.name}={text}")
    return f"({listing(shown, _MOST_SHOWN)})"


def halt(declared: Declarations, process: Process, frame: Frame, cause: int | BaseException) -> InputError:
    """Return the error that explains why the event loop stopped. `cause` is its status, or what the model raised."""
    core, before = frame.core[0], show_state(declared, frame.old)
    when, trigger = f"time {core['time']:.6g}", process.events[core["trigger"]].name
    if cause == NO_CLOCK:
        paused = [event.name for event, code in zip(process.events, frame.clocks["code"], strict=True) if code]
        found = f"the active events ({listing(paused)}) have speed 0" if paused else "no event is active"
        return InputError(
            f"at {when} no clock is running in the state {before}: {found}. Give every state an active event with a "
            "speed above 0."
        )
    if cause == TIME_STOPPED:
        return InputError(
            f"at {when} time stopped advancing in the state {before}: it passed the limit of {MOST_AT_ONE_INSTANT:,} "
            f"events at one instant, and the next is {trigger}. Check for durations of 0 in a loop."
        )
    role, clock = ROLES[core["role"]], frame.clocks[core["asked"]]
    code = declared.families[clock["family"]].rules[role].function.__code__
    place = f"{code.co_filename}, line {code.co_firstlineno}"
    if core["trigger"] == NO_EVENT:
        situation = f"in the initial state {before}"
    else:
        situation = f"after {when}, when {trigger} occurred in the state {before}"
        if role != "transition":
            situation += f" and led to {show_state(declared, frame.new)}"
    subject = f"the {role} function of {process.events[core['asked']].name}"
    if isinstance(cause, BaseException):
        inside = last_line(cause, [code.co_filename])
        problem = summary(cause)
        if inside is None and isinstance(cause, TypeError):
            problem = f"It must return {'True or False' if role == 'active' else 'one number'}."
        return InputError(f"{inside or place}: {subject} failed {situation}. {problem}")
    if role == "transition":
        return InputError(f"{place}: {subject} returned a value {situation}. It must change the state, as in s.n += 1.")
    wanted = {
        "speed": "a finite speed, 0 or more",
        "choose": f"a position in its list of laws, from 0 to {clock['choices'] - 1}",
        "duration": f"a duration that is not negative, up to the limit of {limits.LARGEST_DURATION:g}",
    }
    return InputError(f"{place}: {subject} returned {core['answer']:g} {situation}. It must return {wanted[role]}.")
