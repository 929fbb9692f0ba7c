"""Chances that a timer ends soon, and draws that make it do so or make a task last long."""

import math

import numpy as np

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Record
from consim.engines.sampling.samplers import quantile
from consim.engines.sampling.streams import uniform
from consim.engines.sampling.tables import SMALLEST
from consim.engines.splitting.state import GRID, GRID_SHIFT, OCTAVES, SplittingState
from consim.engines.splitting.steps import UNUSED

_HALVINGS, _SECANTS, _ROUNDING = 8, 12, 4
_EARLY_OCTAVES = 64


@inlined
def roll(kit: SplittingState) -> float:
    return uniform(kit.dice, 0)


@inlined
def roll_early(kit: SplittingState) -> tuple[float, float]:
    """A number between 0 and 1 that is often tiny, and its weight against a uniform one.

    Spread evenly over a long wait, probes would miss the moment in which other units are young.
    """
    lot, early = roll(kit), kit.run[0].early
    lot = 0.5 ** (_EARLY_OCTAVES * lot / early) if lot < early else (lot - early) / (1 - early)
    if lot < 0.5**_EARLY_OCTAVES:
        return lot, 1 / (1 - early)
    return lot, 1 / (1 - early + early / (lot * _EARLY_OCTAVES * math.log(2)))


@inlined
def rough_chance(kit: SplittingState, clock: Record, age: float, span: float) -> float:
    """Of ending within `span` more of age. It steers the effort, and enters no weight."""
    if clock.table == NONE:
        hazard = span / clock.mean
    else:
        later = span if age == UNUSED else age + span
        hazard = _hazard(kit, clock.table, later) - _hazard(kit, clock.table, age)
    return float(hazard / (1 + hazard))


@inlined
def _hazard(kit: SplittingState, table: int, age: float) -> float:
    """The cumulative hazard, on straight lines between the points of the grid."""
    if age < 0:
        return 0.0
    start = kit.run[0].grid_start
    point = min(max((int(np.float64(age).view(np.int64)) >> GRID_SHIFT) - start + 1, 0), GRID - 2)
    left = np.int64((start + point - 1) << GRID_SHIFT).view(np.float64) if point else 0.0
    right = np.int64((start + point) << GRID_SHIFT).view(np.float64)
    low, high = kit.tables[table + point], kit.tables[table + point + 1]
    return float(low + (high - low) * (age - left) / (right - left))


@subroutine
def end_between(
    kit: SplittingState, clock: Record, age: float, latest: float, lot: float
) -> tuple[float, float]:
    """For a duration known to exceed `age`: its chance to end by `latest`, and one that does.

    That one is the quantile `lot` of all that do.
    """
    if clock.table == NONE:
        age = max(age, 0.0)
        chance = -math.expm1((age - latest) / clock.mean)
        return chance, age - clock.mean * math.log1p(-lot * chance)
    (p, q), (later_p, later_q) = _tails(kit, clock.law, age), _tails(kit, clock.law, latest)
    between = later_p - p if later_p < 0.5 else q - later_q
    if between <= 0:
        return 0.0, latest
    share = lot * between
    return between / q, quantile(kit.laws, clock.law, p + share, q - share)


@subroutine
def _tails(kit: SplittingState, law: int, time: float) -> tuple[float, float]:
    """P(T <= time) and P(T > time), by inverting the quantile function that draws T.

    It searches the bits of the smaller one: by halves, and mostly by secants once it is near.
    """
    if time == math.inf:
        return 1.0, 0.0
    upper = quantile(kit.laws, law, 0.5, 0.5) <= time
    least = int(np.float64(SMALLEST).view(np.int64))
    low, high = least, int(np.float64(0.5).view(np.int64))
    last, last_gap, secant, turn = 0, 0.0, 0.0, 0
    while high - low > _ROUNDING:
        middle, turn = low + (high - low) // 2, turn + 1
        if _HALVINGS < turn < _HALVINGS + _SECANTS and low - last <= secant <= high - last:
            # A little further, so that the bracket closes from both sides.
            middle = last + int(secant + math.copysign(_ROUNDING / 2, secant))
            middle = min(max(middle, low + 1), high - 1)
        tail = float(np.int64(middle).view(np.float64))
        p, q = (1 - tail, tail) if upper else (tail, 1 - tail)
        gap = quantile(kit.laws, law, p, q) - time
        low, high = (low, middle) if (gap <= 0) == upper else (middle, high)
        last, last_gap, secant = middle, gap, (middle - last) * gap / (last_gap - gap)
    tail = float(np.int64(low).view(np.float64)) if low > least else 0.0
    return (1 - tail, tail) if upper else (tail, 1 - tail)


@inlined
def draw_task(kit: SplittingState, clock: Record, tilted: bool) -> tuple[float, float]:
    """A duration, and how many times likelier the tilt makes it than it is."""
    lot, octave = roll(kit), 0
    while octave < OCTAVES - 1 and lot > (kit.tables[clock.table + octave] if tilted else 0.5):
        lot = lot - kit.tables[clock.table + octave] if tilted else 2 * lot - 1
        octave += 1
    width = 0.5 ** (octave + 1)
    q = width * (1 + roll(kit))
    return quantile(kit.laws, clock.law, 1 - q, q), kit.tables[clock.table + octave] / width
