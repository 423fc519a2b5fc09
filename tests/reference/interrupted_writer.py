"""Run a `tracesim` command again and again, each time in a process that gets a signal at a later step.

Usage: interrupted_writer.py FOLDER SIGNAL STRIDE TEMPLATE WORD... A step is opening, renaming or removing a file of
the run. The run that is interrupted at step n is FOLDER/n, which starts as a copy of TEMPLATE if that exists, and which
stands for RUN among the words. The last process meets no signal. Exit statuses and messages are printed as JSON.
"""

import itertools
import json
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from tracesim import cli, generate
from tracesim.runner import generation


def be_interrupted(run, number, step, words):
    steps = itertools.count()

    def watch(event, arguments):
        touches_run = event in ("open", "os.rename", "os.remove") and str(arguments[0]).startswith(f"{run}{os.sep}")
        if touches_run and next(steps) == step:
            os.kill(os.getpid(), number)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.addaudithook(watch)
    sys.argv[1:] = [str(run) if word == "RUN" else word for word in words]
    try:
        cli.main()
    except SystemExit as end:
        # Tearing the interpreter down would take longer than the command.
        sys.stdout.flush()
        os._exit(end.code or 0)


def main(folder, signal_name, stride, template, *words):
    # Each batch becomes a part. The engine is loaded once, so that the forked processes start at once.
    generation.PART_ROWS = 1
    with tempfile.TemporaryDirectory() as scratch:
        generate("mm1", scratch, events=1, shards=1)
    outcomes = []
    for step in itertools.count(0, int(stride)):
        run = Path(folder, str(step))
        if os.path.isdir(template):
            shutil.copytree(template, run)
        reading, writing = os.pipe()
        if not (child := os.fork()):
            sys.stdout = sys.stderr = os.fdopen(writing, "w", buffering=1)
            be_interrupted(run, signal.Signals[signal_name], step, words)
        os.close(writing)
        with open(reading) as output:
            said = output.read()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        outcomes.append({"run": str(run), "status": status, "said": said})
        if status not in (130, -signal.SIGKILL):
            return print(json.dumps(outcomes))


if __name__ == "__main__":
    main(*sys.argv[1:])
