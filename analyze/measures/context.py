"""What a model's structure says about its passages."""

import functools

from msgspec.structs import replace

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
        forks = (n for n, place in enumerate(self.model.places) if place.tasks)
        first = topology.entries(self.model).union(*(topology.task_entries(self.model, fork) for fork in forks))
        arrivals = {(EXIT, target) for target in first}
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
            if passage.window and self._can_start_again(passage):
                raise NoAnswer(
                    "a job can make the start move twice before the end, so during() cannot tell which counts."
                )
        if isinstance(passage, Stay) and passage.kind == "passage":
            places = self._of_one_level(passage.places)
            places = places.difference(*(found.places for found in self.types if found.places <= places))
            if not places:
                raise NoAnswer("jobs never leave these places, so no passage ends. Name fewer, or use circuit(a, b).")
            return replace(passage, places=places, via=self._lines_within(places))
        return passage

    def _of_one_level(self, places: frozenset[int]) -> frozenset[int]:
        """A job that waits at a join stands for its tasks. Without the join, tasks and jobs make different passages."""
        model, joins = self.model, topology.task_places(self.model)
        forks = {model.places[place].station for place in places if model.places[place].tasks}
        places = places.difference(*(topology.within_fork(model, join) for join in forks))
        if len({joins.get(place) for place in places}) > 1:
            join = model.stations[next(joins[place] for place in sorted(places) if place in joins)].name
            raise InputError(
                f"it mixes the tasks of '{join}' with other jobs. Name {join} for the time from fork to join."
            )
        return places

    def _lines_within(self, places: frozenset[int]) -> frozenset[int]:
        """Return the regions' lines in which a job can wait on its way from one of these places to another."""
        lines = {n for n in range(len(self.model.places)) if topology.behind_lines(self.model, n) in places} - places
        return frozenset(topology.reachable(places, lambda n: self.successors[n] & lines) - places)

    def _can_start_again(self, passage: Between) -> bool:
        starts = self.matching(passage.start) - self.matching(passage.end)
        return not ({a for a, _ in starts} - {EXIT}).isdisjoint(self._underway(passage)[0])

    def _underway(self, passage: Between) -> tuple[set[int], list[set[int]]]:
        """Return where a job can be during a passage, and the moves that do not end it."""
        ends = self.matching(passage.end)
        onward = [{b for b in targets if (a, b) not in ends} for a, targets in enumerate(self.successors)]
        return topology.reachable({b for _, b in self.matching(passage.start)} - {EXIT}, onward.__getitem__), onward

    def always_ends(self, passage: Passage) -> bool:
        """Whether every passage that starts also ends, as Little's law needs."""
        if not isinstance(passage, Between):
            return not isinstance(passage, Conditioned)
        underway, onward = self._underway(passage)
        return underway <= topology.leading_to({a for a, _ in self.matching(passage.end)} - {EXIT}, onward)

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
        if not starts.isdisjoint(topology.task_places(self.model)):
            raise NoAnswer("tasks vanish at their join, so none of them can be marked.")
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
