"""`exact`: values from theory, with no simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from analyze.measures.caveats import caveats
from analyze.measures.custom import resolve_measures
from analyze.measures.defaults import default_measures
from analyze.pipeline.choices import COMPARED
from analyze.report.results import Results
from analyze.results import ExactValue
from analyze.solvers.solve import solve
from tracesim.modelfile.load import ModelSource, load_model


def exact(
    model: ModelSource, measures: str | Iterable[str] | None = None, *, settings: Mapping[str, Any] | None = None
) -> Results[ExactValue]:
    """Solve a model where a formula or a small Markov chain can. Any other measure comes back with a `refusal`."""
    loaded = load_model(model, settings)
    resolved = resolve_measures(measures or default_measures(loaded), loaded)
    found = zip(resolved, solve(loaded, resolved), strict=True)
    return Results([each if each.refusal else replace(each, warnings=caveats(m, loaded)) for m, each in found])


def as_estimate(found: ExactValue) -> dict[str, Any]:
    """Return a value with the JSON keys of an estimate, so that one script can read both."""
    scheme = next((name for name in COMPARED if name in found.tavc), None)
    return {
        "measure": found.measure,
        "scheme": scheme,
        **dict.fromkeys(("estimate", "low", "high"), found.value),
        **dict.fromkeys(("level", "std_error", "cycles")),
        "tavc": found.tavc.get(scheme or ""),
        "avsde": None,
        "warnings": list(found.warnings),
        "refusal": found.refusal,
        "value": found.value,
        "method": found.method,
        "tavc_by_scheme": found.tavc,
        "observed": None,
    }
