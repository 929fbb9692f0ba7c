"""The script that a SimPy user would write for this one model."""

import random
import statistics

import simpy

from benchmarks.peers import HORIZON, MU, SCALE, SHAPE, SIGMA, Measured


class History:
    """One history of a consecutive-k-out-of-n:F line, which is simulated as it is created."""

    def __init__(self, line, seed):
        self.line, self.random = line, random.Random(seed)
        self.env = simpy.Environment()
        self.crew = simpy.Resource(self.env, line.crew)
        self.failed = [False] * line.n
        self.events = self.windows = self.since = self.down_time = 0
        for index in range(line.n):
            self.env.process(self.unit(index))
        self.env.run(HORIZON)
        self.count_time()

    def unit(self, index):
        """Fail, wait for the crew and be repaired, again and again."""
        while True:
            yield self.env.timeout(self.random.weibullvariate(SCALE, SHAPE))
            self.change(index, True)
            with self.crew.request() as turn:
                yield turn
                yield self.env.timeout(self.random.lognormvariate(MU, SIGMA))
            self.change(index, False)

    def change(self, index, failed):
        """Record a failure or a return, and update the count of windows of k failed units."""
        self.count_time()
        self.events += 1
        self.failed[index] = failed
        low = high = index
        while low > 0 and index - low < self.line.k - 1 and self.failed[low - 1]:
            low -= 1
        while high + 1 < self.line.n and high - index < self.line.k - 1 and self.failed[high + 1]:
            high += 1
        self.windows += max(high - low + 2 - self.line.k, 0) * (1 if failed else -1)

    def count_time(self):
        """Add the time since the last event to the down time, if the line was down."""
        if self.windows:
            self.down_time += self.env.now - self.since
        self.since = self.env.now


def simulate(line, replications):
    """Return the number of events, and the interval availability with its standard error."""
    histories = [History(line, seed) for seed in range(replications)]
    shares = [1 - history.down_time / HORIZON for history in histories]
    error = statistics.stdev(shares) / replications**0.5
    return Measured(sum(h.events for h in histories), statistics.fmean(shares), error)
