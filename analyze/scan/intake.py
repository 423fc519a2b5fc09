"""Passing new cycles on to the groups and the moments that keep them."""

import numpy as np

from analyze.scan.groups import Groups
from analyze.scan.moments import Moments
from analyze.scan.paths import Path
from analyze.scan.scanner import Stretches
from analyze.scan.sections import SectionedPath

# With fewer numbers than this at a time, the calls would cost more than the arithmetic.
_WORTH_A_CALL = 2**14
# Bounds the memory where there are many segmentations.
_MOST_HELD = 16


class Intake:
    """For one segmentation of one path. Each of the `moments` comes with the rows of its estimand's channels."""

    def __init__(self, groups: Groups, moments: list[tuple[Moments, np.ndarray]], path: Path) -> None:
        self._groups, self._moments, self._path = groups, moments, path
        self._held: list[Stretches] = []
        self._numbers_held = 0

    def add(self, stretches: Stretches, start: int) -> None:
        """Add the stretches from `start` on. They may be held back until `flush`."""
        sums = stretches.sums[:, start : stretches.size]
        if sums.size >= _WORTH_A_CALL:
            self.flush()
            self._pass_on(stretches, start)
        else:
            self._held.append(Stretches(sums.copy(), stretches.events[start:]))
            self._numbers_held += sums.size
            if self._numbers_held >= _WORTH_A_CALL or len(self._held) == _MOST_HELD:
                self.flush()

    def flush(self) -> None:
        if self._numbers_held:
            self._pass_on(Stretches(*(np.hstack(each) for each in zip(*self._held, strict=True))), 0)
        self._held, self._numbers_held = [], 0

    def _pass_on(self, stretches: Stretches, start: int) -> None:
        path = self._path
        self._groups.add(stretches.sums, start, stretches.size)
        sections = path.sections(stretches.events, start) if self._moments and isinstance(path, SectionedPath) else []
        for moments, rows in self._moments:
            for section, first, stop in sections:
                moments.add_to_section(section, stretches.sums, rows, first, stop)
            if not sections:
                moments.add(stretches.sums, rows, start, stretches.size)
