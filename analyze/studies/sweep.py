"""Simulating the designs of a sweep in memory, and keeping their runs."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from analyze.intervals.method import IntervalOptions
from analyze.intervals.stopping import DEFAULT_RULE, Target
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.pipeline.answers import Growths, PathAnalysis
from analyze.pipeline.choices import find_scheme
from analyze.results import DesignEstimate, Estimate
from analyze.studies.designs import Design
from analyze.studies.live import LivePath
from analyze.studies.sequential import grow_until_precise
from tracesim import limits
from tracesim.errors import InputError, NoAnswer
from tracesim.model.overrides import settings_in_words
from tracesim.parallel.workers import Workers
from tracesim.runner.generation import generate_loaded
from tracesim.runner.goals import plan_goals
from tracesim.trace.writer import check_destination


@dataclass(frozen=True)
class Study:
    """What is the same for every design. Each starts with `events`, and may grow to `max_events`."""

    measures: list[MeasureLike]
    scheme: str
    options: IntervalOptions
    precision: Target | None
    events: int
    max_events: int
    seed: int
    shards: int

    def check(self, design: Design) -> None:
        """Raise InputError if the design lacks a measure or the scheme. Nothing is simulated."""
        try:
            asked = PathAnalysis(design.model, [], self.options, None, None)
            for measure in resolve_measures(self.measures, design.model):
                asked.request(measure, find_scheme(self.scheme, asked.context))
        except InputError as error:
            raise InputError(f"with {settings_in_words(design.settings)}: {error}") from None

    def look(self, design: Design, events: int, workers: Workers | None = None) -> tuple[list[DesignEstimate], Growths]:
        """Estimate from the paths that `generate` would write. They are simulated anew for each scan."""
        measures, model = resolve_measures(self.measures, design.model), design.model

        def refused(reason: str) -> tuple[list[DesignEstimate], Growths]:
            found = (Estimate(measure=m.text, scheme=self.scheme, level=self.options.level) for m in measures)
            return [_of_design(replace(each, refusal=reason), design, 0) for each in found], [None] * len(measures)

        if design.overload:
            return refused(design.overload)
        goals = enumerate(plan_goals(events, None, self.shards))
        paths = [LivePath(model, self.seed, shard, goal.events, paired=True) for shard, goal in goals if goal.events]
        asked = PathAnalysis(model, list(paths), self.options, workers, None)
        try:
            requests = asked.ask([(measure, find_scheme(self.scheme, asked.context)) for measure in measures])
            results = [_of_design(asked.result(request, self.precision), design, events) for request in requests]
        except NoAnswer as refusal:
            return refused(str(refusal))
        return results, [asked.growth(request, self.precision) for request in requests]

    def estimate(self, design: Design) -> list[DesignEstimate]:
        budget = self.max_events if self.precision else self.events
        return grow_until_precise(lambda events: self.look(design, events), self.events, budget, DEFAULT_RULE)

    def keep(
        self, design: Design, events: int, folder: Path, force: bool, workers: int | None, scheduler: str | None
    ) -> None:
        goals = plan_goals(events, None, self.shards)
        generate_loaded(
            design.model, folder, goals, self.seed, paired=True, force=force, workers=workers, scheduler=scheduler
        )


def _of_design(found: Estimate, design: Design, events: int) -> DesignEstimate:
    return DesignEstimate(**vars(found), settings=design.settings, events=events, overloaded=bool(design.overload))


def run_folders(keep: Path, designs: list[Design], force: bool) -> list[Path]:
    """Name a folder for each design by its settings, or else by number, and check that it is free."""
    if keep.exists() and not keep.is_dir():
        raise InputError(f"{keep}: a file of that name exists, and --keep takes a folder. Choose another name.")
    names = [re.sub(r"[^\w.=,+-]", "_", settings_in_words(design.settings).replace(", ", ",")) for design in designs]
    if len({name.lower() for name in names}) < len(names) or max(map(len, names)) > limits.NAME_LENGTH:
        names = [f"design-{number}" for number in range(1, len(names) + 1)]
    for name in names:
        check_destination(keep / name, force)
    return [keep / name for name in names]
