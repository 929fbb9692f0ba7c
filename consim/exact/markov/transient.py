"""A Markov chain at given times, by uniformisation (Jensen's method).

Every term of its sums is positive, so small probabilities keep their digits. A small chain reaches
late times by repeated squaring. In a large chain, the times that uniformisation cannot reach are
left to `krylov.py`.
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
from consim.exact.markov.krylov import WINDOW, krylov_curves
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

_MAX_DENSE = 3_000  # A chain with more states is never squared.
# Squaring takes at least 2^6 steps of 20 terms each, to reach states that are many transitions
# away.
_SUBSTEPS, _TERMS = 6, 20
# These count steps of the uniformised chain: those before the Krylov method starts, those in one
# Poisson sum, and those that are too cheap to try another method for.
_FIRST_STEPS, _STRIDE, _FEW_STEPS = 300, 300.0, 3_000
_ONE = 2.0**500  # Matrices are scaled up by this, since products that underflow are slow.
_TASK = "following the chain to the last time"


class Curves(NamedTuple):
    """The rates of the rewards and their totals since time 0, by time and column."""

    rates: Floats
    totals: Floats


def curves_with_errors(
    chain: Chain, times: Floats, budget: Budget, start: Floats
) -> tuple[Curves, Curves]:
    """Return the curves at the sorted `times` from the chances `start`, and their absolute errors.

    The errors are 0 where uniformisation served, and infinite at times that were out of reach.
    """
    out = chain.weights.sum(axis=1)
    rate = 1.05 * float(out.max()) or 1.0
    step = ((chain.weights + sparse.diags_array(rate - out)) / rate).tocsr()
    size, steps = len(out), rate * float(times[-1])
    squarings = max(math.ceil(math.log2(2 * steps + 1e-300)), _SUBSTEPS)
    dense = squarings * size**2 * (0.06 * (size + len(times)) + 4) + 60 * step.nnz * (
        size + len(times)
    )
    stepper = _Uniformisation(step, chain.rewards, start, rate)
    fits = size <= _MAX_DENSE and len(times) * size < 5e7
    if fits and dense < min(stepper.work(times)[-1], budget.work):
        budget.spend(dense, _TASK)
        rates, totals = _by_squaring(step, chain.rewards, stepper.x, rate * times, squarings)
        return Curves(rates, totals / rate), Curves(*np.zeros((2, *rates.shape)))
    values, errors = _of_large_chain(chain, stepper, times, budget)
    return Curves(*values), Curves(*errors)


def _of_large_chain(
    chain: Chain, stepper: "_Uniformisation", times: Floats, budget: Budget
) -> tuple[Floats, Floats]:
    """Return values and errors: by the Krylov method for late times, and else by uniformisation."""
    values = np.zeros((2, len(times), chain.rewards.shape[1]))
    errors = np.full_like(values, math.inf)

    def step_through(rows: Iterable[int]) -> None:
        with suppress(TooSlow):  # The times that were reached keep their values.
            for row in rows:
                values[:, row], errors[:, row] = stepper.to(times[row], budget), 0

    def unfinished() -> Array:
        return np.flatnonzero((errors > ACCURACY * abs(values)).any(axis=(0, 2)))

    step_through(np.flatnonzero(times <= _FIRST_STEPS / stepper.rate))
    rows = unfinished()
    while len(rows) and stepper.work(times[rows])[-1] > stepper.affordable(budget):
        stepping = stepper.work(times[rows])
        # If the Krylov method fails, enough work must be left for uniformisation to reach the last
        # time, or at least the early ones.
        fallback = stepping[-1]
        if fallback > budget.work:
            fallback = stepping[stepping < budget.work / 4].max(initial=0)
        try:
            # These first steps let the fastest modes die out.
            stepper.to(_FIRST_STEPS / stepper.rate, budget)
            spans = times[rows] - stepper.now
            window = spans >= WINDOW * spans[-1]
            with budget.part(min(stepping[-1], max(budget.work - fallback, 0))) as part:
                found, error = krylov_curves(chain, stepper.x, spans[window], part)
        except OutOfReach:
            break
        found[1] += stepper.total
        late = rows[window]
        better = error < errors[:, late]
        values[:, late] = np.where(better, found, values[:, late])
        errors[:, late] = np.where(better, error, errors[:, late])
        rows = np.intersect1d(unfinished(), rows[spans < spans[-1] / 2])
    rows = unfinished()
    step_through(rows[stepper.work(times[rows]) < budget.work])
    return values, errors


def _poisson(k: Floats | int, mean: Floats | float) -> tuple[Floats, Floats]:
    """Return the Poisson probabilities of exactly k steps, and of more than k."""
    exactly = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    return exactly, special.gammainc(k + 1, mean)


def _by_squaring(
    step: Matrix, rewards: Matrix, initial: Floats, spans: Floats, squarings: int
) -> tuple[Floats, Floats]:
    """Return the rates and totals by scaling and squaring of the dense transition matrix.

    The cost grows with the logarithm of the last time. Time is counted in uniformised steps.
    """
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


class _Uniformisation:
    """Uniformisation step by step, at a cost in proportion to the time.

    `x` is the distribution at the time `now`, and `total` holds the rewards until then.
    """

    def __init__(self, step: Matrix, rewards: Matrix, x: Floats, rate: float) -> None:
        self._step, self._rewards, self.rate = step, rewards, rate
        self._step_work = float(1.2 * step.nnz + 6 * step.shape[0] + 2e4)
        self.x, self.now, self.total = x, 0.0, np.zeros(rewards.shape[1])

    def work(self, times: Floats) -> Floats:
        """Estimate the work of going on through these times, up to each of them."""
        strides = self.rate * np.diff(times, prepend=self.now)
        short = np.minimum(strides, _STRIDE)
        return floats(np.cumsum(_terms(short) * np.maximum(strides / _STRIDE, 1)) * self._step_work)

    def affordable(self, budget: Budget) -> float:
        """Return the work up to which no other method is worth trying."""
        return min(_FEW_STEPS * self._step_work, budget.work / 2)

    def to(self, time: float, budget: Budget) -> Floats:
        """Go on to this time, and return the rewards' rates and totals."""
        while self.now < time:
            end = min(time, self.now + _STRIDE / self.rate)
            self._stride(self.rate * (end - self.now), budget)
            self.now = end
        return np.stack([self.x @ self._rewards, self.total])

    def _stride(self, mean: float, budget: Budget) -> None:
        """Advance by a Poisson number of steps with this mean."""
        term, x, spent = self.x, np.zeros_like(self.x), np.zeros_like(self.x)
        backward, enough = self._step.T, _terms(mean)
        for count, (exactly, more) in enumerate(
            zip(*_poisson(np.arange(5 * _STRIDE), mean), strict=True)
        ):
            budget.spend(self._step_work, _TASK)
            x += exactly * term
            spent += more * term
            # A state that is many transitions away gets all its probability from the late terms.
            if count >= enough and np.all(exactly * term <= 1e-15 * x + 1e-300):
                break
            term = backward @ term
        self.x, self.total = x / x.sum(), self.total + spent @ self._rewards / self.rate


def _terms(mean: Floats | float) -> Floats:
    """Return a number of steps that a Poisson count exceeds with a probability below 1e-16."""
    return floats(mean + 8.5 * np.sqrt(mean) + 10)
