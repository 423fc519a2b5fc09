"""Runs and a model file stored in format version 1 keep opening. They are never regenerated."""

import json
import shutil

import pytest

import analyze
import tracesim
from support import ROOT, command
from trace_support import assert_leading_events
from tracesim.modelfile.load import load_model
from tracesim.trace.run import model_of

RUNS = ROOT / "data" / "runs"
RECORDED = json.loads((RUNS / "estimates.json").read_text())


@pytest.mark.parametrize("kind", ["network", "gsmp", "imported"])
def test_a_stored_run_is_whole_and_gives_its_recorded_estimates(kind):
    assert json.loads((RUNS / kind / "manifest.json").read_text())["format_version"] == 1
    assert command("tracesim", "verify", RUNS / kind).returncode == 0
    assert len(tracesim.events_frame(RUNS / kind)) == tracesim.open_run(RUNS / kind).events
    for recorded in RECORDED[kind]:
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


def test_the_stored_model_file_still_means_the_model_of_its_run():
    assert load_model(RUNS / "network.toml") == model_of(tracesim.open_run(RUNS / "network"))
