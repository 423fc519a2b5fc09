"""One shard's scan: rows go in, cycles come out."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from analyze.scan.build import build_accumulators, plan_parts, plan_tracks, segmentation_rules, with_sampling_room
from analyze.scan.gsmp import GsmpFollower, Lanes
from analyze.scan.histogram import Histogram
from analyze.scan.kernel import scan_rows
from analyze.scan.network.follower import NetworkFollower
from analyze.scan.network.passages import JobPassages
from analyze.scan.plan import Plan, Rule, Sampled, Track
from analyze.scan.sampling import Sampler
from analyze.scan.splitting import build_splitter, widened
from tracesim.model.kinds import Model
from tracesim.replay.state import ReplayState, start_replay, with_room
from tracesim.theory.applicability import rigid_clocks
from tracesim.trace.codebook import codebook_of
from tracesim.trace.rows import Rows, highest_job

# Mixed into the seed, so that the numbers for splitting are independent of those that made the path.
_SPLITTING_STREAM = 0x5B117
_EVENTS_TO_BE_STUCK = 5000


class Follower(Protocol):
    """Follows passages, which are all that the scans of the kinds of model differ in. One of its two arrays is None."""

    @property
    def jobs(self) -> JobPassages | None: ...

    @property
    def lanes(self) -> Lanes | None: ...

    def prepare(self, state: ReplayState, rows: Rows) -> None:
        """Get ready for the scan of these rows."""

    def check(self) -> None:
        """Raise NoAnswer if the scan could not keep track of every passage."""

    def stuck(self, time: float) -> list[int]:
        """Return the numbers of the tracks with a passage that has been underway since before that time."""

    def describe(self, state: ReplayState, rule: Rule, levels: str, trigger: str, old: list[str]) -> str:
        """Put a state into words, given its levels that are not 0, the event that led to it, and its old clocks."""


_FOLLOWERS: dict[str, Any] = {"network": NetworkFollower, "gsmp": GsmpFollower}


class Stretches(NamedTuple):
    """The stretches that a segmentation ended in a batch: a column of `sums` for each, and the event that ended it.

    Only the first `size` columns hold anything. A shard's first stretch runs from its start, and is no cycle.
    """

    sums: np.ndarray
    events: np.ndarray

    @property
    def size(self) -> int:
        return len(self.events)


class Scanner:
    """Probes count into `state_counts`, which several scanners can share in turn."""

    def __init__(self, model: Model, plan: Plan, seed: int, shard: int, state_counts: np.ndarray | None = None) -> None:
        self._plan = plan
        tracks, rules, laws = plan_tracks(plan), segmentation_rules(plan, model), model.laws()
        self.acc = build_accumulators(plan, model, state_counts)
        if splits := any(rule.split for rule in rules):
            salt = np.random.SeedSequence([seed, _SPLITTING_STREAM], spawn_key=(shard,)).generate_state(1, np.uint64)
            self.acc.core["salt"] = salt.view(np.int64)
        walks = bool(self.acc.segmentations["walks"].any())
        self._follows_jobs = walks or bool(tracks)
        # The columns of the trace that need not be read.
        self.unneeded: tuple[str, ...] = () if splits else ("duration", "speed")
        if not (walks or any(variable.is_level for variable in model.state_variables())):
            self.unneeded += "variable", "value"
        self.state = start_replay(model, walks, plan_parts(plan))
        self.follower: Follower = _FOLLOWERS[model.kind](model, tracks, self.acc)
        self._splitter = build_splitter(laws, codebook_of(model).of_laws[0], rigid_clocks(model), rules, 0)
        self._sampler = Sampler(plan, any(law.has_atoms for law in laws.values()), model.period)
        self._channels = [slice(*ends) for ends in self.acc.segmentations[["first_channel", "end_channel"]].tolist()]
        self._sampled: dict[Sampled, list[tuple[int, int]]] = {}
        for segmentation, (_, channels) in enumerate(plan.segmentations):
            for row, channel in enumerate(channels, self._channels[segmentation].start):
                if isinstance(channel, Sampled):
                    self._sampled.setdefault(channel, []).append((segmentation, row))
        self._open_samples = np.zeros(len(self.acc.previous))
        self.histograms = [Histogram(histogram_spec.centre) for histogram_spec in plan.histogram_specs]

    @property
    def events(self) -> int:
        return max(0, int(self.state.core[0]["event"]) - 1)

    @property
    def time(self) -> float:
        return float(self.acc.core[0]["base"])

    def unfinished(self, segmentation: int) -> np.ndarray:
        """Return the sums since a segmentation's last point."""
        return (self._open_samples - self.acc.previous)[self._channels[segmentation]]

    def stuck_tracks(self) -> set[Track]:
        """Return the tracks with a passage that has been underway for over half of a long path."""
        tracks = plan_tracks(self._plan)
        return {tracks[n] for n in self.follower.stuck(self.time / 2) if self.events >= _EVENTS_TO_BE_STUCK}

    def feed(self, rows: Rows) -> Iterator[list[Stretches]]:
        """Scan whole events, yielding now and then each segmentation's new stretches. Their arrays are then reused."""
        size, row = len(rows.time), 0
        if self.acc.core[0]["samples"] and size >= len(self.acc.times):
            self.acc = with_sampling_room(self.acc, size + size // 8)
        if size:
            self._prepare(rows)
        acc = self.acc
        while row < size:
            first_event = int(self.state.core[0]["event"])
            acc.segmentations["count"] = acc.tracks["count"] = 0
            splitter = self._splitter if self._follows_jobs else None
            row = scan_rows(acc, self.state, splitter, self.follower.jobs, self.follower.lanes, rows, row)
            self.follower.check()
            if acc.core[0]["samples"]:
                self._sample()
            yield [
                Stretches(acc.sums[channels], first_event + ends[:count])
                for channels, ends, count in zip(
                    self._channels, acc.ends, acc.segmentations["count"].tolist(), strict=False
                )
            ]
        self.state.core["first_row"] += size

    def skim(self, rows: Rows) -> None:
        """Scan whole events for the sake of the state and the probes alone."""
        for _ in self.feed(rows):
            pass

    def _prepare(self, rows: Rows) -> None:
        self.state = with_room(self.state, highest_job(rows))
        if (owners := len(self.state.timers) + len(self.state.jobs)) > len(self._splitter.old):
            self._splitter = widened(self._splitter, owners)
        self.follower.prepare(self.state, rows)

    def _sample(self) -> None:
        acc = self.acc
        events = acc.core[0]["slot"]
        for sample, uses in self._sampled.items():
            # A value that is not finite spoils only its own measure, whose estimate then says so.
            with np.errstate(all="ignore"):
                observed = self._sampler.observe(acc, sample)
                running = [each.running_sum() for each in observed]
                for segmentation, row in uses:
                    count = acc.segmentations[segmentation]["count"]
                    ends = np.append(acc.ends[segmentation, :count], events - 1)
                    totals = sum(so_far[each.count_by(ends)] for each, so_far in zip(observed, running, strict=True))
                    sums = np.diff(totals, prepend=-self._open_samples[row])
                    acc.sums[row, :count], self._open_samples[row] = sums[:-1], sums[-1]
        for histogram_spec, histogram in zip(self._plan.histogram_specs, self.histograms, strict=True):
            for observations in self._sampler.observe(acc, histogram_spec.of, histogram_spec.centre):
                histogram.add(observations.values, observations.weights)
        acc.times[0], acc.levels[:, 0] = acc.times[events], acc.levels[:, events]
