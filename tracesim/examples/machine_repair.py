"""Machines that fail and wait in line for one repairer, written in Python as a generalized semi-Markov process."""

from tracesim.gsmp import Model, State

model = Model()
machines = model.parameter("machines", 5)
lifetime = model.parameter("lifetime", {"dist": "exponential", "mean": 10})
repair_time = model.parameter("repair_time", {"dist": "uniform", "low": 0.5, "high": 2.5})

model.variable("down")
model.variable("place", size=machines)  # in the line: 1 is under repair, and 0 is working


@model.event(lifetime, size=machines, active=lambda s, i: s.place[i] == 0)
def fail(s: State, i: int) -> None:
    s.down += 1
    s.place[i] = s.down


@model.event(repair_time, active=lambda s: s.down > 0)
def repair(s: State) -> None:
    s.down -= 1
    for i in range(machines):
        s.place[i] = max(s.place[i] - 1, 0)


model.measure("availability", f"1 - down / {machines}")
model.measure("repairer_busy", "P(down > 0)")
model.measure("downtime", "spell(place)")
