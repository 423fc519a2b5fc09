"""Reading the path of a generalized semi-Markov process from its rows, with no help from `analyze`."""

import math
import textwrap
from typing import NamedTuple

import numpy as np

from tracesim.modelfile.load import load_model
from tracesim.runner.start import start_simulator
from tracesim.trace.codebook import codebook_of
from tracesim.trace.rows import Rows

HEADER = """from tracesim.gsmp import Model
model = Model()
def fixed(value): return {"dist": "deterministic", "value": value}
def exponential(mean): return {"dist": "exponential", "mean": mean}
"""


def write_model(folder, body):
    """Save a model's file. The body begins with a line break, so its first statement is on line 6."""
    path = folder / "model.py"
    path.write_text(HEADER + textwrap.dedent(body))
    return path


def joined(batches):
    return Rows(*map(np.concatenate, zip(*batches, strict=True)))


def advance(simulator, events, time=math.inf):
    batches = []
    while not batches or len(batches[-1].time):
        batches.append(Rows(*(column.copy() for column in simulator.advance(events, time))))
    return joined(batches)


class Path(NamedTuple):
    process: object
    rows: Rows
    simulator: object

    def times(self, event):
        return self.rows.time[self.rows.trigger == codebook_of(self.process).labels["trigger"].index(event)]

    def changes(self, variable):
        """Return the times at which a variable changes, and its new values."""
        mine = self.rows.variable == codebook_of(self.process).labels["variable"].index(variable)
        return self.rows.time[mine], self.rows.value[mine]

    def mean(self, variable):
        times, values = self.changes(variable)
        return np.diff([*times, self.simulator.time]) @ values / self.simulator.time

    def steps(self):
        """Yield each event's time, trigger, next state, and changes of clocks as (label, duration, speed)."""
        names, state = codebook_of(self.process).labels, dict.fromkeys(self.process.variables, 0)
        rows, clocks, trigger = (
            list(zip(*(column.tolist() for column in self.rows if len(column)), strict=True)),
            [],
            None,
        )
        for n, (time, code, variable, value, clock, duration, speed) in enumerate(rows):
            trigger = names["trigger"][code] or trigger
            if variable:
                assert not clocks and state[names["variable"][variable]] != value
                state[names["variable"][variable]] = value
            if clock:
                clocks.append((names["clock"][clock], duration, speed))
            assert (variable or not value) and (clock or not (duration or speed))
            if n + 1 == len(rows) or rows[n + 1][1]:
                yield time, trigger, dict(state), clocks
                clocks = []


def simulate(source, events, seed=1, settings=None):
    process = load_model(source, settings)
    simulator = start_simulator(process, seed, 0)
    return Path(process, advance(simulator, events), simulator)
