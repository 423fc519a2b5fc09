"""What the user says about how to read a log."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from tracesim.errors import InputError, suggest

_TIME_ROLES = ("arrival", "start", "departure", "wait", "service", "visit", "date")
ROLES = ("job", "station", *_TIME_ROLES, "class", "outcome", "replication")
OUTCOMES = ("served", "reneged", "rejected", "unfinished", "ignored")
MICROSECONDS = {"milliseconds": 1e3, "seconds": 1e6, "minutes": 6e7, "hours": 3.6e9, "days": 8.64e10}
# As a heading, it switches a role off.
NO_COLUMN = "none"
# As a time format, it says that 930 is a number and not half past nine.
PLAIN_NUMBERS = "number"
# The heading of each role, or None for no column. A heading of pandas may be a number.
Columns = Mapping[str, str | int | None]


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    time_unit: str = "seconds"
    sheet: str | None = None
    outcome_is: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise InputError(f"columns: '{role}' is not a column's role. {suggest(str(role), ROLES)}")
        for word, outcome in self.outcome_is.items():
            if outcome not in OUTCOMES:
                raise InputError(f"--outcome-is: '{word}' cannot be '{outcome}'. {suggest(outcome, OUTCOMES)}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '{self.decimal}', but must be '.' or ','.")
        if self.time_unit not in MICROSECONDS:
            raise InputError(f"--time-unit is '{self.time_unit}'. {suggest(self.time_unit, MICROSECONDS)}")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"--encoding: '{self.encoding}' is unknown. Try one such as cp1250.") from None
