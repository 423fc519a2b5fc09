"""The pilot scan, which finds the states that meet a rule and counts how often each recurs."""

import bisect
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analyze.scan.build import new_state_counts
from analyze.scan.paths import Path, beginning
from analyze.scan.plan import TIME, Plan, Point, Rule
from analyze.scan.scanner import Scanner
from tracesim.theory.recurrence import HOPELESS, POSSIBLE, forecast

# The pilot grows through these numbers of events until some state has been seen often enough.
STAGES = (2**16, 2**19, 2**22)
# A state that the user names may be much rarer than the best one.
_LONGEST = 2**25
# A brief pilot takes this many events, or this part of a longer run.
_BRIEF, _BRIEF_SHARE = 2**17, 64
# It gives up where the model forecasts fewer points in the run, which leaves room for an error of a factor of 50.
_FEWEST_FORECAST = 10
_FEWEST_VISITS, ENOUGH_VISITS = 8, 100
_JOBS_LOOKED_AT_PER_EVENT = 64
_MOST_JOBS_LOOKED_AT = 2**27
# Each probe has a table of about a megabyte.
_PROBES_AT_ONCE = 64


class CandidateState(Struct, frozen=True):
    """A state was seen `count` times in `probed` events, first in the event `event` of the path numbered `path`."""

    point: Point
    count: int
    probed: int
    path: int
    event: int

    @property
    def rate(self) -> float:
        return self.count / max(self.probed, 1)


