"""M/M/1 at load 0.9 in other simulators: `rivals.py NAME EVENTS WORKERS` prints the mean queue.

`ldes-line` is ten stations in a row at load 0.8 instead. An event is an arrival or the end of a service.
"""

import json
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path

ARRIVAL_RATE = 0.9
# An arrival and a departure for each job.
EVENTS_PER_TIME = 2 * ARRIVAL_RATE


def ciw_replication(seed, duration):
    import ciw

    ciw.seed(seed)
    laws = {
        "arrival_distributions": [ciw.dists.Exponential(ARRIVAL_RATE)],
        "service_distributions": [ciw.dists.Exponential(1)],
    }
    simulation = ciw.Simulation(ciw.create_network(**laws, number_of_servers=[1]))
    simulation.simulate_until_max_time(duration)
    return sum(record.waiting_time for record in simulation.get_all_records()) / duration


def simpy_replication(seed, duration):
    import simpy

    rng, env, waits = random.Random(seed), simpy.Environment(), []
    server = simpy.Resource(env)

    def job():
        arrival = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(rng.expovariate(1))

    def source():
        while True:
            yield env.timeout(rng.expovariate(ARRIVAL_RATE))
            env.process(job())

    env.process(source())
    env.run(duration)
    return sum(waits) / duration


def ldes_replication(seed, duration, arrival_rate=ARRIVAL_RATE, load=ARRIVAL_RATE, stations=1):
    """Run LINE's bundled binary itself. Its Python package is never imported, because that may download solvers."""

    def node(name, kind, rate):
        return {"name": name, "type": kind, "service": {"job": {"type": "Exp", "params": {"lambda": rate}}}}

    queues = [node(f"s{n}", "Queue", arrival_rate / load) | {"scheduling": "FCFS"} for n in range(stations)]
    nodes = [node("arrivals", "Source", arrival_rate), *queues, {"name": "exit", "type": "Sink"}]
    routes = {origin["name"]: {target["name"]: 1} for origin, target in pairwise(nodes)}
    network = {
        "type": "Network",
        "name": "line",
        "nodes": nodes,
        "classes": [{"name": "job", "type": "Open"}],
        "routing": {"type": "matrix", "matrix": {"job,job": routes}},
    }
    # It counts the ends of services, and not arrivals.
    services = round(duration * arrival_rate * stations)
    binary = distribution("line-solver").locate_file("line_solver/bin/ldes")
    with tempfile.TemporaryDirectory() as folder:
        model, output = Path(folder, "model.json"), Path(folder, "result.json")
        model.write_text(json.dumps({"format": "line-model", "version": "1.0", "model": network}))
        words = [binary, "solve", model, "-o", output, "--samples", str(services), "--seed", str(seed)]
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        result = json.loads(output.read_text())
    numbers, busy = ([row[0] for row in result["metrics"][key][1:]] for key in ("QN", "UN"))
    if services >= 100_000 * stations:
        for number, [half_width] in zip(numbers, result["confidenceIntervals"]["QNCI"][1:], strict=True):
            assert abs(number - load / (1 - load)) < 3 * half_width, f"LDES gives {number} ± {half_width}"
    return sum(numbers) - sum(busy)


def ldes_line_replication(seed, duration):
    # A job makes 11 events, where it makes 2 in M/M/1.
    return ldes_replication(seed, duration * EVENTS_PER_TIME / 11, arrival_rate=1, load=0.8, stations=10)


def cimba_experiment(duration, workers):
    import cimba
    from cimba.inputs import dist

    class Desk(cimba.Model):
        gap: cimba.Input[float] = dist.exponential(mean=1 / ARRIVAL_RATE)
        work: cimba.Input[float] = dist.exponential(mean=1)
        line: cimba.Container
        queued: cimba.Output[float]

        @cimba.process
        def source(self):
            while True:
                cimba.hold(self.gap.next())
                self.line.put(1)

        @cimba.process
        def clerk(self):
            while True:
                self.line.get(1)
                cimba.hold(self.work.next())

        @cimba.on_end
        def finish(self):
            self.queued = self.line.mean_level()

    desk = Desk()
    experiment = cimba.Experiment(desk, replications=workers, window=cimba.Window(warmup=0, duration=duration), seed=1)
    return cimba.analysis.summary(experiment.run()[desk].queued)


if __name__ == "__main__":
    name, workers = sys.argv[1], int(sys.argv[3])
    time_each = float(sys.argv[2]) / EVENTS_PER_TIME / workers
    if name == "cimba":
        print(cimba_experiment(time_each, workers))
    else:
        replication = {
            "ciw": ciw_replication,
            "simpy": simpy_replication,
            "ldes": ldes_replication,
            "ldes-line": ldes_line_replication,
        }[name]
        with ProcessPoolExecutor(workers) as pool:
            print(sum(pool.map(replication, range(workers), [time_each] * workers)) / workers)
