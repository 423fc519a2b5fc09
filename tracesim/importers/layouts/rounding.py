"""Telling two times that differ only because they were rounded from two that really differ.

Rounding errs in both directions, while a wait is never negative. So the negative waits of a log show how far its
rounding reaches, and a log of exact whole numbers keeps its waits of 1.
"""

import numpy as np

from tracesim.importers.read.records import Records
from tracesim.importers.read.resolution import Resolution
from tracesim.importers.summary import ImportSummary

# Times that differ by this share of their size are one time, computed in two ways.
_NOISE = 1e-13
# As shares of the mean visit: a difference that is too small to matter, and one that deserves a warning.
_NEGLIGIBLE, _COARSE = 1e-4, 0.01
# If fewer than this share of the small differences are negative, the positive ones are mostly real.
_LEAST_NEGATIVE_SHARE = 0.05
_SAMPLE = 10_000


def mean_visit(records: Records) -> float:
    every = slice(None, None, 1 + len(records) // _SAMPLE)
    visits = records["departure"][every] - records["arrival"][every]
    return float(visits[visits >= 0].mean()) if (visits >= 0).any() else 0.0


def rounded_apart(
    records: Records, roles: tuple[str, str], earlier: np.ndarray, later: np.ndarray, computed: bool = False
) -> np.ndarray:
    """Return the positions at which `earlier` and `later`, from the columns `roles`, are one time and yet unequal.

    `computed` says that one came from arithmetic, so that tiny differences are not real even if all are positive.
    """
    first, second = (records.resolutions.get(role, Resolution()) for role in roles)
    inherited = bool(first.inherited or second.inherited)

    def widest(times: np.ndarray) -> np.ndarray:
        # A single column may have been cut off and not rounded, which errs by a whole step.
        widths = first.at(times), second.at(times)
        return (sum(widths) / 2 if inherited else np.maximum(*widths)) + _NOISE * np.abs(times)

    gap = later - earlier
    reach = widest(np.array([np.fmin.reduce(earlier, initial=0), np.fmax.reduce(earlier, initial=0)])).max()
    near = np.flatnonzero((gap <= reach) & (gap >= -reach) & (gap != 0))
    gap, bound = gap[near], widest(earlier[near])
    negligible = np.abs(gap) <= np.maximum(_NEGLIGIBLE * mean_visit(records), _NOISE * np.abs(earlier[near]))
    possible = np.abs(gap) <= bound
    if not inherited and first.step == second.step:
        # Columns that are rounded alike keep equal times equal.
        possible &= negligible
    negative = possible & (gap < 0)
    same = negative | (possible & negligible & (computed or inherited))
    if negative.sum() > _LEAST_NEGATIVE_SHARE * possible.sum():
        # The largest of n errors falls short of their limit by about 1/n.
        same |= possible & (gap <= -gap[negative].min() * (1 + 4 / negative.sum()))
    return near[same]


def remove_rounded_waits(records: Records, summary: ImportSummary, computed: bool = False) -> None:
    """Let service start on arrival where the two differ only by rounding."""
    arrival, start = records["arrival"], records["start"]
    same = rounded_apart(records, ("arrival", "start"), arrival, start, computed)
    longest = np.abs(start[same] - arrival[same]).max(initial=0)
    if longest > _COARSE * mean_visit(records):
        summary.notes.append(
            f"The log's columns are rounded so coarsely that waits of up to {longest:.3g} cannot be told from none, "
            "and count as none. Write the times with more digits."
        )
    start[same] = arrival[same]
