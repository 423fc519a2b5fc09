"""What a scheme offers for a measure, and the part of the rule that all schemes share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from analyze.measures.context import Context
from analyze.measures.ratios import Counting
from analyze.scan.plan import Linear, PassageConstraint, Rule, Tally, Track
from analyze.schemes.options import Scheme
from tracesim.errors import InputError, NoAnswer, listing
from tracesim.language.nodes import Measure, Passage, Stay, passage_of
from tracesim.laws.splitting import Component, splitting_of
from tracesim.model.features import require_handled
from tracesim.model.kinds import Model
from tracesim.model.topology import JobType
from tracesim.theory.applicability import lasting_memory, rigid_clocks
from tracesim.theory.influence import ModelPart, measure_part, part_affecting, part_in_words
from tracesim.trace.codebook import NONE, codebook_of


@dataclass(frozen=True)
class Proposal:
    """Where cycles may end, and whose passages count.

    The jobs of each of `marked_types` must be interchangeable. `part` names, in words, the part of the model that the
    rule looks at, and is None for the whole model.
    """

    scheme: Scheme
    rule: Rule
    counting: Counting
    marked_types: tuple[JobType, ...] = ()
    part: str | None = None


@dataclass(frozen=True)
class SchemeDefinition:
    """A scheme counts every passage, unless it `marks_jobs`. It takes `options` besides those that all schemes take.

    It is valid for models with the `features` listed, and refuses any other.
    """

    name: str
    propose: Callable[[Measure, Scheme, Context], Proposal]
    features: frozenset[str]
    marks_jobs: bool = False
    options: tuple[str, ...] = ()

    def proposal(self, measure: Measure, scheme: Scheme, context: Context) -> Proposal:
        require_handled(context.model, self.features, self.name)
        found = self.propose(measure, replace(scheme, part=_part(measure, scheme, context.model)), context)
        return replace(found, part=part_in_words(context.model, found.rule.part))


def _part(measure: Measure, scheme: Scheme, model: Model) -> ModelPart:
    """Return the part that decides the measure and holds all that the options name."""
    # An anchor and `fresh` are conditions on the whole model.
    if scheme.whole or scheme.anchor is not None or scheme.fresh:
        return None
    places, nodes = set(scheme.marked or ()), set()
    for tally in (tally for level, _ in scheme.state for tally, _ in level.parts):
        assert isinstance(tally.of, int)
        nodes.add(
            model.places[tally.of].station if tally.kind == "present" else model.state_variables()[tally.of].owner
        )
    if scheme.trigger is not None:
        timer, place = codebook_of(model).triggers[scheme.trigger].tolist()
        nodes.add(model.places[place].station if timer == NONE else model.timers()[timer].owner)
    nodes |= (
        {clock.owner for clock in model.clock_laws() if clock.label in dict(scheme.rates)} if scheme.rates else set()
    )
    return measure_part(model, measure, nodes | {model.places[place].station for place in places})


def passages(measure: Measure, context: Context) -> list[Passage | None]:
    """Return each term's passage."""
    found = (passage_of(term) for _, term in measure.terms)
    return [passage and context.checked(passage) for passage in found]


def build_rule(
    scheme: Scheme, context: Context, constraints: Iterable[PassageConstraint] = (), marks: tuple[int, ...] = ()
) -> Rule:
    """Add the user's options, and the demands of an imported log, to a scheme's own conditions."""
    model = context.model
    if model.log and model.log.doubts:
        raise NoAnswer(f"arrivals to the empty system may not start the log afresh: {' '.join(model.log.doubts)}")
    part = scheme.part
    if part is not None and marks:
        types = (job_type for job_type in context.types if set(marks) & set(job_type.jobs))
        part = part_affecting(model, part.union(*map(context.stations_of, types)))
    rigid = rigid_clocks(model) if scheme.split else set()
    splittable = {
        clock.label: found
        for clock in (model.clock_laws() if scheme.split else ())
        if (part is None or clock.owner in part) and not clock.law.is_exponential and clock.label not in rigid
        if (found := splitting_of(clock.law))
    }
    if problem := lasting_memory(model, scheme.split, part):
        raise NoAnswer(problem)
    if scheme.anchor is not None and (context.types or scheme.trigger is not None):
        raise NoAnswer(
            "an anchor asks for its own arrival to an empty network, which closed jobs or a trigger rule out."
        )
    needs = scheme.state
    if scheme.marked is not None:
        needs += ((Linear(((Tally("underway", Track(Stay("visit", scheme.marked), marks[0])), 1.0),)), 1.0),)
    return Rule(
        part=part,
        marks=marks,
        constraints=tuple(dict.fromkeys(constraints)),
        split=bool(splittable),
        rates=_rates(
            scheme, {label: found.rate for label, found in splittable.items() if isinstance(found, Component)}
        ),
        needs=needs,
        trigger=scheme.trigger
        if scheme.anchor is None
        else int(codebook_of(model).of_timers["trigger"][scheme.anchor]),
        empty=scheme.anchor is not None or context.is_log,
        fresh=scheme.fresh,
    )


def _rates(scheme: Scheme, least: dict[str, float]) -> tuple[tuple[str, float], ...]:
    if scheme.scale < 1:
        raise NoAnswer(
            f"scale={scheme.scale:g} asks for a λ below λ_f, and no such exponential part exists. Use 1 or more."
        )
    rates = {label: scheme.scale * rate for label, rate in least.items()}
    for label, rate in scheme.rates:
        if label not in least:
            raise InputError(f"'{label}' is not split at a rate λ. These clocks are: {listing(least) or 'none'}.")
        # `tracesim check` prints λ_f to six digits, and that figure should be accepted.
        if rate < least[label] * (1 - 1e-5):
            raise NoAnswer(
                f"λ = {rate:g} is below λ_f = {least[label]:.6g} for {label}, so it has no such exponential part."
            )
        rates[label] = rate
    return tuple((label, rate) for label, rate in rates.items() if rate > least[label])
