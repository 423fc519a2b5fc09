"""Networks that hold very many jobs."""

import json
import math
import re
import subprocess
import sys

import pytest

from tracesim.engine.network import crowds
from tracesim.modelfile.load import load_model
from tracesim.runner.start import start_simulator
from tracesim.trace.spool import SpooledList, json_pieces

# The peak that `wait4` reports starts at the parent's, and this one does not.
TELLING_MEMORY = """
import atexit, pathlib, tracesim.cli
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
tracesim.cli.main()
"""


@pytest.mark.parametrize(("model", "paired"), [("central-server", False), ("web-service", True), ("help-desk", False)])
def test_a_snapshot_taken_a_few_jobs_at_a_time_is_the_same(monkeypatch, model, paired):
    simulator = start_simulator(load_model(model, None), 1, 0, paired=paired)
    simulator.advance(500, math.inf)
    whole = simulator.snapshot()
    monkeypatch.setattr(crowds, "JOBS_AT_A_TIME", 2)
    spooled = simulator.snapshot()
    assert isinstance(spooled["jobs"]["job"], SpooledList)
    assert json.loads(b"".join(json_pieces(spooled))) == whole


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    ['next = "s"\n[stations.s]\n', 'next = { fork = ["s"], join = "j" }\n[joins.j]\n[stations.s]\nnext = "j"\n'],
)
def test_an_overloaded_run_stops_in_little_memory(tmp_path, text):
    law = '{{ dist = "exponential", rate = {} }}'.format
    (tmp_path / "model.toml").write_text(f"[sources.a]\ninterarrival = {law(5)}\n{text}service = {law(1)}\n")
    words = [sys.executable, "-c", TELLING_MEMORY, "generate", tmp_path / "model.toml"]
    words += ["-o", tmp_path / "run", "--force", "--workers", "2", "--events"]
    # Compiling takes memory of its own.
    subprocess.run([*words, "10"], check=True, capture_output=True)
    done = subprocess.run([*words, "1e9"], capture_output=True, text=True)
    assert "passed the limit of 1,000,000 jobs" in done.stderr
    assert int(re.search(r"VmHWM:\s*(\d+) kB", done.stdout)[1]) < 600 * 1024
