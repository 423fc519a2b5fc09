"""Whether the old clocks at a transition have all forgotten their past.

A clock with whole duration x and age a is in its exponential phase with probability f(a)·exp(-λ(x - a)) / f(x). Under
a coin with window b it shows heads with probability f(a)·f(b + x - a) / (f(b)·f(x)). Each setting of a clock has one
uniform number, keyed by the seed, the shard and the row, which decides both for every λ and every way to cut the trace.
"""

import math
from typing import NamedTuple

import numpy as np

from analyze.scan.accumulators import LAW, OLD_CLOCK, mix
from analyze.scan.plan import Rule
from tracesim import limits
from tracesim.jit.compiler import inline, routine
from tracesim.laws.density import log_density
from tracesim.laws.law import Law
from tracesim.laws.splitting import Coin, Component, splitting_of
from tracesim.laws.table import pack_laws

NEVER_FORGETS, EXPONENTIAL_PHASE, COIN = range(3)


class Splitter(NamedTuple):
    numbers: np.ndarray
    laws: np.ndarray
    # By cut and clock code: how far λ exceeds λ_f.
    excess: np.ndarray
    scratch: np.ndarray
    # These two have room for every owner of a clock. `tossed` holds, by cut and owner, the setting last tossed for.
    old: np.ndarray
    tossed: np.ndarray


def build_splitter(laws: dict[str, Law], first_code: int, rigid: set[str], rules: list[Rule], owners: int) -> Splitter:
    """Prepare for the rule of each cut. Clocks whose labels are in `rigid` are never split."""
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
    tossed = np.pad(splitter.tossed, ((0, 0), (0, owners - splitter.tossed.shape[1])), constant_values=-1)
    return splitter._replace(old=np.zeros(owners, OLD_CLOCK), tossed=tossed)


@inline
def note_old(splitter: Splitter, count: int, owner: int, code: int, setting: int, duration: float, left: float) -> int:
    """Add a clock to the list of old ones. Return the list's new length, or -1 if the clock cannot be split."""
    if splitter.laws[code].method == NEVER_FORGETS:
        return -1
    clock = splitter.old[count]
    clock.owner, clock.code, clock.setting = owner, code, setting
    clock.duration, clock.remaining = duration, min(duration, max(left, 0.0))
    return count + 1


@routine
def all_forgotten(splitter: Splitter, count: int, segmentation: int, salt: int, probing: bool) -> bool:
    """Decide for the listed clocks. A probe counts many states at once, so it tosses without using the toss up."""
    beyond_scale = True
    # A coin is tossed only once all else holds at λ_f, so that the points for a larger λ are a subset.
    for tossing in range(2):
        for n in range(count):
            clock = splitter.old[n]
            law = splitter.laws[clock.code]
            if tossing and law.method != COIN:
                continue
            age = clock.duration - clock.remaining
            if not (age <= law.limit if law.method == COIN else age >= law.limit):
                return False
            chance = log_density(splitter.numbers, law.offset, age, splitter.scratch)
            if law.method == COIN and not tossing:
                if chance == -math.inf or splitter.tossed[segmentation, clock.owner] == clock.setting:
                    return False
                continue
            chance -= log_density(splitter.numbers, law.offset, clock.duration, splitter.scratch)
            if tossing:
                chance += log_density(splitter.numbers, law.offset, law.limit + clock.remaining, splitter.scratch)
                chance -= log_density(splitter.numbers, law.offset, law.limit, splitter.scratch)
                splitter.tossed[segmentation, clock.owner] = -1 if probing else clock.setting
            else:
                chance -= law.rate * clock.remaining
            drawn = math.log(((mix(mix(clock.setting) ^ salt) & (2**53 - 1)) + 0.5) * 2.0**-53)
            if not drawn < chance:
                return False
            beyond_scale &= drawn < chance - splitter.excess[segmentation, clock.code] * clock.remaining
    return beyond_scale
