"""Times that a log gives only through durations."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tracesim.importers.read.records import Records

DURATIONS = ("wait", "service", "visit")


class TimeRule(NamedTuple):
    """The time `target` is the time `source`, plus `sign` times the `duration`."""

    target: str
    source: str
    sign: int
    duration: str


_RULES = (
    TimeRule("start", "arrival", +1, "wait"),
    TimeRule("departure", "start", +1, "service"),
    TimeRule("departure", "arrival", +1, "visit"),
    TimeRule("start", "departure", -1, "service"),
    TimeRule("arrival", "start", -1, "wait"),
    TimeRule("arrival", "departure", -1, "visit"),
)


def rules_for(roles: Collection[str]) -> list[TimeRule]:
    """Return the rules that give further times from columns with these roles, in the order in which to apply them."""
    known, rules = set(roles), []
    while rule := next((r for r in _RULES if r.target not in known and {r.source, r.duration} <= known), None):
        known.add(rule.target)
        rules.append(rule)
    return rules


def apply_rule(records: Records, rule: TimeRule) -> None:
    duration, source = records[rule.duration], records.resolutions[rule.source]
    records[rule.target] = records[rule.source] + duration if rule.sign > 0 else records[rule.source] - duration
    step = float(records.resolutions[rule.duration].at(np.fmax.reduce(duration, initial=0)))
    records.resolutions[rule.target] = source._replace(inherited=source.inherited + step)
