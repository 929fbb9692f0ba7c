"""The subordinated chain at any age x of a period, as a short sum: exp(Qx) = Σ b_m(x) M_m.

The chain is sampled at many ages, and a singular value decomposition finds the few functions b_m
that the samples have in common. An integral over a law is then needed for those functions alone.
"""

import math
from functools import partial

import numpy as np

from consim.exact.budget import Budget
from consim.exact.regenerative.durations import TAIL
from consim.exact.regenerative.periods import Period
from consim.exact.regenerative.piecewise import POINTS, RULE, Piecewise, fitted
from consim.exact.regenerative.uniformisation import (
    MAX_SQUARED,
    TASK,
    exponentials,
    poisson,
    power_sums,
)
from consim.model.fields import Floats, floats

_ALWAYS_DENSE = 48  # Up to this many states, whole matrices are sampled.
_PROBES = 3


class Subordinated:
    """The chain of one period, for ages up to `end`."""

    def __init__(self, period: Period, end: float, budget: Budget) -> None:
        self._budget, self._size = budget, len(period.states)
        self._rate, self._step = period.uniformised()
        self._is_still = not (end and period.leaving.any())
        if self._is_still:
            self.functions = Piecewise(floats([0, 1]), np.ones((1, 1, 1)))
            return
        steps = self._rate * end
        self._count = math.ceil(steps + 9 * math.sqrt(steps) + 24)
        is_dense = self._size <= _ALWAYS_DENSE or self._size <= min(MAX_SQUARED, steps / 20)
        sample = partial(exponentials, period, budget=budget) if is_dense else self._by_probing
        largest = np.zeros(1)

        def weighted(times: Floats) -> Floats:
            return floats(sample(times.ravel()).reshape(*times.shape, -1) * weight(times))

        def weight(times: Floats) -> Floats:
            """Return how much an error matters in each panel, which the race seldom reaches."""
            return floats(np.maximum(period.race.sf(times[:, :1, None]), TAIL))

        def size(_: Floats, values: Floats) -> Floats:
            """Judge each entry by its own size, so that a small probability keeps its digits."""
            nonlocal largest
            largest = np.maximum(largest, abs(values).max(axis=(0, 1) if is_dense else None))
            return floats(np.maximum(largest, 1e-30))

        octaves = np.arange(max(math.ceil(math.log2(steps)), 0), -1, -1)
        edges, values = fitted(weighted, np.append(0, end * 0.5**octaves), size)
        times, samples = RULE.nodes(edges[:-1], edges[1:]), values.reshape(-1, values.shape[-1])
        common = self._principal(samples / np.maximum(largest, 1e-30), 2e-15 if is_dense else 1e-13)
        by_panel = common.reshape(len(times), POINTS, -1)
        self.functions = Piecewise.through(edges, by_panel / weight(times))
        self._matrices = (common.T @ samples).reshape(-1, *self._step.shape) if is_dense else None
        if not is_dense:
            mix = (by_panel * weight(times)).reshape(common.shape)
            self._weights = mix.T @ self._poisson(times.ravel(), self._count)

    @property
    def terms(self) -> int:
        """The number of functions."""
        return int(self.functions.series.shape[2])

    def apply(self, rows: Floats, mix: Floats | None = None) -> Floats:
        """Return the product of the rows with each M_m, or with each row of `mix` times the M_m."""
        mix = np.eye(self.terms) if mix is None else mix
        if self._is_still:
            return floats(mix[:, :, None] * rows)
        if self._matrices is not None:
            self._budget.spend(5e4 + 0.2 * len(mix) * rows.size * self._size, TASK)
            return floats(rows @ np.tensordot(mix, self._matrices, 1))
        return self._by_steps(rows, mix @ self._weights)

    def _principal(self, samples: Floats, tolerance: float) -> Floats:
        """Return orthonormal columns that span those of the samples, to a relative tolerance."""
        self._budget.spend(
            len(samples) * (0.2 * samples.size + 10 * len(samples) * min(samples.shape)), TASK
        )
        if samples.shape[1] > 2 * len(samples):
            mixing = np.random.default_rng(0).standard_normal((samples.shape[1], len(samples)))
            samples = samples @ mixing
        vectors, sizes, _ = np.linalg.svd(samples, full_matrices=False)
        return floats(vectors[:, sizes > tolerance * sizes[0]])

    def _poisson(self, times: Floats, count: int) -> Floats:
        """Return the chance of each number of steps by each time."""
        self._budget.spend(30 * len(times) * count + 1e3 * max(len(times) * count - 3e7, 0), TASK)
        chances = poisson(self._rate * times, range(count))
        return floats(chances / chances.sum(axis=1, keepdims=True))

    def _by_probing(self, times: Floats) -> Floats:
        """Return what becomes of a few random rows, which vary with time as the matrix does."""
        probes = np.random.default_rng(0).standard_normal((_PROBES, self._size))
        return self._by_steps(probes, self._poisson(times, self._count))

    def _by_steps(self, rows: Floats, weights: Floats) -> Floats:
        return floats(power_sums(rows, self._step, weights, self._budget, least=1e-100)[0])
