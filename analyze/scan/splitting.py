"""Splitting: deciding whether the old clocks at a transition have all forgotten their age.

Let a clock have the density f, the whole duration x and the age a. It is in its exponential phase with probability
f(a)·exp(-λ(x - a)) / f(x). Under a coin with window b it shows heads with probability f(a)·f(b + x - a) / (f(b)·f(x)).
Each setting of a clock has one uniform number, keyed by the seed, the shard and the row. That number decides for every
λ and every scheme, so that they can be compared on one path.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from analyze.scan.plan import Rule
from tracesim import limits
from tracesim.jit.compiler import inline, routine
from tracesim.jit.mixing import mix
from tracesim.jit.records import record
from tracesim.laws.density import log_density
from tracesim.laws.law import Law
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.laws.table import pack_laws

NEVER_FORGETS, EXPONENTIAL_PHASE, COIN = range(3)
# In place of a number of old clocks: one of them rules a point out.
NO_POINT = -1
_NOT_TOSSED, _TAKEN = -1, 2**62
# A float holds this many equally spaced numbers between 0 and 1.
_STEPS = 2**53

# How clocks of one law are split. `offset` locates the law, `rate` is λ_f, and `limit` is the cut-off or the window.
LAW = record("offset method", "rate limit")
# Coins are tossed in order of `turn`.
OLD_CLOCK = record("owner turn code setting", "duration remaining")


class Splitter(NamedTuple):
    # The packed parameters of the laws, and a LAW for each clock code.
    numbers: np.ndarray
    laws: np.ndarray
    # By segmentation and clock code: how far λ exceeds λ_f.
    excess: np.ndarray
    scratch: np.ndarray
    # The old clocks of this transition; and by segmentation and owner, the setting that a coin was last tossed for.
    old: np.ndarray
    tossed: np.ndarray


def build_splitter(laws: dict[str, Law], first_code: int, rigid: set[str], rules: list[Rule], owners: int) -> Splitter:
    """Prepare for the rule of each segmentation. Clocks whose labels are in `rigid` are never split."""
    splits = any(rule.split for rule in rules)
    split = {label: law for label, law in laws.items() if splits and label not in rigid and splitting_of(law)}
    numbers, offsets = pack_laws(split.values())
    table = np.zeros(first_code + len(laws), LAW)
    codes = {label: code for code, label in enumerate(laws, first_code)}
    for label, law in split.items():
        match splitting_of(law):
            case Component(rate, cutoff):
                table[codes[label]] = offsets[law], EXPONENTIAL_PHASE, rate, cutoff
            case Coin(window):
                table[codes[label]] = offsets[law], COIN, 0.0, window
    excess = np.zeros((len(rules), len(table)))
    for row, rule in zip(excess, rules, strict=True):
        for label, rate in rule.rates:
            row[codes[label]] = rate - table[codes[label]]["rate"]
    empty = np.zeros(0, OLD_CLOCK), np.zeros((len(rules) if splits else 0, 0), np.int64)
    return widened(Splitter(numbers, table, excess, np.zeros((2, limits.PHASES)), *empty), owners)


def widened(splitter: Splitter, owners: int) -> Splitter:
    tossed = np.pad(splitter.tossed, ((0, 0), (0, owners - splitter.tossed.shape[1])), constant_values=_NOT_TOSSED)
    return splitter._replace(old=np.zeros(owners, OLD_CLOCK), tossed=tossed)


@inline
def note_old(
    splitter: Splitter, count: int, owner: int, turn: int, code: int, setting: int, duration: float, left: float
) -> int:
    """Add a clock to the list of old ones. Return the list's new length, or NO_POINT if the clock cannot be split."""
    if splitter.laws[code].method == NEVER_FORGETS:
        return NO_POINT
    clock = splitter.old[count]
    clock.owner, clock.turn, clock.code, clock.setting = owner, turn, code, setting
    clock.duration, clock.remaining = duration, min(duration, max(left, 0.0))
    return count + 1


@routine
def all_forgotten(splitter: Splitter, count: int, segmentation: int, salt: int, probing: bool) -> bool:
    """Decide for the listed clocks. A probe counts many states at once, so it tosses a coin without using it up."""
    at_this_rate, coins = True, 0
    for n in range(count):
        clock = splitter.old[n]
        law, age = splitter.laws[clock.code], clock.duration - clock.remaining
        if law.method == COIN:
            is_used = splitter.tossed[segmentation, clock.owner] == clock.setting
            if not age <= law.limit or is_used or _log_density(splitter, law, age) == -math.inf:
                return False
            coins += 1
        else:
            if not age >= law.limit:
                return False
            chance, drawn = _log_ratio(splitter, law, clock) - law.rate * clock.remaining, _log_uniform(clock, salt)
            if not drawn < chance:
                return False
            at_this_rate &= drawn < chance - splitter.excess[segmentation, clock.code] * clock.remaining
    # Coins are tossed once all else holds at λ_f, whatever the rule's λ, so a larger λ keeps a subset of the points.
    for _ in range(coins):
        clock = splitter.old[_take_next_coin(splitter, count)]
        law = splitter.laws[clock.code]
        chance = _log_ratio(splitter, law, clock) + _log_density(splitter, law, law.limit + clock.remaining)
        splitter.tossed[segmentation, clock.owner] = _NOT_TOSSED if probing else clock.setting
        if not _log_uniform(clock, salt) < chance - _log_density(splitter, law, law.limit):
            return False
    return at_this_rate


@inline
def _take_next_coin(splitter: Splitter, count: int) -> int:
    """Return the position of the coin whose turn is first, and mark it as taken."""
    best, turn = 0, _TAKEN
    for n in range(count):
        if splitter.laws[splitter.old[n].code].method == COIN and splitter.old[n].turn < turn:
            best, turn = n, splitter.old[n].turn
    splitter.old[best].turn = _TAKEN
    return best


@inline
def _log_density(splitter: Splitter, law: Any, x: float) -> float:
    return log_density(splitter.numbers, law.offset, x, splitter.scratch)


@inline
def _log_ratio(splitter: Splitter, law: Any, clock: Any) -> float:
    """Return log f(a) - log f(x)."""
    return _log_density(splitter, law, clock.duration - clock.remaining) - _log_density(splitter, law, clock.duration)


@inline
def _log_uniform(clock: Any, salt: int) -> float:
    return math.log(((mix(mix(clock.setting) ^ salt) & (_STEPS - 1)) + 0.5) / _STEPS)
