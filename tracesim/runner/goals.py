"""What a run is asked for: its seed, and how far each shard is to go."""

import math
import numbers
import secrets

from tracesim import limits
from tracesim.errors import InputError
from tracesim.trace.manifest import Goal, Shard

DEFAULT_EVENTS = 1_000_000
DEFAULT_SHARDS = 4


def whole_number(value: object, option: str, least: int, most: int) -> int:
    """Accept any number that is whole, such as 1e6 or one of numpy's."""
    if not (isinstance(value, numbers.Real) and least <= float(value) <= most and float(value).is_integer()):
        raise InputError(f"{option} is {value!r}, but must be a whole number from {least} to the limit of {most:,}.")
    return int(value)  # type: ignore[call-overload]


def choose_seed(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else whole_number(seed, "--seed", 0, 2**63)


def event_count(value: float, option: str = "--events") -> int:
    return whole_number(value, option, 1, limits.EVENTS)


def plan_goals(events: float | None, time: float | None, shards: int) -> list[Goal]:
    empty = [Shard(Goal()) for _ in range(whole_number(shards, "--shards", 1, limits.SHARDS))]
    return further_goals(empty, DEFAULT_EVENTS if events is None and time is None else events, time)


def further_goals(shards: list[Shard], events: float | None, time: float | None) -> list[Goal]:
    if time is not None:
        if events is not None:
            raise InputError("--events and --time both set the length. Give only one.")
        if not (isinstance(time, numbers.Real) and 0 < time < math.inf):
            raise InputError(f"--time is {time!r}, but must be a finite number above 0.")
        return [Goal(time=(shard.goal.time or shard.time) + float(time) / len(shards)) for shard in shards]
    # The shards that are furthest behind catch up first, so an interrupted run ends as an undisturbed one would.
    have = [shard.events for shard in shards]
    total = sum(have) + event_count(events or 0)
    if total > limits.EVENTS:
        raise InputError(f"--events would bring the run to {total:,} events; the limit is {limits.EVENTS:,}.")
    level_with = list(range(len(shards)))
    while True:
        level, spare = divmod(total, len(level_with))
        shares = {shard: level + (rank < spare) for rank, shard in enumerate(level_with)}
        ahead = [shard for shard in level_with if have[shard] > shares[shard]]
        if not ahead:
            return [Goal(events=shares.get(shard, have[shard])) for shard in range(len(shards))]
        total -= sum(have[shard] for shard in ahead)
        level_with = sorted(set(level_with) - set(ahead))
