"""The arrays that the event loop shares with a model's step."""

from typing import NamedTuple

import numpy as np

from tracesim.gsmp.declarations import Declarations
from tracesim.jit.records import record
from tracesim.laws.table import pack_laws
from tracesim.model.process import Process
from tracesim.trace.codebook import (
    codebook_of,
)

# The trigger of the initial state.
NO_EVENT = -1
# What a step returns, and why the event loop does.
FINE, BAD_ANSWER, NEEDS_STEP, NO_CLOCK, TIME_STOPPED = range(5)
MOST_AT_ONE_INSTANT = 100_000

# The exact time is `time + carry`. `stepped` says that Python has done the step for `trigger`. `asked` and `role` say
# which event's function was called last, and `answer` what it returned if that was unusable.
CORE = record("started events row same_time trigger stepped asked role", "time carry answer")
# `code` is the trace's code for the law of a clock that is set, and otherwise 0. The event has `choices` options from
# `first` on. A step fills in `active`, `next_speed`, and for a new clock `choice` or `drawn`.
CLOCK = record("family member first choices code active choice", "duration remaining speed next_speed drawn")
# `law` is an offset into the packed laws.
OPTION = record("law code")


class Frame(NamedTuple):
    """`old` is the state before the event. `new` starts as a copy of it, and the step changes it."""

    core: np.ndarray
    clocks: np.ndarray
    old: np.ndarray
    new: np.ndarray
    # Where each declared variable or family begins, and then where the last one ends.
    variable_starts: np.ndarray
    family_starts: np.ndarray


class LoopTables(NamedTuple):
    laws: np.ndarray
    options: np.ndarray
    # The trace's codes for each event, and for each variable.
    event_codes: np.ndarray
    variable_codes: np.ndarray


def build_frame(declared: Declarations) -> Frame:
    members = [(f, i, len(laws)) for f, family in enumerate(declared.families) for i, laws in enumerate(family.laws)]
    clocks = np.zeros(len(members), CLOCK)
    clocks["family"], clocks["member"], clocks["choices"] = zip(*members, strict=True)
    clocks["first"] = np.cumsum(clocks["choices"]) - clocks["choices"]
    clocks["next_speed"] = 1
    values = np.array([value for variable in declared.variables for value in variable.initial], np.int64)
    return Frame(
        np.zeros(1, CORE),
        clocks,
        values,
        values.copy(),
        np.cumsum([0, *(len(variable.initial) for variable in declared.variables)], dtype=np.int64),
        np.cumsum([0, *(len(family.laws) for family in declared.families)], dtype=np.int64),
    )


def build_loop_tables(declared: Declarations, process: Process) -> LoopTables:
    laws, offsets = pack_laws(law for event in process.events for law in event.laws)
    codebook, options = codebook_of(process), []
    members = (alternatives for family in declared.families for alternatives in family.laws)
    for event, alternatives, codes in zip(process.events, members, codebook.of_timers, strict=True):
        found = {law: (offsets[law], code) for code, law in enumerate(event.laws, codes["sets"])}
        options += [found[law] for law in alternatives]
    return LoopTables(laws, np.array(options, OPTION), codebook.of_timers, codebook.of_variables)
