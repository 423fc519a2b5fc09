"""`exact`: values from theory, with no simulation."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from analyze.measures.caveats import caveats
from analyze.measures.custom import MeasureLike, resolve_measures
from analyze.measures.defaults import default_measures
from analyze.pipeline.choices import COMPARED
from analyze.report.results import Results
from analyze.results import ExactValue
from analyze.solvers.solve import solve
from tracesim.errors import InputError
from tracesim.examples import example_files
from tracesim.files.run_folder import MANIFEST
from tracesim.model.kinds import Model
from tracesim.modelfile.load import ModelSource, load_model
from tracesim.trace.run import Run, model_of, open_run


def exact(
    model: ModelSource | Run,
    measures: MeasureLike | Iterable[MeasureLike] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
) -> Results[ExactValue]:
    """Solve a model by a formula or a small Markov chain, with no simulation.

    Parameters
    ----------
    model
        A model as `tracesim.generate` takes it; or a `Run` or its folder, for the model that it simulated.
    measures
        One measure or several. By default those of `estimate`.
    settings
        Changes to the model by dotted key, as in {"server.servers": 2}. A run's model cannot be changed.

    Returns
    -------
    `Results` with an `ExactValue` for each measure. One that no method can solve has a `refusal`.

    Examples
    --------
    >>> round(analyze.exact("mm1", "wait(server)")[0].value, 6)
    9.0
    >>> run = tracesim.generate("mm1", events=1000, settings={"server.service.rate": 1.8})
    >>> round(analyze.exact(run, "number()")[0].value, 6)
    1.0
    """
    loaded, notes = _model(model, settings)
    resolved = resolve_measures(measures or default_measures(loaded), loaded)
    found = zip(resolved, solve(loaded, resolved), strict=True)
    return Results(
        [replace(v, warnings=(*(v.warnings if v.refusal else caveats(m, loaded)), *notes)) for m, v in found]
    )


def _model(source: ModelSource | Run, settings: Mapping[str, Any] | None) -> tuple[Model, list[str]]:
    """Return the model, and a warning if the name could mean another."""
    if isinstance(source, Mapping) or not (isinstance(source, Run) or os.path.isfile(Path(source, MANIFEST))):
        return load_model(source, settings), []
    if not isinstance(source, Run) and str(source) in example_files():
        example = load_model(source, settings)
        with contextlib.suppress(InputError):
            if model_of(open_run(source)) == example:
                return example, []
        return example, [f"This is for the bundled example '{source}'. For the run of that name, write './{source}'."]
    if settings:
        raise InputError("--set changes a model, and a run's model is fixed. Give the model's file instead.")
    return model_of(open_run(source)), []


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
