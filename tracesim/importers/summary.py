"""What became of every row, and what the import learned on the way."""

from collections import Counter
from dataclasses import dataclass, field

from tracesim.errors import counted


@dataclass
class ImportSummary:
    """`remarks` are shown once. `notes` (warnings), `doubts`, `lacks` and `overload` stay with the run; see `Log`.

    `station_lacks` is like `lacks` for single stations, by the kind of fact and the station's code in the records.
    """

    rows: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    among_used: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    lacks: dict[str, str] = field(default_factory=dict)
    station_lacks: dict[tuple[str, int], str] = field(default_factory=dict)
    overload: str | None = None
    time_unit: str | None = None
    omits_jobs: bool = False

    def leave_out(self, reason: str, rows: int, are_jobs: bool = False) -> None:
        """Rows that `are_jobs` leave a hole in the middle of the log."""
        self.left_out[reason] += int(rows)
        self.omits_jobs |= are_jobs and bool(rows)

    def lacks_at(self, fact: str, station: str) -> bool:
        return fact in self.lacks or f"{fact}:{station}" in self.lacks

    def above_header(self, rows: int) -> None:
        self.rows += rows
        self.leave_out("above the header", rows)

    def duplicates(self, rows: int, first: str) -> None:
        self.leave_out("duplicate", rows)
        self.notes.append(f"{counted(rows, 'duplicate row')} of the log counted only once (see {first}).")

    def describe(self, layout: str) -> str:
        details = ", ".join(self.among_used)
        fates = [(self.rows - self.left_out.total(), f"used (with {details})" if details else "used")]
        fates += [(number, reason) for reason, number in self.left_out.items() if number]
        width = len(f"{self.rows:,}") + 2
        return "\n".join(
            [
                f"Read {counted(self.rows, 'row')} of {layout}:",
                *(f"{number:{width},} {fate}" for number, fate in fates),
                *dict.fromkeys(self.remarks),
                *(f"warning: {note}" for note in self.notes),
                *(f"warning: {doubt} `analyze` will use batch means." for doubt in self.doubts if not self.overload),
                *([f"warning: {self.overload}"] if self.overload else []),
            ]
        )
