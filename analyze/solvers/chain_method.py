"""Values and TAVCs of a small closed network, from its Markov chain.

The plain chain does not tell the jobs of a class apart. Others are built from it as they are needed, in which some
jobs are marked, or in which jobs remember the passages that they have underway.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from analyze.solvers.averages import Undefined, ends, never_happens, starts
from analyze.solvers.chain import JOBS, Chain, deadlock, explore
from analyze.solvers.counts import state_term
from analyze.solvers.dynamics import Dynamics
from analyze.solvers.marked import MarkedPassages
from analyze.solvers.markov import RewardRatio
from analyze.solvers.piecewise import pieces_of
from tracesim.errors import NoAnswer, listing
from tracesim.language import nodes
from tracesim.language.nodes import Apply, Between, Constant, Mean, Measure, QuantileOf, Stay, Term, leaves, passage_of
from tracesim.model.features import LIMITED_ROOM, SCHEDULING
from tracesim.model.network import Network
from tracesim.model.topology import JobType, job_types

# Every choice of marked jobs is tried, to check that it makes no difference. This limits choices × jobs.
_CHOICES = 300_000

# Alternative choices of the marked jobs, each as their positions in the anchor, which is one fixed recurrent state.
Markings = tuple[frozenset[int], ...]


class MarkovChain:
    name = "Markov chain"
    features = SCHEDULING | LIMITED_ROOM | {"when", "shortest_of"}

    def __init__(self, network: Network) -> None:
        jobs = sum(place.jobs for place in network.places)
        if jobs > JOBS:
            raise NoAnswer(f"there are {jobs:,} jobs, above the limit of {JOBS:,}")
        self._network, self._dynamics, self._types = network, Dynamics(network), job_types(network)
        classes = explore(self._dynamics, self._dynamics.first_states())
        used = [[chain.events[kind] for kind in np.unique(chain.kinds)] for chain in classes]
        for chain, events in zip(classes, used, strict=True):
            # A station that blocks jobs, and that no job ever leaves, is in a deadlock.
            hops = [[network.places[n].station for n in move[:2]] for event in events for move in event.moves]
            if {full for _, blocked in chain.states for full, _ in blocked} - {a for a, b in hops if a != b}:
                raise deadlock()
        if len(classes) > 1:
            raise Undefined(
                "early events decide for ever in which order or at which stations the jobs circulate, so there is no "
                "single steady state. Start them where they will stay."
            )
        self._plain = classes[0]
        self._moves = {move[:2] for event in used[0] for move in event.moves}
        self._anchor = self._plain.states[0]
        self._places = [job.place for local in self._anchor[0] for job in local.jobs()]
        self._built: dict[tuple[Markings, tuple[Between, ...]], list[Chain] | NoAnswer] = {}
        self._marked = functools.cache(self._mark_each_job)

    def value(self, term: Term) -> float:
        passage = passage_of(term)
        if isinstance(passage, Between) or (passage and not (isinstance(term, Mean) and term.of == passage)):
            assert isinstance(term, Mean | QuantileOf) and isinstance(passage, Stay | Between)
            return self._marked(passage).duration.value(term)
        if isinstance(term, QuantileOf) or (isinstance(term, Mean) and not passage):
            levels = {leaf: self._plain.level(leaf) for leaf in leaves(term.of)}
            return state_term(term, levels, self._plain.jumps.stationary)
        return self._plain.jumps.value(self._ratio(self._plain, term, None))

    def tavc(self, measure: Measure) -> dict[str, float]:
        """Return the TAVC of each scheme for which the chain has regeneration points and is small enough."""
        passages = [p for _, term in measure.terms if isinstance(p := passage_of(term), Stay | Between)]
        if not all(_is_ratio(term) for _, term in measure.terms):
            return self._tavc_of_function(measure, passages[0]) if len(passages) == len(measure.terms) else {}
        found: dict[str, float] = {}
        betweens = tuple(dict.fromkeys(passage for passage in passages if isinstance(passage, Between)))
        makers = [kind for kind in self._types if any(kind in self._types_making(passage) for passage in passages)]
        with contextlib.suppress(NoAnswer):
            found |= self._tavc_of_all_jobs(measure, passages, betweens)
        with contextlib.suppress(NoAnswer):
            for jobs, scheme in ((1, "marked-job"), (2, "marked-job:jobs=2")) if passages else ():
                chain = self._only_chain(self._markings(makers, jobs), betweens)
                if chain.memoryless_jumps().any():
                    found[scheme] = chain.jumps.tavc((c, self._ratio(chain, term, jobs)) for c, term in measure.terms)
        return found

    def _tavc_of_all_jobs(
        self, measure: Measure, passages: list[Stay | Between], betweens: tuple[Between, ...]
    ) -> dict[str, float]:
        chain = self._only_chain((frozenset(range(len(self._places))),), betweens) if betweens else self._plain
        tavc = chain.jumps.tavc((factor, self._ratio(chain, term, None)) for factor, term in measure.terms)
        regenerates = chain.memoryless_jumps()
        # Little's law needs the number of passages underway to be a function of the plain state.
        by_counts = len(chain.states) == len(self._plain.states)
        schemes = {"number-in-queue": by_counts and bool(regenerates.any())}
        for passage in passages:
            counts = chain.count_passages(passage, self._weights(passage, None))
            regenerates &= counts.underway[chain.jumps.origins] == counts.ended
        schemes["labeled-jobs"] = bool(regenerates.any())
        schemes["splitting"] = by_counts and any(
            local.aged for station_states, _ in chain.states for local in station_states
        )
        return {scheme: tavc for scheme, applies in schemes.items() if applies}

    def _tavc_of_function(self, measure: Measure, passage: Stay | Between) -> dict[str, float]:
        """Return the TAVCs of a function or quantile of a passage time.

        Only one passage of one job type is covered. More would need the joint law of passages that overlap.
        """
        terms = [(c, term) for c, term in measure.terms if isinstance(term, Mean | QuantileOf)]
        if any(passage_of(term) != passage for _, term in terms):
            return {}
        marked = self._marked(passage)
        (chain, counts), *others = marked.classes
        if others or not (chain.memoryless_jumps() & (counts.underway[chain.jumps.origins] == counts.ended)).any():
            return {}
        alone = len(self._types_making(passage)[0].jobs) == 1
        schemes = ["marked-job", "labeled-jobs"] if alone else ["marked-job"]
        match terms:
            case [(factor, QuantileOf(of=time, probability=probability))] if time == passage:
                return dict.fromkeys(schemes, factor**2 * marked.quantile_tavc(passage, probability))
        if any(isinstance(term, QuantileOf) for _, term in terms):
            return {}
        parts = (Apply("*", (Constant(factor), term.of)) for factor, term in terms)
        function = functools.reduce(lambda a, b: Apply("+", (a, b)), parts)
        if [polynomial.degree() for _, polynomial in pieces_of(function)] == [0, 0]:
            schemes.append("super-cycles")
        return dict.fromkeys(schemes, marked.tavc(function))

    def _ratio(self, chain: Chain, term: Term, marked: int | None) -> RewardRatio:
        passage = passage_of(term)
        ratio = chain.ratio(term, self._weights(passage, marked) if isinstance(passage, Stay | Between) else {})
        assert ratio is not None
        return ratio

    def _weights(self, passage: Stay | Between, marked: int | None) -> dict[int, float]:
        """Return, by place, how many jobs a marked one stands for. Each type has `marked` such jobs, or all if None."""
        return {
            n: len(kind.jobs) / (marked or len(kind.jobs)) for kind in self._types_making(passage) for n in kind.places
        }

    def _types_making(self, passage: Stay | Between) -> list[JobType]:
        """Return the types whose jobs both start and end the passage in the long run."""
        starting = {origin for origin, target in self._moves if starts(passage, origin, target)}
        ending = {origin for origin, target in self._moves if ends(passage, origin, target)}
        makers = [kind for kind in self._types if kind.places & starting and kind.places & ending]
        involved = passage.places if isinstance(passage, Stay) else {n for kind in makers for n in kind.places}
        if starved := sorted(self._starved & involved):
            raise Undefined(
                f"some jobs wait for ever at {listing(self._network.places[n].name for n in starved)}, so their times "
                "have no long-run value. Ask for number() or throughput(), or change the order of service."
            )
        if not makers:
            raise never_happens()
        return makers

    @functools.cached_property
    def _starved(self) -> set[int]:
        """The places that hold a job which is never served: behind more urgent ones, or deep in an LCFS queue."""
        places = self._network.places
        starved = set(self._places) - {origin for origin, _ in self._moves}
        for number, station in enumerate(self._network.stations):
            if station.discipline == "lcfs":
                station_states = {station_states[number] for station_states, _ in self._plain.states}
                last = [{places[job.place].priority: job.place for job in local.waiting} for local in station_states]
                starved |= {place for priority, place in last[0].items() if all(priority in seen for seen in last)}
        return starved

    def _mark_each_job(self, passage: Stay | Between) -> MarkedPassages:
        """Mark each job in turn and pool their passages. Interchangeable jobs lead to the same class of states."""
        weights = self._weights(passage, None)
        markings = tuple(frozenset({n}) for n, place in enumerate(self._places) if place in weights)
        chains = self._chains(markings, (passage,) if isinstance(passage, Between) else ())
        counted = [(chain, chain.count_passages(passage, weights)) for chain in chains]
        making = [(chain, counts) for chain, counts in counted if counts.ended.any()]
        if not making:
            raise never_happens()
        return MarkedPassages(making)

    def _markings(self, types: Iterable[JobType], jobs: int) -> Markings:
        positions = [[n for n, place in enumerate(self._places) if place in kind.places] for kind in types]
        if not 0 < math.prod(math.comb(len(own), jobs) for own in positions) * len(self._places) <= _CHOICES:
            raise NoAnswer("there are too few or too many jobs to mark")
        choices = itertools.product(*(itertools.combinations(own, jobs) for own in positions))
        return tuple(frozenset(itertools.chain(*choice)) for choice in choices)

    def _only_chain(self, markings: Markings, passages: tuple[Between, ...]) -> Chain:
        chain, *others = self._chains(markings, passages)
        if others:
            raise NoAnswer("it matters which jobs are marked")
        return chain

    def _chains(self, markings: Markings, passages: tuple[Between, ...]) -> list[Chain]:
        key = (markings, passages)
        if key not in self._built:
            first = (self._dynamics.mark(self._anchor, marking) for marking in markings)
            try:
                self._built[key] = explore(self._dynamics, first, passages)
            except NoAnswer as error:
                self._built[key] = NoAnswer(f"with a marked job, {error}")
        built = self._built[key]
        if isinstance(built, NoAnswer):
            raise built
        return built


def _is_ratio(term: Term) -> bool:
    if isinstance(term, Mean):
        return passage_of(term) in (None, term.of)
    return isinstance(term, nodes.Rate | nodes.Share)
