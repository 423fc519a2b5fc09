"""Regenerative confidence intervals from saved runs. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from tracesim.lazy import lazy_attributes

if TYPE_CHECKING:
    from analyze.api.compare import compare
    from analyze.api.coverage import coverage
    from analyze.api.cycles import cycles
    from analyze.api.diff import diff
    from analyze.api.estimate import estimate
    from analyze.api.exact import exact
    from analyze.api.series import series
    from analyze.api.sweep import sweep
    from analyze.api.write_report import write_report
    from analyze.measures.custom import Function, Passage, Quantile
    from analyze.report.results import Results
    from analyze.report.sweep import Sweep
    from analyze.results import Coverage, DesignEstimate, Difference, Estimate, ExactValue

__all__ = [
    "Coverage",
    "DesignEstimate",
    "Difference",
    "Estimate",
    "ExactValue",
    "Function",
    "Passage",
    "Quantile",
    "Results",
    "Sweep",
    "compare",
    "coverage",
    "cycles",
    "diff",
    "estimate",
    "exact",
    "series",
    "sweep",
    "write_report",
]

__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        **{
            f"api.{name}": [name]
            for name in (
                "compare",
                "coverage",
                "cycles",
                "diff",
                "estimate",
                "exact",
                "series",
                "sweep",
                "write_report",
            )
        },
        "measures.custom": ["Function", "Passage", "Quantile"],
        "report.results": ["Results"],
        "report.sweep": ["Sweep"],
        "results": ["Coverage", "DesignEstimate", "Difference", "Estimate", "ExactValue"],
    },
)
