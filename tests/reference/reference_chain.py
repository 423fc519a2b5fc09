"""A plain dense Markov chain, and networks of named jobs as such chains. It shares nothing with `analyze`."""

import numpy as np


class PlainChain:
    """The states that `start` reaches. `jumps(state)` yields (rate, next state, label)."""

    def __init__(self, start, jumps):
        self.states, self.jumps = [start], []
        for origin, state in enumerate(self.states):
            for rate, after, label in jumps(state):
                if after not in self.states:
                    self.states.append(after)
                self.jumps.append((origin, self.states.index(after), rate, label))
        self.generator = np.zeros((len(self.states), len(self.states)))
        for origin, target, rate, _ in self.jumps:
            self.generator[origin, target] += rate
            self.generator[origin, origin] -= rate
        # πQ = 0 and π1 = 1 together give π(Q + 11') = 1'.
        self.shares = np.linalg.solve(self.generator.T + 1, np.ones(len(self.states)))

    def mean(self, level):
        return self.shares @ [level(state) for state in self.states]

    def rate(self, counted):
        return sum(self.shares[origin] * rate * counted(label) for origin, _, rate, label in self.jumps)

    def tavc(self, level, reward=lambda label: 0):
        """The variance, per unit of time, of the integral of `level` plus the sum of `reward` over the jumps."""
        drift = np.array([level(state) for state in self.states], float)
        for origin, _, rate, label in self.jumps:
            drift[origin] += rate * reward(label)
        # With a solution of Poisson's equation added, the centred sum is a martingale, whose squared jumps add up.
        h = np.linalg.lstsq(self.generator, self.shares @ drift - drift)[0]
        return sum(self.shares[i] * rate * (reward(label) + h[j] - h[i]) ** 2 for i, j, rate, label in self.jumps)

    def ratio(self, level, counted):
        """The integral of `level` for each counted jump, and the TAVC of that ratio."""
        rate = self.rate(counted)
        value = self.mean(level) / rate
        return value, self.tavc(level, lambda label: -value * counted(label)) / rate**2


def first_come_network(start, mean, routes):
    """Single exponential servers. A state holds each station's queue of jobs, and a label is (job, station left)."""

    def jumps(queues):
        for station, queue in enumerate(queues):
            for target, chance in routes[station].items() if queue else ():
                after = [*queues[:station], queue[1:], *queues[station + 1 :]]
                after[target] += queue[:1]
                yield chance / mean(queue[0], station), tuple(after), (queue[0], station)

    return PlainChain(start, jumps)
