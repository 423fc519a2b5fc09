"""On a file system without locks, a writer at work keeps others out, and one that has gone does not."""

import errno
import fcntl
import json
import os
import subprocess
import sys

import pytest

import tracesim
from tracesim.errors import InputError
from tracesim.trace.verify import repair_run
from tracesim.trace.writer import locked

WRITER = """
import errno, fcntl, pathlib, sys
from tracesim.trace.lock import sole_writer
def flock(*_): raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = flock
with sole_writer(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems tell less about a process")


@pytest.fixture
def run(tmp_path, monkeypatch, request):
    def flock(*_):
        raise OSError(getattr(request, "param", errno.ENOSYS), "no locks")

    path = tracesim.generate("mm1", tmp_path / "run", events=100, seed=1).path
    monkeypatch.setattr(fcntl, "flock", flock)
    return path


def leave_claim(run, **changes):
    with locked(run):
        [claim] = run.glob(".lock-*")
        fields = json.loads(claim.read_text())
    claim.write_text(json.dumps(fields | changes))
    return claim


@pytest.mark.parametrize("run", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], indirect=True)
def test_a_leftover_lock_file_is_no_writer(run):
    assert (run / ".lock").exists() and tracesim.extend(run, events=50).events == 150
    assert tracesim.generate("mm1", run, events=10, force=True).events == 10 and not any(run.glob(".lock-*"))


@pytest.mark.parametrize("reaped", [True, False])
def test_a_writer_keeps_others_out_until_it_is_killed(run, reaped):
    with subprocess.Popen([sys.executable, "-c", WRITER, run], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        for second in (repair_run, tracesim.extend, lambda run: tracesim.generate("mm1", run, force=True)):
            with pytest.raises(InputError, match=f"another process is writing this run .process {writer.pid} on"):
                second(run)
        writer.kill()
        writer.wait() if reaped else os.waitid(os.P_PID, writer.pid, os.WEXITED | os.WNOWAIT)
        assert tracesim.extend(run, events=50).events == 150 and not any(run.glob(".lock-*"))


def test_a_second_writer_in_one_process_is_refused(run):
    with locked(run), pytest.raises(InputError, match="another process is writing"):
        tracesim.extend(run, events=50)


@pytest.mark.parametrize("earlier", [{"started": "1"}, {"boot": "the one before the power cut"}])
def test_an_earlier_process_with_the_same_number_is_no_writer(run, earlier):
    if "boot" in earlier and not json.loads(leave_claim(run, started="1").read_text())["machine"]:
        pytest.skip("this machine has no identity")
    leave_claim(run, **earlier)
    assert tracesim.extend(run, events=50).events == 150


@pytest.mark.parametrize("elsewhere", [{"host": "other"}, {"machine": "other"}, {"container": "other"}, {"number": ""}])
def test_where_it_cannot_be_known_the_message_says_what_to_remove(run, elsewhere):
    claim = leave_claim(run, started="1", **elsewhere)
    with pytest.raises(InputError, match=f"If not, run `rm {claim}`"):
        tracesim.extend(run, events=50)
    claim.unlink()
    assert tracesim.extend(run, events=50).events == 150
