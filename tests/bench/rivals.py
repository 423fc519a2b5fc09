"""M/M/1 at load 0.9 in other simulators: `rivals.py NAME EVENTS WORKERS` prints the mean queue."""

import random
import sys
from concurrent.futures import ProcessPoolExecutor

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
        replication = {"ciw": ciw_replication, "simpy": simpy_replication}[name]
        with ProcessPoolExecutor(workers) as pool:
            print(sum(pool.map(replication, range(workers), [time_each] * workers)) / workers)
