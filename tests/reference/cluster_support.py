"""A real Dask scheduler and two worker processes on 127.0.0.1.

A test module takes the fixture with `cluster = cluster_support.cluster`.
"""

import contextlib
import json
import subprocess
import sys
import time

import pytest

from support import ENVIRONMENT
from trace_support import wait_until

_SCHEDULER = """
import asyncio, sys
from distributed import Scheduler
async def serve():
    options = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(scheduler_file=sys.argv[1], **options) as scheduler:
        await scheduler.finished()
asyncio.run(serve())
"""
_WORKER = """
import asyncio, sys
from distributed import Worker
async def serve():
    options = {"host": "127.0.0.1", "nthreads": 1, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], name=sys.argv[2], local_directory=".", **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""


class LocalCluster:
    """`address` is for --scheduler. The processes work in a folder of their own, as they would on other machines."""

    def __init__(self, folder):
        self._folder, self._processes, self._workers = folder, [], {}
        self.address = self.client = self.scheduler = None

    def start(self):
        from distributed import Client

        file = self._folder / "scheduler.json"
        self.scheduler = self._spawn(_SCHEDULER, file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def fill(self):
        """Start workers until there are two."""
        while len(self._workers) < 2:
            name = f"worker-{len(self._processes)}"
            self._workers[name] = self._spawn(_WORKER, self.address, name)
        wait_until(lambda: set(self._names().values()) == set(self._workers))

    def kill_a_busy_worker(self, still_running):
        """Kill a worker in the middle of a task, which must come while `still_running()` holds."""
        names = self._names()
        while not (busy := [address for address, tasks in self.client.processing().items() if tasks]):
            assert still_running(), "the work ended before a worker could be killed"
            time.sleep(0.002)
        self._workers.pop(names[busy[0]]).kill()

    def close(self):
        if self.client:
            self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()

    def _names(self):
        return {address: worker["name"] for address, worker in self.client.scheduler_info()["workers"].items()}

    def _spawn(self, program, *arguments):
        with open(self._folder / f"process-{len(self._processes)}.log", "w") as log:
            words = [sys.executable, "-c", program, *map(str, arguments)]
            self._processes.append(subprocess.Popen(words, cwd=self._folder, env=ENVIRONMENT, stdout=log, stderr=log))
        return self._processes[-1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """After killing a worker, call `fill` to have two again."""
    pytest.importorskip("distributed")
    with contextlib.closing(LocalCluster(tmp_path_factory.mktemp("cluster"))) as started:
        started.start()
        started.fill()
        yield started
