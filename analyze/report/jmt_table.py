"""Our estimates beside the results that JMT saved in the model's file."""

from collections.abc import Mapping, Sequence

from analyze.report.tables import NONE, Table, figure, plus_minus, rounded
from analyze.results import Estimate
from tracesim.model.elements import JmtResult
from tracesim.terminal import table

STALE = "JMT's results are as the file holds them. They may be stale: the model can have changed since JMT last ran it."


def jmt_text(results: Sequence[Estimate], stored: Mapping[str, JmtResult]) -> str:
    return f"{table(*jmt_table(results, stored))}\n{STALE}"


def jmt_table(results: Sequence[Estimate], stored: Mapping[str, JmtResult]) -> Table:
    """`stored` has a result for each of `results`."""
    rows = []
    for result in results:
        theirs = stored[result.measure]
        rows.append([result.measure, plus_minus(result), *_figures(theirs), _remark(result, theirs)])
    return ["measure", "tracesim", "JMT", "its interval", ""], rows, (0, 4)


def _figures(result: JmtResult) -> tuple[str, str]:
    if result.low is None or result.high is None or result.level is None:
        return figure(result.value, 4), NONE
    value, low, high = (rounded(x, (result.high - result.low) / 2) for x in (result.value, result.low, result.high))
    return value, f"{100 * result.level:g}% [{low}, {high}]"


def _remark(ours: Estimate, theirs: JmtResult) -> str:
    remarks = ["JMT missed its precision"] * (not theirs.is_precise)
    if ours.low is not None and ours.high is not None and theirs.low is not None and theirs.high is not None:
        remarks += ["the intervals do not meet"] * (ours.high < theirs.low or theirs.high < ours.low)
    return "; ".join(remarks)
