"""One shard's scan: rows go in, cycles come out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analyze.scan.bookkeeping import build_ledger, cut_rules, plan_tracks, with_sampling_room
from analyze.scan.forgetting import build_splitter, widened
from analyze.scan.histogram import Histogram
from analyze.scan.ledger import LEVEL
from analyze.scan.network_scan import scan_network
from analyze.scan.network_tables import NetworkTables, rigid_clocks, track_kind, with_room
from analyze.scan.picking import Picker
from analyze.scan.plan import Plan, Sampled, Tally, Track
from analyze.scan.process_scan import FIFO_DEPTH, ProcessTables, scan_process
from analyze.scan.sampling import Sampler
from tracesim.errors import NoAnswer
from tracesim.model.load import Model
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
    """Probes count into `census`, which several scanners can share in turn."""

    def __init__(self, model: Model, plan: Plan, seed: int, shard: int, census: np.ndarray | None = None) -> None:
        self._plan = plan
        tracks, rules, laws = plan_tracks(plan), cut_rules(plan), model.laws()
        self._tables = NetworkTables(model) if isinstance(model, Network) else ProcessTables(model)
        tables = self._tables
        ordered = isinstance(tables, NetworkTables) and tables.order_matters()
        self.book = build_ledger(plan, tables.size, tables.tallies, ordered, census)
        salt = np.random.SeedSequence([seed, _SPLITTING_STREAM], spawn_key=(shard,)).generate_state(1, np.uint64)
        self.book.core["salt"] = salt.view(np.int64)
        if isinstance(tables, NetworkTables):
            self.book.tracks["kind"] = [track_kind(track) for track in tracks]
            self.book.core["aged"] = sum(not source.interarrival.is_exponential for source in tables.network.sources)
            self.network = tables.replay(tracks, bool(tracks or self.book.cuts["walks"].any()))
            self._splitter = build_splitter(
                laws, FIRST_LAW, rigid_clocks(tables.network), rules, len(self.network.sources) + 1
            )
            self._picker = Picker(tables.network, tracks)
        else:
            self.process = tables.replay(tracks, self.book.tracks)
            self._splitter = build_splitter(laws, FIRST_NAME, set(), rules, len(self.process.clocks))
        self._sampler = Sampler(plan, any(law.has_atoms for law in laws.values()))
        self._sampled: dict[Sampled, list[tuple[int, int]]] = {}
        for cut, (_, channels) in enumerate(plan.cuts):
            for row, channel in enumerate(channels, self.book.cuts[cut]["first_channel"]):
                if isinstance(channel, Sampled):
                    self._sampled.setdefault(channel, []).append((cut, row))
        self._open_samples = np.zeros(len(self.book.previous))
        self.histograms = [Histogram(spread.centre) for spread in plan.spreads]

    @property
    def events(self) -> int:
        return max(0, int(self.book.core[0]["event"]) - 1)

    @property
    def time(self) -> float:
        return float(self.book.core[0]["base"])

    def level(self, tally: Tally) -> int:
        """Return a level of the model's own, as it stands now."""
        return round(self.book.tallies[self._tables.tallies(tally), LEVEL].sum())

    def unfinished(self, cut: int) -> np.ndarray:
        """Return the sums since a cut's last point."""
        return (self._open_samples - self.book.previous)[self._channels(cut)]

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
        if self.book.core[0]["samples"] and size >= len(self.book.times):
            self.book = with_sampling_room(self.book, size + size // 8)
        picks = self._prepare(rows) if isinstance(rows, NetworkRows) and size else np.zeros(0)
        book = self.book
        while row < size:
            first_event = int(book.core[0]["event"])
            book.cuts["count"] = book.tracks["count"] = 0
            if isinstance(rows, NetworkRows):
                row = scan_network(book, self.network, self._splitter, rows, picks, row)
            else:
                row = scan_process(book, self.process, self._splitter, rows, row)
                if self.process.shape[0]["overflow"]:
                    raise NoAnswer(
                        f"more than the limit of {FIFO_DEPTH:,} delays are underway at once. Check that each start "
                        "event is followed by an end event."
                    )
            if book.core[0]["samples"]:
                self._sample()
            yield [
                Stretches(book.sums[self._channels(cut)], first_event + book.ends[cut, :count])
                for cut, count in enumerate(book.cuts["count"][: len(self._plan.cuts)].tolist())
            ]
        book.core["row"] += size

    def _channels(self, cut: int) -> slice:
        return slice(self.book.cuts[cut]["first_channel"], self.book.cuts[cut]["end_channel"])

    def _prepare(self, rows: NetworkRows) -> np.ndarray:
        highest = int(max(rows.job.max(), rows.clock_job.max()))
        if highest >= len(self.network.where):
            self.network = with_room(self.network, 2 * highest)
            if self.network.shape[0]["detailed"]:
                self._splitter = widened(self._splitter, len(self.network.sources) + 2 * highest)
        return self._picker.roles(rows, len(self.network.where))

    def _sample(self) -> None:
        book = self.book
        events = book.core[0]["slot"]
        for sample, uses in self._sampled.items():
            # A value that is not finite spoils only its own measure, whose estimate then says so.
            with np.errstate(all="ignore"):
                observed = self._sampler.observe(book, sample)
                running = np.cumsum(sum(np.bincount(o.slots, o.values * o.weights, events) for o in observed))
                for cut, row in uses:
                    count = book.cuts[cut]["count"]
                    sums = np.diff(
                        running[book.ends[cut, :count]], prepend=-self._open_samples[row], append=running[-1]
                    )
                    book.sums[row, :count], self._open_samples[row] = sums[:-1], sums[-1]
        for spread, histogram in zip(self._plan.spreads, self.histograms, strict=True):
            for observations in self._sampler.observe(book, spread.of, spread.centre):
                histogram.add(observations.values, observations.weights)
        book.times[0], book.levels[:, 0] = book.times[events], book.levels[:, events]
