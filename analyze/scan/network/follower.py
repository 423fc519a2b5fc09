"""What the scan of a network needs beyond the replay."""

from collections import Counter

import numpy as np

from analyze.scan.accumulators import BEGINNING, Accumulators
from analyze.scan.network.passage_conditions import PassageConditions
from analyze.scan.network.passages import (
    ANSWERED,
    PICKED,
    WAIT,
    WAITED,
    JobPassages,
    outcome_bits,
    place_roles,
    sieve_of,
    track_kind,
)
from analyze.scan.plan import Rule, Track
from tracesim.errors import listing
from tracesim.model.network import Network
from tracesim.replay.state import ReplayState, grown
from tracesim.trace.rows import Rows


class NetworkFollower:
    """A `Follower` of the passages of jobs."""

    lanes = None

    def __init__(self, network: Network, tracks: list[Track], acc: Accumulators) -> None:
        self._network, places = network, len(network.places)
        acc.tracks["kind"] = [track_kind(track) for track in tracks]
        acc.tracks["outcomes"] = [outcome_bits(track) for track in tracks]
        self._conditions = PassageConditions(network, tracks) if PICKED in acc.tracks["kind"] else None
        kinds = acc.tracks["kind"]
        roles = np.array([place_roles(track, places) for track in tracks], np.int64).reshape(-1, places + 1)
        self.jobs = JobPassages(
            roles=roles,
            sieve=sieve_of(roles, kinds),
            wait_tracks=np.flatnonzero((kinds == WAITED) | (kinds == ANSWERED)),
            picks=np.zeros((0, 0), np.int8),
            waits=np.zeros(0, WAIT),
            beginnings=np.zeros((0, len(tracks)), BEGINNING),
        )

    def prepare(self, state: ReplayState, rows: Rows) -> None:
        jobs = self.jobs
        if extra := len(state.situation_of) - len(jobs.waits):
            jobs = jobs._replace(waits=grown(jobs.waits, extra), beginnings=grown(jobs.beginnings, extra))
        self.jobs = jobs._replace(picks=self._conditions.roles(rows)) if self._conditions else jobs

    def check(self) -> None:
        """A network has room for a passage of every job."""

    def stuck(self, time: float) -> list[int]:
        # `measures/starvation.py` finds the jobs that stop moving.
        return []

    def describe(self, state: ReplayState, rule: Rule, levels: str, trigger: str, old: list[str]) -> str:
        places = state.situations["place"][state.situation_of]
        facts = [levels or "empty", *(f"job {job} at {self._network.places[places[job]].name}" for job in rule.marks)]
        laws = self._network.laws()
        counts = Counter(label for label in old if rule.split and not laws[label].is_exponential)
        split = [label + f" ×{count}" * (count > 1) for label, count in counts.items()]
        return "; ".join(facts + [f"split: {listing(split)}"] * bool(split))
