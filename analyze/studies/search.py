"""Finding the first design that meets a target.

Each design in turn is simulated until its interval lies on one side of the target. No measure is taken to be monotone
in a setting. The chance of error is shared among all the designs, targets and lengths that could be looked at
(Bonferroni), so looking again adds nothing to it.
"""

import math
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from analyze.results import DesignEstimate
from analyze.studies.designs import Design
from analyze.studies.sequential import longer_would_help
from analyze.studies.sweep import Study
from tracesim.errors import InputError
from tracesim.parallel.workers import Workers

MEETS, MISSES, TOO_CLOSE, NO_ANSWER = "meets", "misses", "too close", "no answer"
_COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "≥": operator.ge,
    "≤": operator.le,
}
_REQUIREMENT = re.compile(r"(.+?)\s*(>=|<=|>|<|≥|≤)\s*([+-]?[\d./]{1,40}(?:[eE][+-]?\d{1,2})?)\s*(%?)")


@dataclass(frozen=True)
class Requirement:
    measure: str
    comparison: str
    bound: float

    def verdict(self, found: DesignEstimate) -> str:
        if found.low is None or found.high is None:
            return MISSES if found.overloaded else NO_ANSWER
        ends = [_COMPARISONS[self.comparison](end, self.bound) for end in (found.low, found.high)]
        return MEETS if all(ends) else TOO_CLOSE if any(ends) else MISSES

    def growth(self, found: DesignEstimate) -> float:
        """Guess the factor by which the run must grow to settle it."""
        assert found.estimate is not None and found.low is not None and found.high is not None
        gap = abs(found.estimate - self.bound)
        return ((found.high - found.low) / 2 / gap) ** 2 if gap else math.inf


def parse_requirement(text: str) -> Requirement:
    found = _REQUIREMENT.fullmatch(text.strip())
    if found and any(_is_outside_brackets(found[1], sign.start()) for sign in re.finditer("[<>≥≤]", found[1])):
        raise InputError(f"--target '{text}': it has several comparisons. Give each its own --target.")
    try:
        if found:
            return Requirement(found[1], found[2], float(Fraction(found[3]) / (100 if found[4] else 1)))
    except (ValueError, ZeroDivisionError):
        pass
    raise InputError(
        f"--target '{text}': write a measure, then >= or <=, then a number, as in 'service_level(desk, 1/3) >= 0.8'."
    )


def _is_outside_brackets(text: str, position: int) -> bool:
    return text.count("(", 0, position) == text.count(")", 0, position)


def search(
    study: Study, designs: list[Design], requirements: list[Requirement], workers: Workers
) -> Iterator[list[DesignEstimate]]:
    """Yield each design's results with its verdict, up to the first that meets every requirement."""
    level, budget = study.options.level, max(study.max_events, study.events)
    lengths = [min(study.events << n, budget) for n in range(math.ceil(math.log2(budget / study.events)) + 1)]
    intervals = max(1, sum(not design.overload for design in designs)) * len(requirements) * len(lengths)
    strict = replace(study, options=replace(study.options, level=1 - (1 - level) / intervals))
    for design in designs:
        results, verdict = _judge(strict, design, requirements, lengths, workers)
        yield [replace(result, verdict=verdict, level=level) for result in results]
        if verdict == MEETS:
            return


def _judge(
    study: Study, design: Design, requirements: list[Requirement], lengths: list[int], workers: Workers
) -> tuple[list[DesignEstimate], str]:
    step = 0
    while True:
        results, growths = study.look(design, lengths[step], workers)
        verdicts, needed = set(), []
        for requirement in requirements:
            n = study.measures.index(requirement.measure)
            verdicts.add(verdict := requirement.verdict(results[n]))
            if verdict == TOO_CLOSE and not results[n].precision_reached:
                needed.append(requirement.growth(results[n]))
            elif verdict == NO_ANSWER and longer_would_help(growths[n], lengths[step]):
                needed.append(growths[n] or 0)
        if MISSES in verdicts or not needed or step == len(lengths) - 1:
            return results, next(each for each in (MISSES, NO_ANSWER, TOO_CLOSE, MEETS) if each in verdicts)
        # A length that is unlikely to be enough is passed over.
        step = min(step + 1 + (min(needed) > 2), len(lengths) - 1)
