"""How many servers each station has: as stated, or as the log's queues show."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tracesim import limits
from tracesim.errors import InputError, listing, suggest
from tracesim.importers.infer.places import Places
from tracesim.importers.read.records import MISSING
from tracesim.importers.summary import ImportSummary

ServerCounts = float | str | Mapping[Any, float | str]
# Rounded times can show a server too many or too few for this share of the time.
_SLACK = 0.01
# Jobs must wait for this share of the time before their waits show anything.
_LEAST_QUEUEING = 1e-6


def given_servers(servers: ServerCounts | None, places: Places) -> dict[int, int | None]:
    """Return the user's counts by station, with None for no limit. A bare count, or the name "", is for all."""
    if servers is None:
        return {}
    named = dict(servers) if isinstance(servers, Mapping) else {"": servers}
    numbers = {name.casefold(): n for n, name in enumerate(places.stations) if places.codes[n] != MISSING}
    counts: dict[int, int | None] = dict.fromkeys(numbers.values(), _count(named.pop(""))) if "" in named else {}
    for name, count in named.items():
        if str(name).casefold() not in numbers:
            raise InputError(f"--servers: the log has no station '{name}'. {suggest(str(name), places.stations)}")
        counts[numbers[str(name).casefold()]] = _count(count)
    return counts


def _count(value: float | str) -> int | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if number == math.inf:
        return None
    if not 1 <= number <= limits.SERVERS or number % 1:
        raise InputError(
            f"--servers: '{value}' is not a whole number from 1 to {limits.SERVERS:,}, or inf. Correct it."
        )
    return int(number)


def settle_servers(
    stated: dict[int, int | None], sharing: set[int], busy_time: np.ndarray, places: Places, summary: ImportSummary
) -> list[int | None]:
    """Check the stated counts against the log, and deduce the others where jobs wait only at one number in service."""
    servers: list[int | None] = []
    deduced, unknown = [], []
    for n, name in enumerate(places.stations):
        # The time for which each number of servers was busy: in all, and while jobs waited.
        time, queued = busy_time[n].sum(axis=1), busy_time[n, :, 1]
        count, usual = stated.get(n), int(queued.argmax())
        servers.append(count)
        if places.codes[n] == MISSING or n in sharing:
            continue
        if count is not None and time[count + 1 :].sum() > _SLACK * time[1:].sum():
            raise InputError(
                f"{name} is said to have {count} server{'s' * (count > 1)}, but the log has up to "
                f"{np.flatnonzero(time)[-1]} jobs in service there at once. Correct the number."
            )
        # Whether the log shows who waits and who is served, with one server for each.
        informative = not any(summary.lacks_at(fact, name) for fact in ("service", "utilization", "counts"))
        informative &= n in stated or "servers" not in summary.lacks
        steady = queued[usual] >= (1 - _SLACK) * queued.sum() and time[usual + 1 :].sum() <= _SLACK * time[usual]
        most = np.count_nonzero(np.cumsum(time[::-1]) > _SLACK * time.sum()) - 1
        if informative and queued[: max(most, 0)].sum() > _SLACK * time.sum():
            summary.doubts.append(
                f"Jobs wait at {name} while fewer servers are busy than at other times. Shifts would do that, and with "
                "shifts an empty system does not start afresh."
            )
        if n in stated:
            continue
        if informative and steady and 0 < usual < len(time) - 1 and queued.sum() > _LEAST_QUEUEING * time.sum():
            servers[n] = usual
            deduced.append(f"{name}={usual}")
        else:
            unknown.append(name)
    if deduced:
        summary.remarks.append(
            f"Servers, as the number busy whenever jobs wait: {listing(deduced, 20)}. --servers overrides it."
        )
    if unknown:
        summary.lacks.setdefault(
            "servers", f"the log does not show the number of servers at {listing(unknown)}; import it with --servers"
        )
    else:
        summary.lacks.pop("servers", None)
    return servers
