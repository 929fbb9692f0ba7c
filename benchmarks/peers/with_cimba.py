"""The model written by hand for cimba, which compiles it with Numba for its C engine."""

import cimba as cb
import numpy as np

from benchmarks.peers import HORIZON, MU, SCALE, SHAPE, SIGMA, Measured

_classes = {}


def _model_class(n, k):
    class Line(cb.Model):
        crew: cb.Resource
        failed: cb.Array[int] = cb.Array(n)
        started: int = 0
        windows: int = 0
        count: int = 0
        since: float = 0.0
        down_time: float = 0.0
        events: cb.Output[float]
        availability: cb.Output[float]

        @cb.process(copies=n)
        def unit(self):
            index = self.started
            self.started += 1
            while True:
                cb.hold(cb.random.weibull(SHAPE, SCALE))
                self.change(index, 1)
                self.crew.acquire(1)
                cb.hold(cb.random.lognormal(MU, SIGMA))
                self.crew.release(1)
                self.change(index, -1)

        @cb.function
        def change(self, index: int, sign: int) -> None:
            now = cb.now()
            if self.windows:
                self.down_time += now - self.since
            self.since = now
            self.count += 1
            self.failed[index] += sign
            low = high = index
            while low > 0 and index - low < k - 1 and self.failed[low - 1]:
                low -= 1
            while high + 1 < n and high - index < k - 1 and self.failed[high + 1]:
                high += 1
            self.windows += max(high - low + 2 - k, 0) * sign

        @cb.on_end
        def measure(self):
            last = HORIZON - self.since if self.windows else 0.0
            self.events = self.count
            self.availability = 1 - (self.down_time + last) / HORIZON

    return Line


def simulate(line, replications):
    if line not in _classes:  # A class is compiled once.
        _classes[line] = _model_class(line.n, line.k)
    model = _classes[line]()
    model.crew = cb.Resource(capacity=line.crew)
    window = cb.Window(duration=HORIZON)
    experiment = cb.Experiment(model, replications=replications, window=window, seed=1)
    results = experiment.run(workers=1)[model]
    shares = np.ravel(results.availability)
    error = shares.std(ddof=1) / replications**0.5
    return Measured(int(np.sum(np.asarray(results.events))), shares.mean(), error)
