"""What many tests share."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# With COLUMNS set, messages would be wrapped.
os.environ.pop("COLUMNS", None)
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


def call_centre(agents=94):
    """Erlang A, with a load of 95."""
    station = {"servers": agents, "service": exponential(4), "patience": exponential(3)}
    return {
        "sources": {"calls": {"interarrival": exponential(4 / 95), "next": "agents"}},
        "stations": {"agents": station},
    }


def tolerance(std_error, truth, errors=4.5, cap=0.03):
    """So many standard errors, each at most the share `cap` of the truth, so that a huge one excuses nothing."""
    return errors * min(std_error, cap * abs(truth)) + 1e-9


def assert_near(result, truth, errors=4.5, cap=0.03):
    """If the standard error is above the cap, lengthen the run, or pass a larger `cap` and say why."""
    assert result.estimate is not None, result.refusal
    assert abs(result.estimate - truth) <= tolerance(result.std_error, truth, errors, cap), (result, truth)


def assert_tavc_near(result, truth, cap=1.5):
    """The interval for the TAVC holds the truth, and its ends are within a factor `cap` of each other."""
    assert result.tavc_low < truth < result.tavc_high < cap * result.tavc_low, (result, truth)
