"""Choosing a method for each measure.

A method lists the `features` that it handles. Its constructor raises NoAnswer if the model breaks another of its
assumptions, and its `value` does so for a term that it cannot give. The reasons are clauses, which are joined here.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from msgspec.structs import replace

from analyze.results import ExactValue
from analyze.solvers.assumptions import unreached
from analyze.solvers.averages import Undefined
from analyze.solvers.birth_death import BirthDeath
from analyze.solvers.chain_method import MarkovChain
from analyze.solvers.closed_product_form import ClosedProductForm
from analyze.solvers.lossless import without_outcomes
from analyze.solvers.open_product_form import OpenProductForm
from analyze.solvers.single_server import SingleServer
from tracesim.errors import NoAnswer
from tracesim.language.formula import expand
from tracesim.language.nodes import Conditioned, Measure, Term, passage_of
from tracesim.model.features import SYSTEMS, features, unhandled
from tracesim.model.kinds import Model
from tracesim.model.network import Network
from tracesim.model.topology import job_types
from tracesim.theory.stability import overload

_REMEDY = "Estimate it from a run instead: `tracesim generate`, then `analyze estimate`."


Method = ClosedProductForm | MarkovChain | OpenProductForm | SingleServer | BirthDeath


def solve(model: Model, measures: Sequence[Measure], with_tavc: bool = True) -> list[ExactValue]:
    """Return each measure's long-run value, or the reason why it has no exact one here."""
    if refusal := _out_of_reach(model):
        return [ExactValue(measure.text, refusal=refusal) for measure in measures]
    methods = _Methods(cast(Network, model))
    # Logarithms of 0 are meant, and every result is checked to be finite.
    with np.errstate(all="ignore"):
        return [methods.answer(measure, with_tavc) for measure in measures]


def _out_of_reach(model: Model) -> str | None:
    if not model.places:
        return f"exact methods cover queueing networks, and this is a generalized semi-Markov process. {_REMEDY}"
    if model.log:
        return "an imported log has no laws to calculate with. Use `analyze estimate` on its run, or write a model."
    if reason := overload(model):
        return reason
    # These count even where no job comes, as a server there can still fail. Every `during` needs one, the period.
    if names := unhandled(model, frozenset(features(model)) - (SYSTEMS - SingleServer.features)):
        return f"no exact method handles {names}. {_REMEDY}"
    if model.sources and job_types(model):
        return f"no exact method here covers a network with both sources and jobs that never leave. {_REMEDY}"
    return None


class _Methods:
    """The methods for one network, cheapest first. Each is set up when it is first needed."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._kinds: list[type[Method]] = [ClosedProductForm, MarkovChain]
        if network.sources:
            self._kinds = [OpenProductForm]
            if len(network.stations) == 1:
                self._kinds += [SingleServer, BirthDeath]
        self._built: dict[type[Method], Method | NoAnswer] = {}

    def answer(self, measure: Measure, with_tavc: bool) -> ExactValue:
        try:
            found = [self._term(term) for _, term in measure.terms]
        except NoAnswer as error:
            return ExactValue(measure.text, refusal=str(error))
        value = measure.offset + sum(factor * part for (factor, _), (part, _) in zip(measure.terms, found, strict=True))
        if measure.formula is not None:
            value, slopes, _ = expand(measure.formula, [part for part, _ in found])
            if not math.isfinite(value):
                return ExactValue(measure.text, refusal="it has no finite value. Check for a division by 0.")
            # By the delta method it has the TAVC of its tangent.
            measure = Measure(measure.text, tuple(zip(slopes.tolist(), (t for _, t in measure.terms), strict=True)))
        if not math.isfinite(value):
            return ExactValue(measure.text, refusal="its value is too large for floating point. Scale it down.")
        method = " and ".join(dict.fromkeys(name for _, name in found))
        return ExactValue(measure.text, float(value), method, self._tavc(measure) if with_tavc else {})

    def _method(self, kind: type[Method]) -> Method:
        if kind not in self._built:
            try:
                if names := unhandled(self._network, kind.features, unreached(self._network)):
                    raise NoAnswer(f"it does not handle {names}")
                self._built[kind] = kind(self._network)
            except NoAnswer as error:
                self._built[kind] = error
        built = self._built[kind]
        if isinstance(built, NoAnswer):
            raise built
        return built

    def _term(self, term: Term) -> tuple[float, str]:
        if isinstance(passage_of(term), Conditioned):
            raise NoAnswer(f"no exact method covers a passage that is given by Python functions. {_REMEDY}")
        reasons = []
        for kind in self._kinds:
            try:
                method = self._method(kind)
                value = float(method.value(self._posed(term, method)))
            except Undefined:
                raise
            except NoAnswer as error:
                reasons.append(f"{kind.name}: {error}")
                continue
            if not math.isfinite(value):
                raise NoAnswer("it has no finite value. Check for a division by 0 or a very large power.")
            return value, kind.name
        raise NoAnswer(f"no exact method applies ({'; '.join(reasons)}). {_REMEDY}")

    def _posed(self, term: Term, method: Method) -> Term:
        """Only the birth-death chain takes a model that loses jobs."""
        return term if isinstance(method, BirthDeath) else without_outcomes(term, self._network)

    def _tavc(self, measure: Measure) -> dict[str, float]:
        with contextlib.suppress(NoAnswer):
            method = self._method(self._kinds[-1])
            if isinstance(method, MarkovChain | BirthDeath):
                measure = replace(measure, terms=tuple((c, self._posed(term, method)) for c, term in measure.terms))
                return {scheme: tavc for scheme, tavc in method.tavc(measure).items() if math.isfinite(tavc)}
        return {}
