"""Means and quantiles of functions of the state, given its distribution, and the queue lengths of one station."""

from collections.abc import Mapping

import numpy as np

from tracesim.errors import NoAnswer
from tracesim.language.evaluate import evaluate
from tracesim.language.nodes import Level, Mean, Passage, QuantileOf

STATES = 4_000_000
# An unbounded count is cut off where its probability has fallen to e^-DEPTH (1e-40) of the largest.
DEPTH = 92.0
# The cut-off is harmless if the states beyond this depth hold no more than this share of a mean.
_TAIL_DEPTH, _NEGLIGIBLE_SHARE = 0.9 * DEPTH, 1e-9

Levels = Mapping[Level | Passage, np.ndarray]


def state_term(term: Mean | QuantileOf, levels: Levels, weights: np.ndarray, cut_off: bool = False) -> float:
    """Return the term's value. With `cut_off`, `weights` leaves out a far tail, which is checked not to matter."""
    values = np.broadcast_to(evaluate(term.of, levels.__getitem__), weights.shape)[weights > 0]
    weights = weights[weights > 0]
    if isinstance(term, QuantileOf):
        order = np.argsort(values)
        # A probability that is reached exactly must not be missed by rounding.
        rank = np.searchsorted(np.cumsum(weights[order]) / weights.sum(), term.probability - 1e-13)
        return np.nan if np.isnan(values).any() else float(values[order[min(int(rank), len(order) - 1)]])
    if cut_off:
        sizes = np.abs(values) * weights
        if sizes[weights < weights.max() * np.exp(-_TAIL_DEPTH)].sum() > _NEGLIGIBLE_SHARE * sizes.sum() + 1e-30:
            raise NoAnswer("the function grows so fast that its mean may be infinite")
    return float(values @ weights)


def queue_lengths(load: float, servers: float, limit: float = np.inf, impatience: float = 0.0) -> np.ndarray:
    """Return the distribution of a count that goes up at rate `load` until `limit`.

    It goes down at rate 1 for each busy server, and at rate `impatience` for each job beyond them.
    """
    size = 64
    while size <= STATES:
        counts = np.arange(1, min(size, limit) + 1)
        busy = np.minimum(counts, servers)
        logs = np.append(0.0, np.cumsum(np.log(load / (busy + impatience * (counts - busy)))))
        logs -= logs.max()
        if size >= limit or logs[-1] < -DEPTH:
            weights = np.exp(logs if size >= limit else logs[: np.flatnonzero(logs >= -DEPTH)[-1] + 2])
            return weights / weights.sum()
        size *= 2
    raise NoAnswer(f"the queue spreads over more than the limit of {STATES // 2:,} lengths")
