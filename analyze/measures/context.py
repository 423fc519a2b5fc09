"""What a model's structure says about its passages."""

import functools
from dataclasses import replace

from tracesim.errors import InputError, NoAnswer, listing
from tracesim.language.nodes import Between, Conditioned, Move, Passage, Stay
from tracesim.model import topology
from tracesim.model.elements import EXIT
from tracesim.model.kinds import Model
from tracesim.model.topology import JobType
from tracesim.theory.relaxation import RelaxationTimes


class Context:
    """A model, with the facts about it that many measures need."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def is_log(self) -> bool:
        return self.model.log is not None

    @functools.cached_property
    def successors(self) -> list[set[int]]:
        return topology.successors(self.model)

    @functools.cached_property
    def types(self) -> list[JobType]:
        return topology.job_types(self.model)

    @functools.cached_property
    def open_places(self) -> set[int]:
        return topology.open_places(self.model)

    @functools.cached_property
    def moves(self) -> set[tuple[int, int]]:
        arrivals = {(EXIT, target) for source in self.model.sources for target in source.route.targets}
        return arrivals | {(place, target) for place, targets in enumerate(self.successors) for target in targets}

    @functools.cached_property
    def relaxation(self) -> RelaxationTimes:
        return RelaxationTimes(self.model)

    def matching(self, move: Move) -> set[tuple[int, int]]:
        return {(a, b) for a, b in self.moves if a in move.origins and b in move.targets}

    def names(self, places: frozenset[int]) -> str:
        return listing("outside" if place == EXIT else self.model.places[place].name for place in sorted(places))

    def stations_of(self, job_type: JobType) -> set[int]:
        return {self.model.places[place].station for place in job_type.places}

    def checked(self, passage: Passage) -> Passage:
        """Refuse a passage that cannot happen, and leave out the jobs that never leave its places."""
        if isinstance(passage, Between):
            for move in (passage.start, passage.end):
                if not self.matching(move):
                    onward = frozenset(b for a, b in self.moves if a in move.origins)
                    raise InputError(
                        f"no job moves from {self.names(move.origins)} to {self.names(move.targets)}. From there jobs "
                        f"go to: {self.names(onward)}."
                    )
        if isinstance(passage, Stay) and passage.kind == "passage":
            places = passage.places.difference(
                *(found.places for found in self.types if found.places <= passage.places)
            )
            if not places:
                raise NoAnswer("jobs never leave these places, so no passage ends. Name fewer, or use circuit(a, b).")
            return replace(passage, places=places)
        return passage

    def always_ends(self, passage: Passage) -> bool:
        """Whether every passage that starts also ends, as Little's law needs."""
        if not isinstance(passage, Between):
            return not isinstance(passage, Conditioned)
        ends = self.matching(passage.end)
        onward = [{b for b in targets if (a, b) not in ends} for a, targets in enumerate(self.successors)]
        underway = topology.reachable({b for _, b in self.matching(passage.start)} - {EXIT}, onward.__getitem__)
        return underway <= topology.leading_to({a for a, _ in ends} - {EXIT}, onward)

    def start_places(self, passage: Passage) -> set[int]:
        """Return where a job can be as a passage starts."""
        if isinstance(passage, Between):
            return {b for _, b in self.matching(passage.start)}
        return set(passage.places if isinstance(passage, Stay) else range(len(self.model.places)))

    def types_of(self, passage: Passage) -> list[JobType]:
        """Return the closed types that make a passage, or refuse it if jobs from a source do."""
        starts = self.start_places(passage)
        if starts & self.open_places:
            raise NoAnswer("its jobs come from a source and leave again, so none of them can be marked.")
        types = [found for found in self.types if starts & found.places]
        if not types:
            raise NoAnswer("no job makes this passage in the steady state.")
        return types

    def is_complete_circuit(self, passage: Passage) -> bool:
        """Whether at least two jobs are always in the middle of this passage."""
        if not isinstance(passage, Between) or passage.start != passage.end:
            return False
        starts = self.start_places(passage)
        return sum(len(found.jobs) for found in self.types if starts & found.places) > 1
