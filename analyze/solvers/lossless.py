"""Outcomes and service levels as plain times, for the methods whose models serve every job."""

from msgspec.structs import replace

from analyze.solvers.assumptions import can_be_interrupted
from analyze.solvers.averages import Undefined
from tracesim.errors import NoAnswer
from tracesim.language.nodes import Mean, QuantileOf, Stay, Term, passage_of, with_passage
from tracesim.model.network import Network


def without_outcomes(term: Term, network: Network) -> Term:
    stay = passage_of(term)
    if not isinstance(stay, Stay):
        return term
    assert isinstance(term, Mean | QuantileOf)
    if stay.outcomes and "served" not in stay.outcomes:
        raise Undefined("every job is served in this model, so no stay has that outcome.")
    if stay.kind == "answer":
        for place in (network.places[n] for n in stay.places):
            onward = (network.station_of(n) for n in place.route.targets if n >= 0)
            if can_be_interrupted(network, place) or any(station.when_full == "block" for station in onward):
                raise NoAnswer(
                    f"it does not give service_level at {place.name}, where jobs may also wait after a start"
                )
        stay = replace(stay, kind="wait")
    return with_passage(term, replace(stay, outcomes=()))