class Pilot:
    """A `late` pilot looks only at the second half of the first shard, past a long warm-up. A `brief` one looks only
    for states that would give the run some hundreds of cycles, and is for measures that can do without."""

    def __init__(self, paths: list[Path], late: bool = False, brief: bool = False) -> None:
        self.paths = paths[:1] if late else paths
        self._skipped = paths[0].events // 2 if late else 0
        self.events = sum(path.events for path in paths)
        longest = max(_BRIEF, self.events // _BRIEF_SHARE) if brief else STAGES[-1]
        self.is_brief = longest < min(self.events, STAGES[-1])
        self._stages = (*(n for n in STAGES if 2 * n <= longest), longest) if self.is_brief else STAGES
        self._found: dict[tuple[Rule, int], list[CandidateState]] = {}

    def best(self, groups: list[list[Rule]]) -> list[list[CandidateState | None]]:
        """Return each rule's most frequent state. The rules of a group are judged on the same events."""
        # Following jobs is costly in a large network, and futile where not even the bare state recurs.
        bare = list({bare_rule(rule) for group in groups for rule in group if rule.marks or rule.constraints})
        found = self._best([[rule] for rule in bare])
        futile = {rule for rule, [seen] in zip(bare, found, strict=True) if seen is None or not self.recurs(seen)}
        tried = [[rule for rule in group if bare_rule(rule) not in futile] for group in groups]
        results = [dict(zip(group, seen, strict=True)) for group, seen in zip(tried, self._best(tried), strict=True)]
        return [[result.get(rule) for rule in group] for group, result in zip(groups, results, strict=True)]

    def recurs(self, candidate: CandidateState) -> bool:
        """Whether a state was seen too often for chance. In a very short run, every visit counts."""
        return candidate.count >= _FEWEST_VISITS or self.events < STAGES[0]

    def _best(self, groups: list[list[Rule]]) -> list[list[CandidateState | None]]:
        results: list[list[CandidateState | None]] = [[] for _ in groups]
        pending = list(range(len(groups)))
        for events in (*self._stages, _LONGEST):
            self._probe([rule for n in pending for rule in groups[n]], events)
            for n in list(pending):
                results[n] = [self._first(rule, events) for rule in groups[n]]
                counts = [candidate.count for candidate in results[n] if candidate]
                named = any(rule.needs or rule.trigger is not None for rule in groups[n])
                if max(counts, default=0) >= ENOUGH_VISITS:
                    pending.remove(n)
                elif not named and all(self._is_hopeless(rule, events) for rule in groups[n]):
                    # A path lingers near its recent states, so a few visits are no sign that one recurs.
                    results[n] = [None] * len(groups[n])
                    pending.remove(n)
                elif events >= min(self.events, _LONGEST if named else self._stages[-1]):
                    pending.remove(n)
        return results

    def _is_hopeless(self, rule: Rule, events: int) -> bool:
        """Whether the model forecasts so few points that the pilot should stop, or distrust those that it saw."""
        found = forecast(self.paths[0].model, rule.part, rule.split)
        least = POSSIBLE / 10 if events >= self.events else HOPELESS
        return found is not None and found.rate < (_FEWEST_FORECAST / self.events if self.is_brief else least)

    def ranking(self, rule: Rule, events: int) -> list[CandidateState]:
        """Return the states that meet the rule in that many events, the most frequent first."""
        self._probe([rule], events)
        return self._found[_at_least_rate(rule), events]

    def visited(self, points: list[Point]) -> list[bool]:
        """Say whether each point ever occurs within the longest pilot."""
        plan = Plan(tuple((point, (TIME,)) for point in points))
        seen = np.zeros(len(points), bool)
        for path in self._stretches(STAGES[-1]):
            scanner = Scanner(path.model, plan, path.seed, path.shard)
            for rows in path.rows(scanner.unneeded):
                for batch in scanner.feed(rows):
                    seen |= [stretches.size > 0 for stretches in batch]
                    if seen.all():
                        return seen.tolist()
        return seen.tolist()

    def _first(self, rule: Rule, events: int) -> CandidateState | None:
        found = self._found[_at_least_rate(rule), events]
        return replace(found[0], point=replace(found[0].point, rule=rule)) if found else None

    def _stretches(self, events: int) -> Iterator[Path]:
        events += self._skipped
        for path in self.paths:
            if events > 0:
                yield beginning(path, events)
            events -= path.events

    def _probe(self, rules: Iterable[Rule], events: int) -> None:
        new = tuple(
            dict.fromkeys(base for rule in rules if ((base := _at_least_rate(rule)), events) not in self._found)
        )
        for first in range(0, len(new), _PROBES_AT_ONCE):
            self._count_states(new[first : first + _PROBES_AT_ONCE], events)

    def _count_states(self, new: tuple[Rule, ...], events: int) -> None:
        plan = Plan(probes=new)
        state_counts = new_state_counts(plan)
        work, probed, offsets = np.zeros(len(new), np.int64), np.zeros(len(new), np.int64), [0]
        for path in self._stretches(events):
            scanner = Scanner(path.model, plan, path.seed, path.shard, state_counts)
            segmentations = scanner.acc.segmentations
            segmentations["work"] = work
            segmentations["budget"] = min(_MOST_JOBS_LOOKED_AT, _JOBS_LOOKED_AT_PER_EVENT * events)
            scanner.acc.core["pilot_offset"], scanner.acc.core["pilot_from"] = offsets[-1], self._skipped
            for rows in path.rows(scanner.unneeded):
                scanner.skim(rows)
                if (segmentations["work"] > segmentations["budget"]).all():
                    break
            work = segmentations["work"]
            last = np.where(work > segmentations["budget"], segmentations["probed"], scanner.events + 1)
            probed += (last - self._skipped).clip(0)
            offsets.append(offsets[-1] + path.events + 1)
        for rule, table, looked_at in zip(new, state_counts, probed.tolist(), strict=True):
            self._found[rule, events] = list(_ranked(rule, table, looked_at, offsets))


def bare_rule(rule: Rule) -> Rule:
    """Return the rule without its demands on jobs, passages and named states."""
    return Rule(rule.part, split=rule.split, empty=rule.empty)


def _at_least_rate(rule: Rule) -> Rule:
    """States are chosen at λ_f, so that every λ has the same state and the points for a larger one are a subset."""
    return replace(rule, rates=())


def _ranked(
    rule: Rule, table: np.ndarray, probed: int, offsets: list[int], most: int = 100
) -> Iterator[CandidateState]:
    # A state seen only in the first hundredth of a shard may never come back, and one seen only in the first quarter
    # ranks last.
    span = min(probed, int(np.diff(offsets).max()))
    seen = np.flatnonzero(table["latest"] > span // 100)
    merit = table["count"][seen] + (table["latest"][seen] >= span // 4) * probed
    if len(seen) > most:
        is_near_top = merit >= np.partition(merit, -most)[-most]
        seen, merit = seen[is_near_top], merit[is_near_top]
    for signature, key, count, first, _ in table[seen[np.lexsort((table["first"][seen], -merit))[:most]]].tolist():
        path = bisect.bisect_left(offsets, first) - 1
        yield CandidateState(Point(rule, key, signature), count, probed, path, first - offsets[path] - 1)
