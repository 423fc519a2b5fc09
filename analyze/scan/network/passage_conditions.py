"""Passages whose moves are picked by Python functions of the state before and after them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from analyze.scan.network.passages import ENDS, STARTS
from analyze.scan.plan import Track
from tracesim.errors import InputError
from tracesim.jit.compiler import kernel
from tracesim.language.nodes import Conditioned
from tracesim.language.vocabulary import NetworkWords
from tracesim.model.kinds import Model
from tracesim.replay.state import ReplayState, start_replay, with_room
from tracesim.replay.steps import apply_move
from tracesim.trace.codebook import IS_BLOCKED
from tracesim.trace.rows import NO_JOB, NOTHING, Rows, highest_job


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
    """Replays the moves one batch ahead of the scan, and gives each row its roles in the tracks that Python picks."""

    def __init__(self, network: Model, tracks: list[Track]) -> None:
        self._words, self._outside = NetworkWords(network), len(network.places)
        self._passages = [track.passage for track in tracks]
        self._state = start_replay(network, detailed=False)
        self._counts = np.zeros(self._outside + 1, np.int64)

    def roles(self, rows: Rows) -> np.ndarray:
        self._state = with_room(self._state, highest_job(rows))
        moves = np.empty((3, len(rows.time)), np.int64)
        moving, origins, targets = moves[:, : _list_moves(self._state, rows, *moves)]
        sides = [MoveStates(self._select, self._counts, (origins, targets), after) for after in (False, True)]
        roles = np.zeros((len(self._passages), len(rows.time)), np.int8)
        for row, passage in zip(roles, self._passages, strict=True):
            if isinstance(passage, Conditioned):
                starts, ends = (_picked(condition, sides, len(moving)) for condition in (passage.start, passage.end))
                row[moving] = starts * STARTS + ends * ENDS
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
def _list_moves(state: ReplayState, rows: Rows, moving: np.ndarray, origins: np.ndarray, targets: np.ndarray) -> int:
    """Fill in the row and the two places of each job that moves, and return how many do. Clocks change no place."""
    count = 0
    for row in range(len(rows.time)):
        if rows.to[row] != NOTHING:
            before, after = apply_move(state, rows, row, False)
            if rows.job[row] != NO_JOB and state.moves[rows.to[row]].action < IS_BLOCKED:
                moving[count] = row
                origins[count], targets[count] = state.situations[before].place, state.situations[after].place
                count += 1
    return count
