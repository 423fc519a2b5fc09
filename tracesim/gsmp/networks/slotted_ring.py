"""A ring of equal slots. A port fills an empty one, and frees it for the next port when it has gone round."""

from msgspec import Struct

from tracesim.errors import listing
from tracesim.files.document import Entry
from tracesim.gsmp import Model, State
from tracesim.gsmp.networks.ports import EXAMPLE_LAW, fixed, one_or_each, read_delay, spread
from tracesim.laws.law import Law
from tracesim.laws.parse import parse_law

MOST_PORTS = 1_000
REQUIRED = {"ports": "4", "slots": "2", "propagation": "0.25", "interarrival": EXAMPLE_LAW}
OPTIONAL = ()

# What a port is doing with a slot.
_NO_SLOT, _FILLING, _AWAITING_RETURN = range(3)


class SlottedRingParameters(Struct):
    ports: int
    slots: int
    propagation: float
    interarrival: list[Law]


PARAMETERS = SlottedRingParameters


def read(given: dict[str, Entry]) -> SlottedRingParameters:
    ports = given["ports"].whole(1, MOST_PORTS)
    slots = given["slots"].whole(1, MOST_PORTS)
    if ports % slots:
        divisors = listing((str(n) for n in range(1, ports + 1) if ports % n == 0), 32)
        raise given["slots"].error(f"{slots} slots do not divide {ports} ports evenly. Choose from: {divisors}.")
    interarrival = one_or_each(given["interarrival"], parse_law, ports)
    return SlottedRingParameters(ports, slots, read_delay(given["propagation"]), interarrival)


def build(given: SlottedRingParameters) -> Model:
    model = Model()
    model.variable("queued", size=given.ports)
    model.variable("stage", _NO_SLOT, size=given.ports)
    # 0 for an empty slot, and otherwise 1 + the port that holds it.
    model.variable("holder", size=given.slots)
    model.variable("full")
    # The port that will observe the status bit of slot 0 next. The other slots are evenly spaced ahead of it.
    model.variable("position")

    @model.event(
        spread(given.interarrival, given.ports),
        size=given.ports,
        active=lambda s, i: not s.queued[i] and s.stage[i] != _FILLING,
    )
    def arrive(s: State, i: int) -> None:
        s.queued[i] = 1

    @model.event(fixed(given.propagation))
    def observe(s: State) -> None:
        ports = len(s.queued)
        length = ports // len(s.holder)
        for slot in range(len(s.holder)):
            port, holder = (s.position + slot * length) % ports, s.holder[slot] - 1
            if holder == port:
                s.holder[slot], s.stage[port] = 0, _NO_SLOT
                s.full -= 1
            elif holder >= 0:
                if (holder + length) % ports == port:
                    s.stage[holder] = _AWAITING_RETURN
            elif s.queued[port] and s.stage[port] == _NO_SLOT:
                s.holder[slot], s.stage[port], s.queued[port] = port + 1, _FILLING, 0
                s.full += 1
        s.position = (s.position + 1) % ports

    # Transmissions end at some of the observations, but every packet that arrives is sent.
    model.measure("throughput", "rate(arrive)")
    model.measure("utilization", f"full / {given.slots}")
    model.measure("access_time", "spell(queued)")
    return model
