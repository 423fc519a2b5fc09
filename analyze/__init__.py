"""Regenerative confidence intervals from saved runs. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from tracesim.lazy import lazy_attributes

if TYPE_CHECKING:
    from analyze.comparison import compare
    from analyze.custom import Function, Passage, Quantile
    from analyze.cycle_table import cycles
    from analyze.estimation import estimate
    from analyze.exactness import exact
    from analyze.report.page import write_report
    from analyze.results import Coverage, Estimate, Results
    from analyze.solvers.value import ExactValue
    from analyze.studies.coverage import coverage

__all__ = [
    "Coverage",
    "Estimate",
    "ExactValue",
    "Function",
    "Passage",
    "Quantile",
    "Results",
    "compare",
    "coverage",
    "cycles",
    "estimate",
    "exact",
    "write_report",
]

__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        "comparison": ["compare"],
        "custom": ["Function", "Passage", "Quantile"],
        "cycle_table": ["cycles"],
        "estimation": ["estimate"],
        "exactness": ["exact"],
        "report.page": ["write_report"],
        "results": ["Coverage", "Estimate", "Results"],
        "solvers.value": ["ExactValue"],
        "studies.coverage": ["coverage"],
    },
)
