"""Derivatives by Richardson's extrapolation of difference quotients to a step of 0.

As in Ridders' method, the step is halved again and again, and the disagreement between
extrapolations bounds the bias. Each side of the point is taken alone, so that a bound is no
obstacle and a kink shows. Where the sides agree, central differences give more digits.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from consim.studies.steps import Response, Sum, first_step, shortest_step

_FEWEST_STEPS, _MOST_STEPS = 3, 8  # One extrapolation uses so many steps.
#: For a smooth function, the change from one quotient to the next at least halves with the step.
#: Quotients whose changes shrink by less than this factor are taken to diverge.
_CONTRACTION = 0.6
_TEN_DIGITS = 1e-11
_UNSETTLED = "The differences do not converge: the measure jumps here, or its slope is infinite."
Weights = dict[float, float]  #: The weight of the measure at each value of the parameter.


class NoDerivativeError(Exception):
    """The derivative does not exist or cannot be found. The message says why."""


class Derivative(NamedTuple):
    """A derivative as a weighted sum of the measure's values at nearby points."""

    sum: Sum  #: The value, with the error that comes from the errors in the measure's values.
    bias: float  #: A bound on the error that comes from the finite step.
    weights: Weights
    steps: Sequence[float]  #: The steps that were taken, longest first.


def differentiate(response: Response) -> Derivative | None:
    """Return the derivative, or None if the measure has no value on either side.

    At a kink or a jump, `NoDerivativeError` is raised.
    """
    steps = {side: step for side in (1, -1) if (step := first_step(response, side))}
    if not steps:
        return None
    if max(steps.values()) <= 8 * min(steps.values()):
        steps = dict.fromkeys(steps, min(steps.values()))
    found = [_one_sided(response, side, step) for side, step in steps.items()]
    if len(found) == 2:
        right, left = found
        leeway = sum(each.sum.tolerance + 2 * each.bias for each in found)
        if abs(right.sum.value - left.sum.value) > leeway:
            below, above = (_rounded(each) for each in (left, right))
            raise NoDerivativeError(
                f"The measure has a kink here: its slope is about {below} below and {above} above."
            )
        common = [step for step in right.steps if step in left.steps]
        if len(common) >= _FEWEST_STEPS:
            found.append(_extrapolated(response, 0, common))
    return min(found, key=_uncertainty)


def _one_sided(response: Response, side: int, step: float) -> Derivative:
    """Halve the step until the extrapolated quotients on one side, 1 or -1, converge."""
    steps, diverging = [step, step / 2], False
    while steps[-1] / 2 >= shortest_step(response):
        steps.append(steps[-1] / 2)
        coarse, middle, fine = (_quotient(response.here, side, each) for each in steps[-3:])
        before = _sum(response, _combined([(1, middle), (-1, coarse)]))
        after = _sum(response, _combined([(1, fine), (-1, middle)]))
        # Noise can hide a divergence but not end it, so only clear evidence changes the finding.
        excess = abs(after.value) - _CONTRACTION * abs(before.value)
        if abs(excess) > after.tolerance + _CONTRACTION * before.tolerance:
            diverging = excess > 0
        if diverging:
            if abs(before.value) <= before.tolerance and abs(after.value) <= after.tolerance:
                break
            continue
        best = _extrapolated(response, side, steps)
        if best.bias <= max(best.sum.tolerance, response.precision * abs(best.sum.value)):
            return _refined(response, side, best)
    raise NoDerivativeError(_UNSETTLED)


def _refined(response: Response, side: int, best: Derivative) -> Derivative:
    """Halve the step further while that halves the uncertainty.

    Values are mostly far more accurate than their tolerance, so this often gains digits.
    """
    enough = max(response.precision, _TEN_DIGITS) * abs(best.sum.value)
    while best.bias > max(4 * best.sum.error, enough):
        if (step := best.steps[-1] / 2) < shortest_step(response):
            break
        finer = _extrapolated(response, side, [*best.steps, step])
        if _uncertainty(finer) > _uncertainty(best) / 2:
            break
        best = finer
    return best


def _extrapolated(response: Response, side: int, steps: Sequence[float]) -> Derivative:
    """Return the best extrapolation that ends with the shortest step. Side 0 is central."""
    found = []
    for count in range(_FEWEST_STEPS, min(len(steps), _MOST_STEPS) + 1):
        weights = _limit(response.here, side, steps[-count:])
        total = _sum(response, weights)
        coarser = _sum(response, _limit(response.here, side, steps[-count:-1]))
        found.append(Derivative(total, abs(total.value - coarser.value), weights, tuple(steps)))
    return min(found, key=_uncertainty)


def _limit(here: float, side: int, steps: Sequence[float]) -> Weights:
    """Return the weights that evaluate Lagrange's polynomial through the quotients at step 0.

    Central quotients are even functions of the step, so their polynomial is in its square.
    """
    nodes = [abs(here + side * step - here) if side else (step / steps[0]) ** 2 for step in steps]
    factors = (math.prod(x / (x - node) for x in nodes if x != node) for node in nodes)
    return _combined(list(zip(factors, (_quotient(here, side, s) for s in steps), strict=True)))


def _quotient(here: float, side: int, step: float) -> Weights:
    """Return the weights of a forward (side 1), backward (-1) or central (0) difference."""
    start, end = (here, here + side * step) if side else (here - step, here + step)
    return {start: -1 / (end - start), end: 1 / (end - start)}


def _combined(terms: Sequence[tuple[float, Weights]]) -> Weights:
    """Return a linear combination of sets of weights, each given with its factor."""
    total: Weights = defaultdict(float)
    for factor, weights in terms:
        for point, weight in weights.items():
            total[point] += factor * weight
    return dict(total)


def _sum(response: Response, weights: Weights) -> Sum:
    if (total := response.sum(weights)) is None:
        raise NoDerivativeError("The measure has no value at some points close by.")
    return total


def _uncertainty(derivative: Derivative) -> float:
    return derivative.sum.error + derivative.bias


def _rounded(derivative: Derivative) -> str:
    """Write a slope to three digits, or as "0" if it cannot be told from 0."""
    value, _, tolerance = derivative.sum
    return f"{value:.3g}" if abs(value) > tolerance + derivative.bias else "0"
