"""Keyed draws, for paired runs.

Before each draw the generator's state is overwritten with a hash of whose draw it is, what it is for, and how many such
draws came before. The numbers then do not depend on the order of events. No key is used twice, so they are as
independent as those of one stream. The names and hashes here are part of the run format.
"""

import ctypes
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.random import Generator

from tracesim.jit.compiler import inline
from tracesim.jit.mixing import mix
from tracesim.jit.records import record

# One purpose for which jobs draw, such as their service at a place. A job counts those draws in its `counter`.
STREAM = record("salt counter")
# How often it has been `set`, and how often its event has `fired` and drawn.
TIMER_KEY = record("key set fired")
# SFC64 keeps four words of state, and in a fifth the unused half of its last number.
_STATE_WORDS = 4
# With more streams than this, some share a counter. That can only weaken the pairing.
MOST_COUNTERS = 32


class Keys(NamedTuple):
    # The generator's own memory.
    words: np.ndarray
    timers: np.ndarray
    # By place and purpose, and by route.
    place_streams: np.ndarray
    route_streams: np.ndarray
    first_jobs: np.ndarray
    # A row for each job: its key, and then its counters. A new job uses the row of NO_JOB until it has a number.
    jobs: np.ndarray


class Draws(NamedTuple):
    """A shard's random numbers. Without `keys` they are one stream, and none of this file's code is compiled."""

    generator: Generator
    keys: Keys | None


def hashed(names: Iterable[str]) -> np.ndarray:
    return np.array([xxhash.xxh3_64_intdigest(name.encode()) for name in names], np.uint64).view(np.int64)


def timer_keys(generator: Generator, seed: int, shard: int, names: Sequence[str]) -> Keys:
    """Return the keys of a model that has only timers. They are valid for as long as `generator` lives."""
    bits = generator.bit_generator
    words = np.ctypeslib.as_array((ctypes.c_int64 * (_STATE_WORDS + 1)).from_address(bits.ctypes.state_address))
    if words[:_STATE_WORDS].tobytes() != bits.state["state"]["state"].tobytes():
        raise RuntimeError("this version of numpy lays out SFC64's state in a way that tracesim does not know")
    timers = np.zeros(len(names), TIMER_KEY)
    timers["key"] = hashed(f"{seed} {shard} timer {name}" for name in names)
    return Keys(words, timers, np.zeros((0, 0), STREAM), np.zeros(0, STREAM), hashed([]), np.zeros((0, 1), np.int64))


def timer_counts(keys: Keys) -> dict[str, list[int]]:
    return {field: keys.timers[field].tolist() for field in ("set", "fired")}


def restore_timer_counts(keys: Keys, stored: dict[str, Any]) -> None:
    keys.timers["set"], keys.timers["fired"] = stored["set"], stored["fired"]


@inline
def use_key(keys: Keys, key: int) -> None:
    for n in range(_STATE_WORDS):
        key = keys.words[n] = mix(key)
    keys.words[_STATE_WORDS] = 0


@inline
def key_setting(keys: Keys | None, number: int) -> None:
    """Get ready to draw a timer's duration."""
    if keys is not None:
        timer = keys.timers[number]
        timer.set += 1
        use_key(keys, timer.key ^ mix(timer.set))


@inline
def key_firing(keys: Keys | None, number: int) -> None:
    """Get ready for the draws of a timer's event: the size of a batch, or a GSMP's own."""
    if keys is not None:
        timer = keys.timers[number]
        timer.fired += 1
        use_key(keys, timer.key ^ mix(-timer.fired))
