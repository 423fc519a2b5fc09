"""The snapshot of a network with very many jobs, such as an overloaded one, taken a few jobs at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tracesim.trace.spool import SpooledList

JOBS_AT_A_TIME = 2**14


def spooled_snapshot(describe: Callable[[np.ndarray], dict[str, Any]], numbers: np.ndarray) -> dict[str, Any]:
    """Return what `describe` would say of all these jobs, with the lists that have an entry for each job spooled."""
    if len(numbers) <= JOBS_AT_A_TIME:
        return describe(numbers)
    whole = describe(numbers[:0])
    for start in range(0, len(numbers), JOBS_AT_A_TIME):
        _add_jobs(whole, describe(numbers[start : start + JOBS_AT_A_TIME]))
    return whole


def _add_jobs(whole: dict[str, Any], some: dict[str, Any]) -> None:
    """The lists of jobs are those that are empty only if there are no jobs."""
    for key, value in some.items():
        if isinstance(value, dict):
            _add_jobs(whole[key], value)
        elif whole[key] == [] and value:
            whole[key] = SpooledList()
        if isinstance(whole[key], SpooledList):
            whole[key].extend(value)
