"""The first lines of the report, for a reader who reads nothing else."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape

from analyze.report.findings import Findings
from analyze.report.tables import plus_minus, rounded
from analyze.report.usage import Usage, percent, value_of
from analyze.results import Estimate
from tracesim.model.kinds import Model

_MOST_FIGURES = 8


def summary(findings: Findings) -> str:
    if reason := no_answer(findings):
        has_values = any(result.observed is not None for result in findings.everything)
        words = f"This run gives no intervals: {reason}" + " The figures below are its plain averages." * has_values
        return f'<div class="answer alarm">{escape(words)}</div>'
    loaded = [usage for usage in findings.busiest if usage.busy is not None]
    sentences = [_busiest(loaded)] if loaded else []
    featured = findings.estimates if findings.has_questions and len(findings.estimates) <= _MOST_FIGURES else []
    sentences += () if featured else _for_a_job(findings)
    words = escape(" ".join(sentences)).replace(" ± ", "&nbsp;±&nbsp;")
    figures = "".join(f"<span>{escape(result.measure)}<b>{escape(_in_words(result))}</b></span>" for result in featured)
    if not (words or figures):
        return ""
    small = f"The ranges are {100 * findings.everything[0].level:g}% confidence intervals."
    small += " See the warnings below." * any(result.warnings or result.refusal for result in findings.everything)
    figures = figures and f'<div class="figures">{figures}</div>'
    return f'<div class="answer">{figures}{words}<small>{small}</small></div>'


def time_unit(model: Model) -> str:
    return (model.log and model.log.time_unit) or "units of time"


def no_answer(findings: Findings) -> str | None:
    """Return the commonest reason, if nothing has an interval."""
    reasons = Counter(result.refusal for result in findings.everything)
    return None if findings.has_intervals else max(reasons, key=reasons.__getitem__, default=None)


def _for_a_job(findings: Findings) -> Iterator[str]:
    """Say what becomes of a job in the whole system, which may be a single station."""
    whole = {"visit": "passage()", "loss": "loss()", "abandonment": "abandonment()"}
    results = {column: r for column, text in whole.items() for r in findings.stations if r.measure == text}
    if not results and len(findings.usages) == 1:
        results = findings.usages[0].results
    known = {column: result for column, result in results.items() if result.estimate}
    if "visit" in known:
        waiting = f", and waits for {_in_words(known['wait'])} of them" if "wait" in known else ""
        stay = f"{_in_words(known['visit'])} {time_unit(findings.model)}"
        yield f"On average a job spends {stay} in the system{waiting}."
    if "loss" in known:
        yield f"Of all jobs, {_as_percent(known['loss'])} are turned away."
    if "abandonment" in known:
        yield f"Of those admitted, {_as_percent(known['abandonment'])} give up."


def _in_words(result: Estimate) -> str:
    return "no answer" if value_of(result) is None else plus_minus(result)


def _as_percent(result: Estimate) -> str:
    if result.estimate is None or result.half_width is None:
        return f"about {percent(result.observed or 0)}"
    half = 100 * result.half_width
    return f"{rounded(100 * result.estimate, half)} ± {rounded(half, half)}%"


def _busiest(usages: Sequence[Usage]) -> str:
    """Name no station as the busiest unless its interval lies above all the others."""
    top, *others = (usage.results["utilization"] for usage in usages)
    name, busy = usages[0].name, f"{_as_percent(top)} busy"
    if not others:
        return f"The station {name} is {busy}."
    if top.low is None:
        return f"In this run the busiest station is {name}, which is {busy}."
    highs = (result.observed if result.high is None else result.high for result in others)
    if close := [usage.name for usage, high in zip(usages[1:], highs, strict=True) if (high or 0) >= top.low]:
        rivals = " or ".join(close) if len(close) <= 2 else f"{len(close):,} of the others"
        return f"The station {name} is {busy}. This run cannot tell whether it is busier than {rivals}."
    return f"The busiest station is {name}, which is {busy}."
