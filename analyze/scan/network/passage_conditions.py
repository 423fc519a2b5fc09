"""Passages whose moves are picked by Python functions of the state before and after them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from analyze.scan.network.tables import END_FROM, END_TO, START_FROM, START_TO
from analyze.scan.plan import Track
from tracesim.errors import InputError
from tracesim.jit.compiler import kernel
from tracesim.language.nodes import Conditioned
from tracesim.language.vocabulary import NetworkWords
from tracesim.model.network import Network
from tracesim.trace.rows import FIRST_TARGET, NO_JOB, NOTHING, NetworkRows


class MoveStates:
    """The state on one side of many moves. Each method returns an array with an item for each move."""

    def __init__(
        self,
        select: Callable[[tuple[str, ...]], np.ndarray],
        counts: np.ndarray,
        moves: tuple[np.ndarray, np.ndarray],
        after: bool,
    ) -> None:
        self._select, self._counts, self._moves, self._after = select, counts, moves, after

    def at(self, *places: str) -> np.ndarray:
        """Whether the job that moves is at one of these places; with none, anywhere in the network."""
        return self._select(places)[self._moves[self._after]]

    def number(self, *places: str) -> np.ndarray:
        """The jobs at these places; with none, in the whole network."""
        inside = self._select(places).astype(np.int64)
        changes = inside[self._moves[1]] - inside[self._moves[0]]
        return self._counts @ inside + np.cumsum(changes) - (0 if self._after else changes)


class PassageConditions:
    """Follows the jobs one batch ahead of the scan, and gives each row its roles in the picked tracks."""

    def __init__(self, network: Network, tracks: list[Track]) -> None:
        self._words, self._outside = NetworkWords(network), len(network.places)
        self._passages = [track.passage for track in tracks]
        self._places = np.zeros(0, np.int64)
        self._counts = np.zeros(self._outside + 1, np.int64)

    def roles(self, rows: NetworkRows, jobs: int) -> np.ndarray:
        if not any(isinstance(passage, Conditioned) for passage in self._passages):
            return np.zeros((0, 0), np.int8)
        self._places = np.pad(self._places, (0, jobs - len(self._places)), constant_values=self._outside)
        targets = rows.to - FIRST_TARGET
        moving = np.flatnonzero((rows.to != NOTHING) & (rows.job != NO_JOB) & (targets < 2 * self._outside))
        targets = np.where(targets[moving] < 0, self._outside, np.minimum(targets[moving], self._outside)).astype(
            np.int64
        )
        origins = np.empty_like(targets)
        _find_origins(self._places, rows.job[moving], targets, origins)
        sides = [MoveStates(self._select, self._counts, (origins, targets), after) for after in (False, True)]
        roles = np.zeros((len(self._passages), len(rows.time)), np.int8)
        for row, passage in zip(roles, self._passages, strict=True):
            if isinstance(passage, Conditioned):
                starts, ends = (_picked(condition, sides, len(moving)) for condition in (passage.start, passage.end))
                row[moving] = starts * (START_FROM | START_TO) + ends * (END_FROM | END_TO)
        size = len(self._counts)
        self._counts = self._counts + np.bincount(targets, minlength=size) - np.bincount(origins, minlength=size)
        return roles

    def _select(self, names: tuple[str, ...]) -> np.ndarray:
        inside = np.zeros(self._outside + 1, bool)
        inside[[place for name in names for place in self._words.places(name)] if names else slice(-1)] = True
        return inside


def _picked(condition: Callable[[MoveStates, MoveStates], Any], sides: list[MoveStates], moves: int) -> np.ndarray:
    picked = np.asarray(condition(*sides))
    if picked.shape != (moves,) or picked.dtype != bool:
        raise InputError("a passage's condition must return one boolean for each move. Combine arrays with & and |.")
    return picked


@kernel
def _find_origins(places: np.ndarray, jobs: np.ndarray, targets: np.ndarray, origins: np.ndarray) -> None:
    for n in range(len(jobs)):
        origins[n], places[jobs[n]] = places[jobs[n]], targets[n]
