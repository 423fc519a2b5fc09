"""One shard's scan: rows go in, cycles come out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analyze.scan.accumulators import LEVEL
from analyze.scan.build import build_accumulators, plan_tracks, segmentation_rules, with_sampling_room
from analyze.scan.gsmp import FIFO_DEPTH, ProcessTables, scan_process
from analyze.scan.histogram import Histogram
from analyze.scan.network.kernel import scan_network
from analyze.scan.network.passage_conditions import PassageConditions
from analyze.scan.network.tables import NetworkTables, rigid_clocks, track_kind, with_room
from analyze.scan.plan import Plan, Sampled, Tally, Track
from analyze.scan.sampling import Sampler
from analyze.scan.splitting import build_splitter, widened
from tracesim.errors import NoAnswer
from tracesim.model.kinds import Model
from tracesim.model.network import Network
from tracesim.trace.rows import FIRST_LAW, FIRST_NAME, NetworkRows, Rows

# Mixed into the seed, so that the numbers for splitting are independent of those that made the path.
_SPLITTING_STREAM = 0x5B117
_EVENTS_TO_BE_STUCK = 5000


class Stretches(NamedTuple):
    """The stretches that one cut ended in a batch: a column of `sums` for each, and the event at which it ended.

    Only the first `size` columns hold anything. A shard's first stretch runs from its start, and is no cycle.
    """

    sums: np.ndarray
    events: np.ndarray

    @property
    def size(self) -> int:
        return len(self.events)


def unneeded_columns(plan: Plan) -> tuple[str, ...]:
    return () if any(rule.split for rule in plan.rules) else ("duration", "speed")


class Scanner:
    """Probes count into `state_counts`, which several scanners can share in turn."""

    def __init__(self, model: Model, plan: Plan, seed: int, shard: int, state_counts: np.ndarray | None = None) -> None:
        self._plan = plan
        tracks, rules, laws = plan_tracks(plan), segmentation_rules(plan), model.laws()
        self._tables = NetworkTables(model) if isinstance(model, Network) else ProcessTables(model)
        tables = self._tables
        ordered = isinstance(tables, NetworkTables) and tables.order_matters()
        self.acc = build_accumulators(plan, tables.size, tables.tallies, ordered, state_counts)
        salt = np.random.SeedSequence([seed, _SPLITTING_STREAM], spawn_key=(shard,)).generate_state(1, np.uint64)
        self.acc.core["salt"] = salt.view(np.int64)
        if isinstance(tables, NetworkTables):
            self.acc.tracks["kind"] = [track_kind(track) for track in tracks]
            self.acc.core["aged"] = sum(not source.interarrival.is_exponential for source in tables.network.sources)
            self.network = tables.replay(tracks, bool(tracks or self.acc.segmentations["walks"].any()))
            self._splitter = build_splitter(
                laws, FIRST_LAW, rigid_clocks(tables.network), rules, len(self.network.sources) + 1
            )
            self._picker = PassageConditions(tables.network, tracks)
        else:
            self.process = tables.replay(tracks, self.acc.tracks)
            self._splitter = build_splitter(laws, FIRST_NAME, set(), rules, len(self.process.clocks))
        self._sampler = Sampler(plan, any(law.has_atoms for law in laws.values()))
        self._sampled: dict[Sampled, list[tuple[int, int]]] = {}
        for segmentation, (_, channels) in enumerate(plan.segmentations):
            for row, channel in enumerate(channels, self.acc.segmentations[segmentation]["first_channel"]):
                if isinstance(channel, Sampled):
                    self._sampled.setdefault(channel, []).append((segmentation, row))
        self._open_samples = np.zeros(len(self.acc.previous))
        self.histograms = [Histogram(histogram_spec.centre) for histogram_spec in plan.histogram_specs]

    @property
    def events(self) -> int:
        return max(0, int(self.acc.core[0]["event"]) - 1)

    @property
    def time(self) -> float:
        return float(self.acc.core[0]["base"])

    def level(self, tally: Tally) -> int:
        """Return a level of the model's own, as it stands now."""
        return round(self.acc.tallies[self._tables.tallies(tally), LEVEL].sum())

    def unfinished(self, segmentation: int) -> np.ndarray:
        """Return the sums since a cut's last point."""
        return (self._open_samples - self.acc.previous)[self._channels(segmentation)]

    def stuck_tracks(self) -> set[Track]:
        """Return a GSMP's tracks with a passage that has been underway for over half of a long path."""
        if isinstance(self._tables, NetworkTables) or self.events < _EVENTS_TO_BE_STUCK:
            return set()
        lanes, tracks = self.process.lanes, plan_tracks(self._plan)
        stuck = (lanes["size"] > 0) & (self.process.since[lanes["first"] + lanes["head"]] < self.time / 2)
        return {tracks[number] for number in lanes["track"][stuck]}

    def feed(self, rows: Rows) -> Iterator[list[Stretches]]:
        """Scan whole events, yielding now and then each cut's new stretches. Their arrays are then reused."""
        size, row = len(rows.time), 0
        if self.acc.core[0]["samples"] and size >= len(self.acc.times):
            self.acc = with_sampling_room(self.acc, size + size // 8)
        picks = self._prepare(rows) if isinstance(rows, NetworkRows) and size else np.zeros(0)
        acc = self.acc
        while row < size:
            first_event = int(acc.core[0]["event"])
            acc.segmentations["count"] = acc.tracks["count"] = 0
            if isinstance(rows, NetworkRows):
                row = scan_network(acc, self.network, self._splitter, rows, picks, row)
            else:
                row = scan_process(acc, self.process, self._splitter, rows, row)
                if self.process.shape[0]["overflow"]:
                    raise NoAnswer(
                        f"more than the limit of {FIFO_DEPTH:,} delays are underway at once. Check that each start "
                        "event is followed by an end event."
                    )
            if acc.core[0]["samples"]:
                self._sample()
            yield [
                Stretches(acc.sums[self._channels(segmentation)], first_event + acc.ends[segmentation, :count])
                for segmentation, count in enumerate(
                    acc.segmentations["count"][: len(self._plan.segmentations)].tolist()
                )
            ]
        acc.core["row"] += size

    def _channels(self, segmentation: int) -> slice:
        return slice(
            self.acc.segmentations[segmentation]["first_channel"], self.acc.segmentations[segmentation]["end_channel"]
        )

    def _prepare(self, rows: NetworkRows) -> np.ndarray:
        highest = int(max(rows.job.max(), rows.clock_job.max()))
        if highest >= len(self.network.where):
            self.network = with_room(self.network, 2 * highest)
            if self.network.shape[0]["detailed"]:
                self._splitter = widened(self._splitter, len(self.network.sources) + 2 * highest)
        return self._picker.roles(rows, len(self.network.where))

    def _sample(self) -> None:
        acc = self.acc
        events = acc.core[0]["slot"]
        for sample, uses in self._sampled.items():
            # A value that is not finite spoils only its own measure, whose estimate then says so.
            with np.errstate(all="ignore"):
                observed = self._sampler.observe(acc, sample)
                running = np.cumsum(sum(np.bincount(o.slots, o.values * o.weights, events) for o in observed))
                for segmentation, row in uses:
                    count = acc.segmentations[segmentation]["count"]
                    sums = np.diff(
                        running[acc.ends[segmentation, :count]], prepend=-self._open_samples[row], append=running[-1]
                    )
                    acc.sums[row, :count], self._open_samples[row] = sums[:-1], sums[-1]
        for histogram_spec, histogram in zip(self._plan.histogram_specs, self.histograms, strict=True):
            for observations in self._sampler.observe(acc, histogram_spec.of, histogram_spec.centre):
                histogram.add(observations.values, observations.weights)
        acc.times[0], acc.levels[:, 0] = acc.times[events], acc.levels[:, events]
