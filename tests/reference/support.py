"""What many tests share."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"}


def command(*words, **options):
    """Run an installed command."""
    options.setdefault("env", ENVIRONMENT)
    return subprocess.run([str(word) for word in words], capture_output=True, text=True, timeout=240, **options)


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def single_queue(arrival, service, **station):
    """A source `arrivals` that feeds a station `server`."""
    return {
        "sources": {"arrivals": {"interarrival": arrival, "next": "server"}},
        "stations": {"server": {"service": service, **station}},
    }


def assert_near(result, truth, errors=4.5):
    assert result.estimate is not None, result.refusal
    assert abs(result.estimate - truth) <= errors * result.std_error + 1e-9, (result, truth)
