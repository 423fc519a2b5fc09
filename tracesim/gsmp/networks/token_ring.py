"""A ring on which a port transmits its packet when the token reaches it."""

from msgspec import Struct

from tracesim.files.document import Entry
from tracesim.gsmp import Model, State
from tracesim.gsmp.networks.ports import EXAMPLE_LAW, fixed, one_or_each, read_delay, spread
from tracesim.laws.law import Law
from tracesim.laws.parse import parse_law

MOST_PORTS = 1_000
REQUIRED = {"ports": "4", "propagation": "0.25", "transmission": EXAMPLE_LAW, "interarrival": EXAMPLE_LAW}
OPTIONAL = ()


class TokenRingParameters(Struct):
    ports: int
    propagation: list[float]
    transmission: list[Law]
    interarrival: list[Law]


PARAMETERS = TokenRingParameters


def read(given: dict[str, Entry]) -> TokenRingParameters:
    ports = given["ports"].whole(1, MOST_PORTS)
    return TokenRingParameters(
        ports,
        one_or_each(given["propagation"], read_delay, ports, "hop"),
        one_or_each(given["transmission"], parse_law, ports),
        one_or_each(given["interarrival"], parse_law, ports),
    )


def _last_port(s: State) -> int:
    """The port that is sending, or that the token has left."""
    return (s.token if s.token else len(s.queued)) - 1


def _awaits_packet(s: State, i: int) -> bool:
    return not s.queued[i] and not (s.sending and i == _last_port(s))


def build(given: TokenRingParameters) -> Model:
    model, ports = Model(), given.ports
    model.variable("queued", size=ports)
    model.variable("sending")
    # The port that will observe the token next.
    model.variable("token")
    hops = spread([fixed(delay) for delay in given.propagation], ports)

    @model.event(spread(given.interarrival, ports), size=ports, active=_awaits_packet)
    def arrive(s: State, i: int) -> None:
        s.queued[i] = 1

    @model.event(spread(given.transmission, ports), choose=_last_port, active=lambda s: s.sending)
    def finish(s: State) -> None:
        s.sending = 0

    @model.event(hops, choose=_last_port, active=lambda s: not s.sending)
    def observe(s: State) -> None:
        s.sending = s.queued[s.token]
        s.queued[s.token] = 0
        s.token = s.token + 1 if s.token + 1 < len(s.queued) else 0

    model.measure("throughput", "rate(finish)")
    model.measure("utilization", "sending")
    model.measure("access_time", "spell(queued)")
    return model
