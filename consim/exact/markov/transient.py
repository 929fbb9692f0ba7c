"""A Markov chain at given times, by uniformisation, in which every term is positive.

Times that this cannot reach in a large chain are left to `krylov.py`.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from consim.exact.answers import ACCURACY
from consim.exact.budget import Budget, OutOfReach, TooSlow
from consim.exact.markov.chain import Chain, Matrix
from consim.exact.markov.krylov import WINDOW, far_curves
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

_MAX_DENSE = 3_000
_SUBSTEPS, _TERMS = 6, 20  # At least 2^6 steps of 20 terms, to reach states many moves away.
_FIRST_STEPS, _STRIDE, _FEW_STEPS = 300, 300.0, 3_000
_ONE = 2.0**500  # Matrices are scaled up by this, since products that underflow are slow.
_TASK = "following the chain to the last time"


class Curves(NamedTuple):
    """By time and column of the rewards."""

    rates: Floats
    totals: Floats


def curves(chain: Chain, times: Floats, budget: Budget, start: int = 0) -> Curves:
    """`times` are in order. Errors are small beside the largest value of their column."""
    values, errors = curves_with_errors(chain, times, budget, start)
    if np.isinf(errors).any():
        raise TooSlow(f"{_TASK} would take too long.")
    for part, error in zip(values, errors, strict=True):
        if np.any(error > 100 * ACCURACY * np.maximum(abs(part).max(axis=0), ACCURACY)):
            raise OutOfReach(f"{_TASK} did not converge.")
    return values


def curves_with_errors(
    chain: Chain, times: Floats, budget: Budget, start: int = 0
) -> tuple[Curves, Curves]:
    """`times` are in order. The errors are absolute.

    They are 0 where uniformisation served, and infinite at times that were out of reach.
    """
    out = chain.weights.sum(axis=1)
    pace = 1.05 * float(out.max()) or 1.0
    step = ((chain.weights + sparse.diags_array(pace - out)) / pace).tocsr()
    size, steps = len(out), pace * float(times[-1])
    squarings = max(math.ceil(math.log2(2 * steps + 1e-300)), _SUBSTEPS)
    dense = squarings * size**2 * (0.06 * (size + len(times)) + 4) + 60 * step.nnz * (
        size + len(times)
    )
    march = _March(step, chain.rewards, np.eye(1, size, start)[0], pace)
    fits = size <= _MAX_DENSE and len(times) * size < 5e7
    if fits and dense < min(march.work(times)[-1], budget.work):
        budget.spend(dense, _TASK)
        rates, totals = _by_squaring(step, chain.rewards, march.x, pace * times, squarings)
        return Curves(rates, totals / pace), Curves(*np.zeros((2, *rates.shape)))
    values, errors = _of_large_chain(chain, march, times, budget)
    return Curves(*values), Curves(*errors)


def _of_large_chain(
    chain: Chain, march: "_March", times: Floats, budget: Budget
) -> tuple[Floats, Floats]:
    """The Krylov method takes the late times, and the march the early ones and what is left."""
    values = np.zeros((2, len(times), chain.rewards.shape[1]))
    errors = np.full_like(values, math.inf)

    def march_through(rows: Iterable[int]) -> None:
        with suppress(TooSlow):  # The times that were reached keep their values.
            for row in rows:
                values[:, row], errors[:, row] = march.to(times[row], budget), 0

    def unfinished() -> Array:
        return np.flatnonzero((errors > ACCURACY * abs(values)).any(axis=(0, 2)))

    march_through(np.flatnonzero(times <= _FIRST_STEPS / march.pace))
    rows = unfinished()
    while len(rows) and march.work(times[rows])[-1] > march.affordable(budget):
        marching = march.work(times[rows])
        # If the Krylov method fails, the march must still reach the last time, or the early ones.
        fallback = marching[-1]
        if fallback > budget.work:
            fallback = marching[marching < budget.work / 4].max(initial=0)
        try:
            march.to(_FIRST_STEPS / march.pace, budget)  # That leaves fewer modes to be found.
            spans = times[rows] - march.now
            window = spans >= WINDOW * spans[-1]
            with budget.part(min(marching[-1], max(budget.work - fallback, 0))) as part:
                found, error = far_curves(chain, march.x, spans[window], part)
        except OutOfReach:
            break
        found[1] += march.total
        late = rows[window]
        better = error < errors[:, late]
        values[:, late] = np.where(better, found, values[:, late])
        errors[:, late] = np.where(better, error, errors[:, late])
        rows = np.intersect1d(unfinished(), rows[spans < spans[-1] / 2])
    rows = unfinished()
    march_through(rows[march.work(times[rows]) < budget.work])
    return values, errors


def _poisson(k: Floats | int, mean: Floats | float) -> tuple[Floats, Floats]:
    """The chance of exactly k steps, and of more."""
    exactly = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    return exactly, special.gammainc(k + 1, mean)


def _by_squaring(
    step: Matrix, rewards: Matrix, initial: Floats, spans: Floats, squarings: int
) -> tuple[Floats, Floats]:
    """The cost grows with the logarithm of the horizon. Time is counted in steps."""
    tick = spans[-1] / 2.0**squarings or 1.0
    ticks = np.floor(spans / tick)
    rest = np.maximum(spans - ticks * tick, 0)
    paths = [initial]
    term = np.eye(len(initial))
    power, earned = np.zeros_like(term), np.zeros_like(term)
    for k in range(_TERMS):
        exactly, more = _poisson(k, tick)
        power += exactly * term
        earned += more * term
        term = step @ term
        paths.append(paths[-1] @ step)
    earned = earned @ rewards
    exactly, more = _poisson(np.arange(_TERMS + 1.0), rest[:, None])
    states, totals = exactly @ np.array(paths), more @ (np.array(paths) @ rewards)
    for _ in range(squarings + 1):
        power /= power.sum(axis=1, keepdims=True)  # Rounding must not double at every squaring.
        power[power < 1e-300] = 0
        odd = ticks % 2 == 1
        totals[odd] += states[odd] @ earned
        states[odd] = states[odd] @ power
        ticks //= 2
        earned, scaled = earned + power @ earned, _ONE * power
        power = scaled @ scaled
    return states @ rewards, totals


class _March:
    """Uniformisation step by step, at a cost in proportion to the time."""

    def __init__(self, step: Matrix, rewards: Matrix, x: Floats, pace: float) -> None:
        self._step, self._rewards, self.pace = step, rewards, pace
        self._step_work = float(1.2 * step.nnz + 6 * step.shape[0] + 2e4)
        self.x, self.now, self.total = x, 0.0, np.zeros(rewards.shape[1])

    def work(self, times: Floats) -> Floats:
        """About what it takes to go on through these times, up to each of them."""
        strides = self.pace * np.diff(times, prepend=self.now)
        short = np.minimum(strides, _STRIDE)
        return floats(np.cumsum(_terms(short) * np.maximum(strides / _STRIDE, 1)) * self._step_work)

    def affordable(self, budget: Budget) -> float:
        """The work up to which no other method is worth trying."""
        return min(_FEW_STEPS * self._step_work, budget.work / 2)

    def to(self, time: float, budget: Budget) -> Floats:
        """Go on to this time, and give the rewards' rates and totals."""
        while self.now < time:
            end = min(time, self.now + _STRIDE / self.pace)
            self._stride(self.pace * (end - self.now), budget)
            self.now = end
        return np.stack([self.x @ self._rewards, self.total])

    def _stride(self, mean: float, budget: Budget) -> None:
        term, x, spent = self.x, np.zeros_like(self.x), np.zeros_like(self.x)
        backward, enough = self._step.T, _terms(mean)
        for count, (exactly, more) in enumerate(
            zip(*_poisson(np.arange(5 * _STRIDE), mean), strict=True)
        ):
            budget.spend(self._step_work, _TASK)
            x += exactly * term
            spent += more * term
            # A state that is many moves away gets all its probability from the late terms.
            if count >= enough and np.all(exactly * term <= 1e-15 * x + 1e-300):
                break
            term = backward @ term
        self.x, self.total = x / x.sum(), self.total + spent @ self._rewards / self.pace


def _terms(mean: Floats | float) -> Floats:
    """More steps than so many have a chance below 1e-16."""
    return floats(mean + 8.5 * np.sqrt(mean) + 10)
