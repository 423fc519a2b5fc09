"""What a scan is asked to do. All of it is plain, hashable data, so that equal requests share their work."""

from typing import Literal

from msgspec import Struct

from tracesim.language.nodes import Expression, Passage, Stay, Window

ALL_JOBS = 0
# The kinds of `Tally` that hold no time.
COUNTS = ("completed", "abandoned", "admitted", "arrived", "dropped", "refused", "diverted", "fired", "ended")


class Track(Struct, frozen=True):
    """The passages of all jobs, or of one."""

    passage: Passage
    job: int = ALL_JOBS


def shows_in_places(passage: Passage) -> bool:
    """Whether the jobs' places alone tell how many such passages are underway."""
    return isinstance(passage, Stay) and not (passage.window or passage.via)


class Tally(Struct, frozen=True):
    """Something that the scan keeps count of, at a place, or for a station, a law, a variable, a timer or a track.

    Levels, which are integrated over time: time, present, serving, waiting (not in service), blocked, running (jobs
    under a law's clock), sharing (a station's busy servers under processor sharing), variable, underway.
    Counts: completed, abandoned, admitted, arrived (admitted from outside), dropped (and gone), refused (dropped from
    outside), diverted (dropped and sent on), fired, ended, and summed (the durations of the passages that ended).
    """

    kind: str
    of: int | Track = 0


class Linear(Struct, frozen=True):
    """A weighted sum of tallies, over all time or in a `window` of the period."""

    parts: tuple[tuple[Tally, float], ...]
    window: Window | None = None


class Sampled(Struct, frozen=True):
    """A function of the state, weighted by time; or, with `tracks`, of each passage, weighted as its track is.

    In a function of the state, the leaves are `Linear` sums of levels, and only the time in the `window` counts.
    """

    expression: Expression
    tracks: tuple[tuple[Track, float], ...] = ()
    window: Window | None = None


Channel = Linear | Sampled
TIME = Linear(((Tally("time"), 1.0),))


class PassageConstraint(Struct, frozen=True):
    """How a track bears on a regeneration point.

    "strict": no passage may run on through it. "aged": one may, once it is longer than `age`. "flag": one may, and
    whether it does is part of the state.
    """

    track: Track
    mode: Literal["strict", "aged", "flag"]
    age: float = 0.0


class Rule(Struct, frozen=True):
    """What counts as the state, and which transitions may be regeneration points.

    `rates` gives λ for the clocks, by label, that are not split at λ_f. `needs` are levels that the state must have.
    `empty` asks for an arrival that finds the network empty, and `fresh` for no old clock at all. With a `part`,
    a set of nodes that nothing outside it affects, only the state and the transitions of those nodes count.
    """

    part: frozenset[int] | None = None
    marks: tuple[int, ...] = ()
    constraints: tuple[PassageConstraint, ...] = ()
    split: bool = False
    rates: tuple[tuple[str, float], ...] = ()
    needs: tuple[tuple[Linear, float], ...] = ()
    trigger: int | None = None
    empty: bool = False
    fresh: bool = False


class Point(Struct, frozen=True):
    """Cycles end wherever the rule is met in one state. `signature` is its hash, and `key` a quick first test."""

    rule: Rule
    key: int
    signature: int


class FixedEvents(Struct, frozen=True):
    """Stretches of a fixed number of events: of any kind, or only those with that `trigger`."""

    events: int
    trigger: int | None = None


class Periods(Struct, frozen=True):
    """One stretch for each period of the model."""


Segmentation = Point | FixedEvents | Periods


class HistogramSpec(Struct, frozen=True):
    """A histogram of a function's values that is finest around `centre`."""

    of: Sampled
    centre: float


class Plan(Struct, frozen=True):
    """Segmentations with the channels to sum over each segment, histograms to fill, and rules whose states to count."""

    segmentations: tuple[tuple[Segmentation, tuple[Channel, ...]], ...] = ()
    histogram_specs: tuple[HistogramSpec, ...] = ()
    probes: tuple[Rule, ...] = ()

    @property
    def rules(self) -> list[Rule]:
        return [segmentation.rule for segmentation, _ in self.segmentations if isinstance(segmentation, Point)] + list(
            self.probes
        )

    @property
    def channels(self) -> list[Channel]:
        return [channel for _, channels in self.segmentations for channel in channels]

    @property
    def samples(self) -> list[Sampled]:
        sampled = [channel for channel in self.channels if isinstance(channel, Sampled)]
        return list(dict.fromkeys(sampled + [histogram_spec.of for histogram_spec in self.histogram_specs]))
