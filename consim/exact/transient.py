"""A Markov chain at given times, by uniformisation, in which every term is positive."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from consim.exact.budget import Budget
from consim.exact.chain import Chain, Matrix
from consim.model.fields import Floats

_MAX_DENSE = 3_000
_SUBSTEPS, _TERMS = 6, 20  # At least 2^6 steps of 20 terms, to reach states many moves away.
_TASK = "following the chain to the last time"


class Curves(NamedTuple):
    """By time and column of the rewards."""

    rates: Floats
    totals: Floats


def curves(chain: Chain, times: Floats, budget: Budget, start: int = 0) -> Curves:
    """`times` are in order."""
    out = chain.weights.sum(axis=1)
    pace = 1.05 * float(out.max()) or 1.0
    step = ((chain.weights + sparse.diags_array(pace - out)) / pace).tocsr()
    size, steps = len(out), pace * float(times[-1])
    squarings = max(math.ceil(math.log2(2 * steps + 1e-300)), _SUBSTEPS)
    dense = squarings * size**2 * (0.06 * (size + len(times)) + 4) + 60 * step.nnz * (
        size + len(times)
    )
    marching = (1.5 * steps + 40 * len(times)) * _step_cost(step)
    initial = np.eye(1, size, start)[0]
    if size <= _MAX_DENSE and len(times) * size < 5e7 and dense < min(marching, budget.work):
        budget.spend(dense, _TASK)
        rates, totals = _by_squaring(step, chain.rewards, initial, pace * times, squarings)
    else:
        marched = _march(step, chain.rewards, initial, pace * times, budget)
        rates, totals = map(np.array, zip(*marched, strict=True))
    return Curves(rates, totals / pace)


def _step_cost(step: Matrix) -> float:
    return float(2 * step.nnz + 6 * step.shape[0] + 2e4)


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
        power[power < 1e-150] = 0  # Products that underflow are slow.
        odd = ticks % 2 == 1
        totals[odd] += states[odd] @ earned
        states[odd] = states[odd] @ power
        ticks //= 2
        earned, power = earned + power @ earned, power @ power
    return states @ rewards, totals


def _march(
    step: Matrix, rewards: Matrix, x: Floats, spans: Floats, budget: Budget
) -> Iterator[tuple[Floats, Floats]]:
    """Step by step, until the states that can still be left have taken on their final shape."""
    forward, live = step.T.tocsr(), np.diff(step.indptr) > 1
    now, total, settled = 0.0, np.zeros(rewards.shape[1]), False
    then, old_shape = 0.0, np.zeros(np.count_nonzero(live))
    for span in spans:
        while now < span and not settled:
            stride = min(span - now, max(now / 2, 30.0), 300.0)
            counts = np.arange(stride + 9 * math.sqrt(stride) + 30)
            budget.spend(len(counts) * _step_cost(step), _TASK)
            term, x, spent = x, np.zeros_like(x), np.zeros_like(x)
            for exactly, more in zip(*_poisson(counts, stride), strict=True):
                x += exactly * term
                spent += more * term
                term = forward @ term
            x /= x.sum()
            now, total = min(now + stride, span), total + spent @ rewards
            if now >= 1.2 * then + 30:
                shape = x[live] / max(x[live].sum(), 1e-300)
                settled = np.allclose(shape, old_shape, rtol=1e-11, atol=1e-200)
                then, old_shape = now, shape
        x_then, spent = _coast(x, forward, live, span - now)
        yield x_then @ rewards, total + spent @ rewards


def _coast(x: Floats, forward: Matrix, live: Floats, span: float) -> tuple[Floats, Floats]:
    """From a settled shape, the live states only drain into the others at a constant rate."""
    if not span:
        return x, np.zeros_like(x)
    alive, dead = x * live, x * (1 - live)
    inflow = (forward @ alive) * (1 - live)
    decay = span * inflow.sum() / max(alive.sum(), 1e-300)
    lasting = span * special.exprel(-decay)
    filling = (
        span**2 * special.hyp1f1(1, 3, -decay) / 2 if decay < 1 else span * (span - lasting) / decay
    )
    x = alive * math.exp(-decay) + dead + inflow * lasting
    return x, alive * lasting + dead * span + inflow * filling
