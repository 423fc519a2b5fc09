"""A collision-free bus with a one-way control wire (algorithm A1 of Eswaran, Hamacher and Shedler).

A port with a packet sets its flip-flop and waits R + T, where R is the control wire's delay from there to the last port
and T is a little more than the bus's delay from end to end. It starts once the bus is idle at its tap and it sees no
flip-flop set to its left, and resets its own.

A tap is where a port joins the bus, and a hop is the stretch between two taps. Each change of a signal travels hop by
hop as a front: the `head` and `tail` of a packet in both directions, and the `rise` and `fall` of a flip-flop to the
right. A front's variable is the number of the hop that it is on, counted from 1 at its port, and 0 when there is none.
A port's packets are at least R + T apart, and no front travels that long, so a port never has two fronts of one kind.
"""

import math
from typing import Any

from msgspec import Struct

from tracesim.files.document import Entry
from tracesim.gsmp import Model, State
from tracesim.gsmp.networks.ports import EXAMPLE_LAW, fixed, one_or_each, read_delay, spread
from tracesim.laws.law import Law
from tracesim.laws.parse import parse_law

MOST_PORTS = 100
REQUIRED = {"ports": "4", "propagation": "0.02", "transmission": EXAMPLE_LAW, "interarrival": EXAMPLE_LAW}
OPTIONAL = ("control", "margin")
# The algorithm needs some delays to be strictly longer than others. A smaller relative excess could count as a tie.
_LEAST_EXCESS = 1e-5


class BusParameters(Struct):
    ports: int
    propagation: list[float]
    control: list[float]
    margin: float
    transmission: list[Law]
    interarrival: list[Law]


PARAMETERS = BusParameters


def read(given: dict[str, Entry]) -> BusParameters:
    ports = given["ports"].whole(2, MOST_PORTS)
    propagation = spread(one_or_each(given["propagation"], read_delay, ports - 1, "hop"), ports - 1)
    control = [2 * delay for delay in propagation]
    if "control" in given:
        control = spread(one_or_each(given["control"], read_delay, ports - 1, "hop"), ports - 1)
    for wire, bus in zip(control, propagation, strict=True):
        if wire < bus * (1 + _LEAST_EXCESS):
            raise given["control"].error(
                f"the control wire must be slower than the bus, by {_LEAST_EXCESS:.3%} or more, but a hop takes "
                f"{wire:g} against {bus:g}. Raise it."
            )
    length = math.fsum(propagation)
    margin = read_delay(given["margin"]) if "margin" in given else length / 100
    if margin < length * _LEAST_EXCESS:
        raise given["margin"].error(f"must be at least {_LEAST_EXCESS:.3%} of the delay from end to end, {length:g}.")
    laws = (one_or_each(given[key], parse_law, ports) for key in ("transmission", "interarrival"))
    return BusParameters(ports, propagation, control, margin, *laws)


def _pass_tap(s: State, fronts: Any, port: int, direction: int) -> int:
    """Move a port's front past the tap that it has reached, and return that tap."""
    tap = port + direction * fronts[port]
    fronts[port] = fronts[port] + 1 if 0 <= tap + direction < len(s.busy) else 0
    return tap


def _update_busy(s: State, tap: int) -> None:
    """Count the transmissions whose head has passed a tap and whose tail has not."""
    s.busy[tap] = s.sending[tap]
    for port in range(len(s.busy)):
        head, tail = (s.head_left[port], s.tail_left[port]) if tap < port else (s.head_right[port], s.tail_right[port])
        hops = abs(tap - port)
        if hops and not 0 < head <= hops and (s.sending[port] or 0 < tail <= hops):
            s.busy[tap] += 1


def _may_start(s: State, i: int) -> bool:
    return s.ready[i] and not s.busy[i] and not s.raised[i]


def build(given: BusParameters) -> Model:
    model, ports = Model(), given.ports
    # `queued` is the flip-flop. `busy` counts transmissions at a tap, and `raised` the flip-flops seen set from there.
    for name in ("queued", "ready", "sending", "busy", "raised"):
        model.variable(name, size=ports)
    for name in ("head_left", "head_right", "tail_left", "tail_right", "rise", "fall"):
        model.variable(name, size=ports)
    bus, wire = ([fixed(delay) for delay in delays] for delays in (given.propagation, given.control))
    # A port at an end sends nothing outward, but its event still needs a law.
    left = [bus[:port][::-1] or bus[:1] for port in range(ports)]
    right = [bus[port:] or bus[-1:] for port in range(ports)]
    along = [wire[port:] or wire[-1:] for port in range(ports)]
    waits = [fixed(math.fsum([*given.control[port:], *given.propagation, given.margin])) for port in range(ports)]

    # The order settles ties. A tail leaves a tap before a head right behind it comes, and a port starts last of all,
    # when it has seen everything that happens at that instant.
    @model.event(spread(given.transmission, ports), size=ports, active=lambda s, i: s.sending[i])
    def finish(s: State, i: int) -> None:
        s.sending[i] = 0
        s.tail_left[i], s.tail_right[i] = i > 0, i < len(s.busy) - 1
        _update_busy(s, i)

    @model.event(left, size=ports, active=lambda s, i: s.tail_left[i], choose=lambda s, i: s.tail_left[i] - 1)
    def see_tail_left(s: State, i: int) -> None:
        _update_busy(s, _pass_tap(s, s.tail_left, i, -1))

    @model.event(right, size=ports, active=lambda s, i: s.tail_right[i], choose=lambda s, i: s.tail_right[i] - 1)
    def see_tail_right(s: State, i: int) -> None:
        _update_busy(s, _pass_tap(s, s.tail_right, i, 1))

    @model.event(left, size=ports, active=lambda s, i: s.head_left[i], choose=lambda s, i: s.head_left[i] - 1)
    def see_head_left(s: State, i: int) -> None:
        _update_busy(s, _pass_tap(s, s.head_left, i, -1))

    @model.event(right, size=ports, active=lambda s, i: s.head_right[i], choose=lambda s, i: s.head_right[i] - 1)
    def see_head_right(s: State, i: int) -> None:
        _update_busy(s, _pass_tap(s, s.head_right, i, 1))

    @model.event(along, size=ports, active=lambda s, i: s.fall[i], choose=lambda s, i: s.fall[i] - 1)
    def see_fall(s: State, i: int) -> None:
        s.raised[_pass_tap(s, s.fall, i, 1)] -= 1

    @model.event(along, size=ports, active=lambda s, i: s.rise[i], choose=lambda s, i: s.rise[i] - 1)
    def see_rise(s: State, i: int) -> None:
        s.raised[_pass_tap(s, s.rise, i, 1)] += 1

    @model.event(spread(given.interarrival, ports), size=ports, active=lambda s, i: not (s.queued[i] or s.sending[i]))
    def arrive(s: State, i: int) -> None:
        s.queued[i], s.rise[i] = 1, i < len(s.busy) - 1

    @model.event(waits, size=ports, active=lambda s, i: s.queued[i] and not s.ready[i])
    def end_wait(s: State, i: int) -> None:
        s.ready[i] = 1

    @model.event(fixed(0.0), size=ports, active=_may_start)
    def start(s: State, i: int) -> None:
        s.queued[i], s.ready[i], s.sending[i] = 0, 0, 1
        s.head_left[i] = i > 0
        s.head_right[i] = s.fall[i] = i < len(s.busy) - 1
        _update_busy(s, i)

    model.measure("throughput", "rate(finish)")
    model.measure("utilization", "sending")
    model.measure("access_time", "spell(queued)")
    return model
