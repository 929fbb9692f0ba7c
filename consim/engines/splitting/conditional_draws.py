"""Conditional probabilities and draws: of a timer that ends soon, and of a task that lasts long."""

import math

import numpy as np

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Record
from consim.engines.sampling.samplers import quantile
from consim.engines.sampling.streams import uniform
from consim.engines.sampling.tables import SMALLEST
from consim.engines.splitting.state import GRID, GRID_SHIFT, OCTAVES, SplittingState
from consim.engines.splitting.steps import UNUSED

# The search in `_tails` bisects so many times, then tries so many secant steps, and ends when its
# bracket is so many floats wide.
_HALVINGS, _SECANTS, _ROUNDING = 8, 12, 4
_EARLY_OCTAVES = 64  # A draw that favours early times is log-uniform from 2^-64 to 1.


@inlined
def draw_uniform(state: SplittingState) -> float:
    """Draw a number that is uniform between 0 and 1 from splitting's own stream."""
    return uniform(state.stream, 0)


@inlined
def draw_early(state: SplittingState) -> tuple[float, float]:
    """Draw a number between 0 and 1 that is often tiny, and return it with its likelihood ratio.

    It comes from a mixture of a uniform and a log-uniform law. Forced steps that were spread evenly
    over a long wait would miss the short time in which other units are young.
    """
    u, early = draw_uniform(state), state.run[0].early_share
    u = 0.5 ** (_EARLY_OCTAVES * u / early) if u < early else (u - early) / (1 - early)
    if u < 0.5**_EARLY_OCTAVES:
        return u, 1 / (1 - early)
    return u, 1 / (1 - early + early / (u * _EARLY_OCTAVES * math.log(2)))


@inlined
def rough_chance(state: SplittingState, clock: Record, age: float, span: float) -> float:
    """Return the rough probability that a duration of this age ends within `span` more of age.

    It only steers the effort, and enters no likelihood ratio.
    """
    if clock.table == NONE:
        hazard = span / clock.mean
    else:
        later = span if age == UNUSED else age + span
        hazard = _hazard(state, clock.table, later) - _hazard(state, clock.table, age)
    return float(hazard / (1 + hazard))


@inlined
def _hazard(state: SplittingState, table: int, age: float) -> float:
    """Return the cumulative hazard, interpolated linearly between the ages of the grid."""
    if age < 0:
        return 0.0
    start = state.run[0].grid_start
    point = min(max((int(np.float64(age).view(np.int64)) >> GRID_SHIFT) - start + 1, 0), GRID - 2)
    left = np.int64((start + point - 1) << GRID_SHIFT).view(np.float64) if point else 0.0
    right = np.int64((start + point) << GRID_SHIFT).view(np.float64)
    low, high = state.tables[table + point], state.tables[table + point + 1]
    return float(low + (high - low) * (age - left) / (right - left))


@subroutine
def end_between(
    state: SplittingState, clock: Record, age: float, latest: float, u: float
) -> tuple[float, float]:
    """Return P(T <= latest, given T > age), and a duration T between those two ages.

    The duration is drawn by inversion: it is the quantile `u` of the law truncated to that range.
    """
    if clock.table == NONE:
        age = max(age, 0.0)
        chance = -math.expm1((age - latest) / clock.mean)
        return chance, age - clock.mean * math.log1p(-u * chance)
    (p, q), (later_p, later_q) = _tails(state, clock.law, age), _tails(state, clock.law, latest)
    between = later_p - p if later_p < 0.5 else q - later_q
    if between <= 0:
        return 0.0, latest
    share = u * between
    return between / q, quantile(state.laws, clock.law, p + share, q - share)


@subroutine
def _tails(state: SplittingState, law: int, time: float) -> tuple[float, float]:
    """Return P(T <= time) and P(T > time), by inverting the quantile function that draws T.

    The search is over the bits of the smaller probability, so that a tiny one gets all its digits.
    It uses bisection, and mostly the secant method once it is near.
    """
    if time == math.inf:
        return 1.0, 0.0
    upper = quantile(state.laws, law, 0.5, 0.5) <= time
    least = int(np.float64(SMALLEST).view(np.int64))
    low, high = least, int(np.float64(0.5).view(np.int64))
    last, last_gap, secant, turn = 0, 0.0, 0.0, 0
    while high - low > _ROUNDING:
        middle, turn = low + (high - low) // 2, turn + 1
        if _HALVINGS < turn < _HALVINGS + _SECANTS and low - last <= secant <= high - last:
            # Go a little further than the secant says, so that the bracket closes from both sides.
            middle = last + int(secant + math.copysign(_ROUNDING / 2, secant))
            middle = min(max(middle, low + 1), high - 1)
        tail = float(np.int64(middle).view(np.float64))
        p, q = (1 - tail, tail) if upper else (tail, 1 - tail)
        gap = quantile(state.laws, law, p, q) - time
        low, high = (low, middle) if (gap <= 0) == upper else (middle, high)
        last, last_gap, secant = middle, gap, (middle - last) * gap / (last_gap - gap)
    tail = float(np.int64(low).view(np.float64)) if low > least else 0.0
    return (1 - tail, tail) if upper else (tail, 1 - tail)


@inlined
def draw_task(state: SplittingState, clock: Record, tilted: bool) -> tuple[float, float]:
    """Draw a task's duration, and return it with its tilted density over its true density.

    The duration comes from the tilted law if `tilted` is set, and otherwise from the true one.
    """
    u, octave = draw_uniform(state), 0
    while octave < OCTAVES - 1 and u > (state.tables[clock.table + octave] if tilted else 0.5):
        u = u - state.tables[clock.table + octave] if tilted else 2 * u - 1
        octave += 1
    width = 0.5 ** (octave + 1)
    q = width * (1 + draw_uniform(state))
    return quantile(state.laws, clock.law, 1 - q, q), state.tables[clock.table + octave] / width
