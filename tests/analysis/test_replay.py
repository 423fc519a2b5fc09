"""Whatever the replay holds is part of a regeneration state, also for a feature that the scan has never heard of."""

from dataclasses import dataclass

import numpy as np
import pytest
from msgspec.structs import asdict

from analyze.scan.pilot import Pilot
from analyze.scan.plan import TIME, Plan, Rule
from analyze.scan.scanner import Scanner
from support import exponential, single_queue
from tracesim.laws.law import Law
from tracesim.model.interface import WHOLE_MODEL, StateVariable, Timer
from tracesim.model.network import Network
from tracesim.modelfile.load import load_model
from tracesim.trace.codebook import codebook_of
from tracesim.trace.rows import blank_rows, read_only

SERVER, OTHER = 0, 1
FIXED = Law("deterministic", {"value": 9.0})


class Extended(Network, frozen=True):
    """A network whose server can fail, with a time of day, and with jobs that have tasks."""

    def timers(self):
        return [*super().timers(), Timer("repair", (FIXED,), SERVER, adjustable=True)]

    def state_variables(self):
        return [
            StateVariable("down", SERVER),
            StateVariable("hour", WHOLE_MODEL),
            StateVariable("parent", of_tasks=True),
        ]


def extended():
    model = single_queue(exponential(1), exponential(1), next="other")
    model["stations"]["other"] = {"service": exponential(1), "servers": "inf"}
    return Extended(**asdict(load_model(model)))


MODEL = extended()


@dataclass
class WrittenPath:
    """Events, each a list of rows as dicts of names."""

    script: list
    model = MODEL
    seed = shard = 0

    @property
    def events(self):
        return len(self.script) - 1

    def rows(self, skip=()):
        codebook = codebook_of(MODEL)
        rows = blank_rows(codebook.columns, sum(map(len, self.script)))
        row = 0
        for time, event in enumerate(self.script):
            for number, cells in enumerate(event):
                first = {"trigger": "(other)" if time else "(start)"} if not number else {}
                for column, value in (first | cells | {"time": time}).items():
                    getattr(rows, column)[row] = codebook.codes(column, [value])[0] if isinstance(value, str) else value
                row += 1
        yield read_only(rows)


def points(script, like, part=None):
    """Return the events that are regeneration points in the same state as the event `like`."""
    rule = Rule(part)
    seen = Pilot([WrittenPath(script[: like + 1])]).ranking(rule, like)
    [candidate] = [candidate for candidate in seen if candidate.event == like]
    scanner = Scanner(MODEL, Plan(((candidate.point, (TIME,)),)), 0, 0)
    return np.concatenate([s.events for rows in WrittenPath(script).rows() for [s] in scanner.feed(rows)]).tolist()


def set_to(variable, value):
    return [{"variable": variable, "value": value}]


def task(job, parent, to="other"):
    return {"job": job, "to": to, "variable": "parent", "value": parent}


def leave(*jobs):
    return [{"job": job, "to": "exit"} for job in jobs]


@pytest.mark.parametrize("variable", ["down", "hour"])
def test_a_variable_of_a_station_or_of_the_model_tells_states_apart(variable):
    script = [[{}], set_to(variable, 1), set_to(variable, 2), set_to(variable, 0), set_to(variable, 1), [{}]]
    assert points(script, like=1) == [1, 4, 5]


def test_a_part_holds_its_own_variables_and_those_of_the_whole_model():
    script = [[{}], set_to("hour", 1), set_to("down", 1), set_to("hour", 2), set_to("hour", 1)]
    assert points(script, like=1, part=frozenset({OTHER})) == [1, 4]
    assert points(script, like=1, part=frozenset({SERVER})) == [1]


def test_a_stations_timer_is_part_of_the_state_and_must_be_new_at_a_point():
    start = [{"clock": "repair", "duration": 9.0, "speed": 1.0}]
    script = [[{}], start, [{}], [{"clock": "repair:cancel"}], start, [{"trigger": "repair"}]]
    assert points(script, like=1) == [1, 4]
    assert points(script, like=3) == [0, 3, 5]


def test_whose_task_a_job_is_counts_and_the_jobs_numbers_do_not():
    def family(first, second, a, b, owner_of_b):
        return [task(first, 0, "server"), task(second, 0, "server"), task(a, first), task(b, owner_of_b)]

    clear = leave(1, 2, 3, 4)
    script = [[{}], family(1, 2, 3, 4, 1), clear, family(1, 2, 3, 4, 2), clear, family(4, 3, 2, 1, 4), clear]
    script += [family(1, 2, 3, 4, 3), clear, family(2, 1, 4, 3, 4)]
    assert points(script, like=1) == [1, 5]
    assert points(script, like=3) == [3]
    assert points(script, like=7) == [7, 9]
