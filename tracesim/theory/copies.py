"""Writing the copies of a station as one, where they are alike."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from tracesim.model.interface import once_per_model
from tracesim.model.kinds import Model

_COPY = re.compile(r"([^.:]+)\[(\d+)\]((?:[.: ].*)?)")


def folded(model: Model, names: Iterable[str], numbered: bool = False) -> list[tuple[str, int]]:
    """Write each run of copies as `app[3-7].x`, with its length. Unless `numbered`, all of them are just `app.x`."""
    runs: list[tuple[str, int, int, str]] = []
    for name in names:
        stem, number, rest = _parts(name)
        if number > 0 and runs and (runs[-1][0], *runs[-1][2:]) == (stem, number - 1, rest):
            runs[-1] = (stem, runs[-1][1], number, rest)
        else:
            runs.append((stem, number, number, rest))

    def written(stem: str, first: int, last: int, rest: str) -> str:
        if first < 0 or (first == 0 and last + 1 == copy_counts(model)[stem] and not numbered):
            return stem + rest
        return f"{stem}[{first}{f'-{last}' * (last > first)}]{rest}"

    return [(written(*run), run[2] - run[1] + 1) for run in runs]


def folded_names(model: Model, names: Iterable[str]) -> list[str]:
    """Like `folded`, for names whose order does not matter."""
    if not copy_counts(model):
        return list(names)
    return [row[0] for row in folded_rows(model, ([name] for name in names))]


def folded_rows(model: Model, rows: Iterable[Sequence[str]], numbered: bool = False) -> list[list[str]]:
    """Merge the rows that differ only in the copy that they begin with."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, *cells in rows:
        stem, _, rest = _parts(name)
        groups.setdefault((stem, rest, *cells), []).append(name)
    return [[name, *key[2:]] for key, names in groups.items() for name, _ in folded(model, names, numbered)]


@once_per_model
def copy_counts(model: Model) -> Counter[str]:
    """Count the copies that each name stands for. A name that a station has for itself stands for none."""
    names = {station.name for station in model.stations}
    parts = (_parts(station.name) for station in model.stations)
    return Counter(stem for stem, number, _ in parts if number >= 0 and stem not in names)


def _parts(name: str) -> tuple[str, int, str]:
    found = _COPY.fullmatch(name)
    return (found[1], int(found[2]), found[3]) if found else (name, -1, "")
