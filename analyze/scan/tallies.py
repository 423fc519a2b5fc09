"""Where the scan keeps the model's own tallies.

After time there is one for the jobs in each situation, one for each variable, one for each trigger, and two for each
kind of move: made by a job that was inside, and by one from outside. Last, each station has two for processor
sharing: the jobs that share its servers, and the servers that they keep busy.
"""

import numpy as np

from analyze.scan.plan import Tally
from tracesim.model.features import unhandled
from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model
from tracesim.replay.situations import situations_of
from tracesim.trace.codebook import BLOCKED, PAUSED, SERVING, codebook_of

# With no other features than these, no job is ever paused or blocked.
_UNINTERRUPTED = frozenset({"servers", "discipline=lcfs", "discipline=ps", "priority", "jobs", "capacity", "patience"})


class TallyIndex:
    """A situation's tally has the situation's number. ABSENT jobs are not counted, and time takes that tally."""

    def __init__(self, model: Model) -> None:
        self._codebook, self._situations = codebook_of(model), situations_of(model).table
        self._running = situations_of(model).running
        sizes = [len(self._situations), *(len(self._codebook.labels[c]) for c in ("variable", "trigger", "to", "to"))]
        self.first_variable, self.first_trigger, self.first_move, self.first_arrival, self.first_shared = np.cumsum(
            sizes
        )
        self.size = self.first_shared + 2 * len(model.stations)
        self._at_place: list[list[int]] = [[] for _ in range(len(model.places) + 1)]
        # Each tally in a sum costs time at the end of every cycle.
        never = () if unhandled(model, _UNINTERRUPTED) else (PAUSED, BLOCKED)
        for number, (place, status) in enumerate(self._situations[["place", "status"]].tolist()):
            if status not in never:
                self._at_place[place].append(number)

    def locate(self, tally: Tally) -> list[int]:
        """Return the positions whose sum is the tally."""
        number, codebook = tally.of, self._codebook
        assert isinstance(number, int)
        if tally.kind == "variable":
            return [self.first_variable + codebook.of_variables[number]]
        if tally.kind == "running":
            return [self._running[number]]
        if tally.kind == "sharing":
            return [self.first_shared + 2 * number + 1]
        if tally.kind == "fired":
            return [self.first_trigger + codebook.of_timers[number]["trigger"]]
        codes, present, status = codebook.of_places[number], self._at_place[number], self._situations["status"]
        return {
            "present": present,
            "serving": [n for n in present if status[n] == SERVING],
            "waiting": [n for n in present if status[n] != SERVING],
            "blocked": [n for n in present if status[n] == BLOCKED],
            "completed": [self.first_trigger + codes["completion"]],
            "abandoned": [self.first_trigger + codes["abandonment"]],
            "admitted": [self.first_move + codes["enters"], self.first_arrival + codes["enters"]],
            "arrived": [self.first_arrival + codes["enters"]],
            "dropped": [self.first_move + codes["dropped"], self.first_arrival + codes["dropped"]],
            "diverted": [self.first_move + codes["diverted"], self.first_arrival + codes["diverted"]],
            "refused": [self.first_arrival + codes["dropped"]],
        }[tally.kind]


tally_index_of = once_per_model(TallyIndex)
