"""Stored runs and model files keep opening. They are never regenerated."""

import json
import shutil

import pytest

import analyze
import tracesim
from support import ROOT
from trace_support import assert_leading_events, assert_same_events
from tracesim.modelfile.load import load_model
from tracesim.trace.run import model_of
from tracesim.trace.verify import verify_run

RUNS = ROOT / "data" / "runs"
RECORDED = {
    version: json.loads((RUNS / name).read_text()) for version, name in ((1, "estimates.json"), (2, "estimates-2.json"))
}
# The runs of version 2 that were simulated, with their model files.
MODELS = {name: f"{name}.toml" for name in ("forks", "pools", "periodic", "paired", "closed", "ring")}
MODELS |= {"paired-ring": "ring.toml", "jmt": "jmt.jsimg"}


@pytest.mark.parametrize(("version", "kind"), [(version, kind) for version in RECORDED for kind in RECORDED[version]])
def test_a_stored_run_is_whole_and_gives_its_recorded_estimates(version, kind):
    assert json.loads((RUNS / kind / "manifest.json").read_text())["format_version"] == version
    assert "all sound" in verify_run(RUNS / kind)
    assert len(tracesim.events_frame(RUNS / kind)) == tracesim.open_run(RUNS / kind).events
    for recorded in RECORDED[version][kind]:
        [result] = analyze.estimate(RUNS / kind, recorded["measure"], scheme=recorded["scheme"], estimator="classical")
        assert result.cycles == recorded["cycles"]
        assert (result.estimate, result.std_error) == pytest.approx(
            (recorded["estimate"], recorded["std_error"]), rel=1e-9
        )


@pytest.mark.parametrize("kind", ["network", "gsmp"])
def test_a_stored_run_can_be_extended(kind, tmp_path):
    copy = shutil.copytree(RUNS / kind, tmp_path / kind)
    assert tracesim.extend(copy, events=500).events == tracesim.open_run(RUNS / kind).events + 500
    assert_leading_events(RUNS / kind, copy)


# A paired run compiles an event loop of its own.
@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.slow] * ("paired" in kind)) for kind in MODELS])
def test_a_stored_run_extends_to_the_events_of_one_generated_whole(kind, tmp_path):
    longer = tracesim.extend(shutil.copytree(RUNS / kind, tmp_path / kind), events=500)
    options = {"events": longer.events, "seed": longer.seed, "shards": longer.shards, "paired": longer.paired}
    assert longer.paired == kind.startswith("paired")
    assert_same_events(longer, tracesim.generate(RUNS / MODELS[kind], tmp_path / "whole", **options))


@pytest.mark.parametrize(("kind", "file"), [("network", "network.toml"), *MODELS.items()])
def test_a_stored_model_file_still_means_the_model_of_its_run(kind, file):
    assert load_model(RUNS / file) == model_of(tracesim.open_run(RUNS / kind))


def test_a_stored_log_keeps_the_laws_of_its_model():
    assert model_of(tracesim.open_run(RUNS / "known-laws")).log.laws == load_model(RUNS / "known-laws.toml").laws()


def test_a_stored_sample_that_is_packed_keeps_its_values():
    assert model_of(tracesim.open_run(RUNS / "packed")).laws()["server"]["values"].tolist() == [0.25, 0.5, 0.875]
