"""The one definition of what the names in a trace's rows mean.

In memory each name is a code. To encode, look a place, timer or variable up in `Codebook.of_places`, `of_timers` or
`of_variables`. To decode, look a code up in `triggers`, `moves` or `clock_changes`. All are arrays of records, so that
compiled code uses them as they are. Only the names are stored, so the order of the codes is no part of the format.
"""

from typing import Any

import numpy as np

from tracesim.jit.records import record
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model

NONE = -1

# A job's status, and its name in a snapshot.
ABSENT, WAITING, SERVING, PAUSED, BLOCKED = range(5)
STATUS_NAMES = ("absent", "waiting", "serving", "paused", "blocked")

# What a move does to its job. From IS_BLOCKED on, the job stays where it is.
EXITS, ENTERS, IS_DROPPED, IS_BLOCKED, IS_DIVERTED = range(5)
# What a change does to its clock. A restart is a resumption with the whole duration left.
SETS, PAUSES, RESUMES, CANCELS, CHANGES_SPEED = range(5)

# The codes that are the same in every model with jobs: one of `to`, and four of `clock`.
TO_EXIT = 1
PAUSE, RESUME, RESTART, CANCEL = 1, 2, 3, 4

# Decoders. A field that does not apply is NONE. `law` is a position in the model's `clock_laws`.
TRIGGER = record("timer place")
MOVE = record("action place")
CLOCK_CHANGE = record("action timer law")
# Encoders. `service` and `sets` are the codes of the first law, and those of further laws follow.
PLACE_CODES = record("completion abandonment enters dropped blocked diverted service patience")
TIMER_CODES = record("trigger sets cancels changes_speed")


class Codebook:
    """`columns` are those that the model's trace has, and `labels` lists each column's names by their codes."""

    def __init__(self, model: Model) -> None:
        self.labels: dict[str, list[str]] = {column: [] for column in ("trigger", "to", "variable", "clock")}
        self._meanings: dict[str, list[tuple[int, ...]]] = {column: [] for column in self.labels}
        timers, variables = model.timers(), model.state_variables()
        self.of_places, self.of_timers = np.zeros(len(model.places), PLACE_CODES), np.zeros(len(timers), TIMER_CODES)
        self._add_triggers(model)
        self._add_moves(model)
        self._add_clock_changes(model)
        self._add("variable", "")
        self.of_variables = np.array([self._add("variable", variable.name) for variable in variables], np.int64)
        self.triggers = np.array(self._meanings["trigger"], TRIGGER)
        self.moves = np.array(self._meanings["to"], MOVE)
        self.clock_changes = np.array(self._meanings["clock"], CLOCK_CHANGE)

        has_jobs = bool(model.places)
        used = {
            **dict.fromkeys(("time", "trigger"), True),
            **dict.fromkeys(("job", "to"), has_jobs),
            **dict.fromkeys(("variable", "value"), bool(variables) or not has_jobs),
            "clock": True,
            "clock_job": has_jobs,
            "duration": True,
            "speed": any(timer.adjustable for timer in timers),
        }
        self.columns = tuple(column for column, is_used in used.items() if is_used)

    def codes(self, column: str, names: Any) -> np.ndarray:
        """Encode names of a column."""
        known = {name: code for code, name in enumerate(self.labels[column])}
        return np.array([known[name] for name in names], np.int32)

    def _add(self, column: str, label: str, *meaning: int) -> int:
        self.labels[column].append(label)
        self._meanings[column].append(meaning)
        return len(self.labels[column]) - 1

    def _add_triggers(self, model: Model) -> None:
        for label in ("", "(start)", "(other)"):
            self._add("trigger", label, NONE, NONE)
        self.of_timers["trigger"] = [self._add("trigger", t.name, n, NONE) for n, t in enumerate(model.timers())]
        for field, suffix in (("completion", ""), ("abandonment", ":patience")):
            self.of_places[field] = [self._add("trigger", p.name + suffix, NONE, n) for n, p in enumerate(model.places)]

    def _add_moves(self, model: Model) -> None:
        self._add("to", "", NONE, NONE)
        self._add("to", "exit", EXITS, NONE)
        for field, action in (("enters", ENTERS), ("dropped", IS_DROPPED), ("blocked", IS_BLOCKED)):
            suffix = "" if action == ENTERS else f":{field}"
            self.of_places[field] = [self._add("to", p.name + suffix, action, n) for n, p in enumerate(model.places)]
        for n, place in enumerate(model.places):
            if place.on_drop:
                self.of_places["diverted"][n] = self._add("to", f"{place.name}:diverted", IS_DIVERTED, n)
            if model.ends_tasks(n):
                self._meanings["to"][self.of_places["enters"][n]] = EXITS, NONE

    def _add_clock_changes(self, model: Model) -> None:
        self._add("clock", "", NONE, NONE, NONE)
        interruptions = {"(pause)": PAUSES, "(resume)": RESUMES, "(restart)": RESUMES, "(cancel)": CANCELS}
        for label, action in interruptions.items() if model.places else ():
            self._add("clock", label, action, NONE, NONE)
        laws = list(model.clock_laws())
        self.of_laws = [
            self._add("clock", law.label, SETS, NONE if law.timer is None else law.timer, n)
            for n, law in enumerate(laws)
        ]
        # From last to first, so that the first law's code is the one that stays.
        for law, code in zip(reversed(laws), reversed(self.of_laws), strict=True):
            if law.timer is not None:
                self.of_timers["sets"][law.timer] = code
            else:
                self.of_places["patience" if law.patience else "service"][law.place] = code
        for field, suffix, action in (("cancels", "cancel", CANCELS), ("changes_speed", "speed", CHANGES_SPEED)):
            for n, timer in enumerate(model.timers()):
                if timer.adjustable:
                    self.of_timers[field][n] = self._add("clock", f"{timer.name}:{suffix}", action, n, NONE)


codebook_of = once_per_model(Codebook)
