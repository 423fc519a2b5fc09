"""A feature that a method does not declare is refused by name."""

import json

import pytest
from msgspec.structs import asdict, replace

import tracesim
from analyze.intervals.method import IntervalOptions
from analyze.intervals.registry import FALLBACKS
from analyze.measures.context import Context
from analyze.measures.custom import resolve_measures
from analyze.pipeline.analysis import Analysis
from analyze.pipeline.choices import find_scheme
from analyze.scan.paths import saved_paths
from analyze.schemes.registry import SCHEMES
from analyze.solvers.solve import solve
from support import exponential, single_queue
from tracesim.model.elements import Station
from tracesim.model.features import features
from tracesim.modelfile.load import load_model
from tracesim.runner.start import start_simulator
from tracesim.theory.influence import part_affecting
from tracesim.theory.recurrence import forecast
from tracesim.theory.stability import loads, overload
from tracesim.trace.manifest import checksum


class FailingStation(Station, frozen=True):
    """What a new feature looks like before any method has heard of it."""

    breakdown: float | None = None


def with_breakdown(name, rate=0.1, **settings):
    model = load_model(name, settings)
    return replace(model, stations=(FailingStation(**asdict(model.stations[0]), breakdown=rate), *model.stations[1:]))


def test_a_model_lists_the_fields_that_differ_from_their_defaults():
    model = single_queue(exponential(1), exponential(1), servers=2, capacity=4, when_full="block", discipline="lcfs")
    assert set(features(load_model(model))) == {"servers", "capacity", "when_full=block", "discipline=lcfs"}
    assert features(load_model("mm1")) == features(with_breakdown("mm1", None)) == {}
    assert features(with_breakdown("mm1")) == {"breakdown": ["server"]}
    assert set(features(load_model("token-ring"))) == {"kind=gsmp"}


def test_a_list_where_a_number_was_is_a_feature_of_its_own():
    model = load_model("mm1")
    assert set(features(replace(model, stations=(Station("server", (1, 2)),)))) == {"servers=tuple"}


@pytest.mark.parametrize(("name", "methods"), [("mm1", 3), ("central-server", 2)])
def test_every_solver_refuses_it(name, methods):
    model = with_breakdown(name)
    [found] = solve(model, resolve_measures(f"number({model.stations[0].name})", model))
    assert found.value is None and found.refusal.count("does not handle `breakdown`") == methods


@pytest.mark.parametrize("scheme", ["auto", "splitting", *FALLBACKS, *(each.name for each in SCHEMES)])
def test_every_scheme_and_interval_method_refuses_it(scheme, tmp_path):
    run = tracesim.generate("central-server", tmp_path, events=1000, seed=1)
    context = Context(with_breakdown("central-server"))
    analysis = Analysis(saved_paths(run), context, IntervalOptions())
    request = analysis.request(*resolve_measures("P(visit(cpu) < 1)", context.model), find_scheme(scheme, context))
    analysis.answer([request])
    assert request.estimate is None and "does not handle `breakdown` (at terminals)" in str(request.refusals[0])


def test_the_engine_and_the_theory_refuse_it():
    with pytest.raises(tracesim.NoAnswer, match="the simulator does not handle `breakdown`"):
        start_simulator(with_breakdown("mm1"), 1, 0)
    [load] = loads(with_breakdown("mm1"))
    assert load.verdict == "undecided" and "`breakdown`" in load.reason
    assert overload(with_breakdown("mm1", **{"server.service.mean": 50})) is None
    assert forecast(with_breakdown("mm1"), None, True) is None
    assert (
        part_affecting(load_model("four-stations"), [0])
        and part_affecting(with_breakdown("four-stations"), [0]) is None
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda model: model["stations"][0].update(breakdown=0.1), "breakdown"),
        (lambda model: model["sources"][0]["route"].update(rule="by_magic"), "by_magic"),
    ],
)
def test_a_run_from_a_later_release_that_uses_it_is_not_opened(change, named, tmp_path):
    folder = tracesim.generate("mm1", tmp_path / "run", events=100, seed=1).path
    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest["checksum"]
    change(manifest["model"])
    manifest["checksum"] = checksum(json.dumps(manifest, separators=(",", ":")).encode())
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(tracesim.InputError, match=f"{named}.*Install a newer tracesim"):
        tracesim.open_run(folder)
