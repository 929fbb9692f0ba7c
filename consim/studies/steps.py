"""Choosing the first step of a difference quotient, from how the measure responds."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

#: A step should change the measure by a share between these two.
_LEAST_CHANGE, _MOST_CHANGE = 0.02, 0.3
_GROWTH = 64  # A step that changes too little is lengthened by this factor.
_ROOM = 2**8  # A first step leaves room to be halved eight times.
#: Times that are closer than this share count as equal, so a shorter step would hide a jump.
_RESOLUTION = 2.0**-39


class Sum(NamedTuple):
    """A weighted sum of a measure's values."""

    value: float
    error: float  #: The best estimate of the error.
    tolerance: float  #: Anything larger than this cannot be the noise of the values.


class Response(Protocol):
    """One measure as a function of one parameter, whether solved or simulated."""

    here: float  #: The parameter's value in the model.
    precision: float  #: A relative error this small is not worth more work.
    halvings: int  #: How often a step may be halved, which depends on what a value costs.

    def sum(self, weights: Mapping[float, float]) -> Sum | None:
        """Return a weighted sum of the measure's values, or None if one of them is missing.

        The weights are keyed by the parameter's value, and add up to 0.
        """

    def size(self, at: float) -> float:
        """Return what changes are relative to: for a probability, the lesser of p and 1 - p."""


def shortest_step(response: Response) -> float:
    """Return the length below which a step must not be halved."""
    return max(_RESOLUTION * abs(response.here), _guess(response) / 2**response.halvings)


def first_step(response: Response, side: int) -> float | None:
    """Find a power of two over which the measure changes clearly, but nearly in proportion.

    `side` is 1 for steps up, and -1 for steps down. The result is None if the measure has no value
    on that side, as at the bound of a parameter.
    """
    first = _shortened(response, side * _guess(response))
    if first is None:
        return None
    # A parameter that shows no effect is followed as far as it could plausibly matter.
    farthest = max(abs(response.here), 1) if response.here else 2.0**30
    step = trial = first
    while (change := _change(response, trial)) and _is_faint(response, change):
        if abs(change.value) > 100 * change.tolerance and trial not in (step, first):
            break  # The effect levels off.
        if abs(change.value) <= change.tolerance and _GROWTH * abs(trial) > 8 * farthest:
            break
        tries = (_shortened(response, times * trial, abs(2 * trial)) for times in (_GROWTH, 4))
        longer = next(filter(None, tries), None)
        if longer is None or abs(longer) > 2.0**60 * farthest:
            break
        step, trial = _proportional(response, longer, trial) or step, longer
    return abs(step)


def _guess(response: Response) -> float:
    """Return a first guess at the step, between an eighth and a quarter of the parameter.

    It is a power of two, which is added without rounding and lets measures share their points.
    """
    return 2.0 ** (math.frexp(response.here)[1] - 3) if response.here else 2.0**-30


def _change(response: Response, step: float) -> Sum | None:
    return response.sum({response.here + step: 1, response.here: -1})


def _is_faint(response: Response, change: Sum) -> bool:
    """Tell whether a change is too small, against the noise and the measure, to be used."""
    clear = change.tolerance < max(response.precision, 1e-6) * abs(change.value)
    least = max(_LEAST_CHANGE * response.size(response.here), 10 * change.tolerance)
    return not clear and abs(change.value) <= least


def _proportional(response: Response, step: float, tried: float) -> float | None:
    """Halve a step until its first quarter surely makes less than half of its change.

    Return None if the step would become as short as the one that was `tried` before.
    """
    while abs(step) > abs(tried):
        whole = _change(response, step)
        if whole is None or abs(whole.value) <= whole.tolerance:
            break
        quarter = _change(response, step / 4)
        if quarter and abs(quarter.value) + quarter.tolerance < abs(whole.value) / 2:
            return step
        step /= 2
    return None


def _shortened(response: Response, step: float, shortest: float = 0.0) -> float | None:
    """Cut a step, ever faster, until the measure has a value there and changes moderately.

    Return None if no step of at least the length `shortest` will do.
    """
    last, divisor = _ROOM * shortest_step(response), 2
    while abs(step) >= shortest:
        change = _change(response, step)
        if abs(step) <= last:
            return None if change is None else step
        if change is not None and _is_moderate(response, step, change):
            return step
        step, divisor = math.copysign(max(abs(step) / divisor, last), step), 2 * divisor
    return None


def _is_moderate(response: Response, step: float, change: Sum) -> bool:
    """Tell whether the change over a step is small against the measure, or nearly linear."""
    size = min(response.size(response.here), response.size(response.here + step))
    if abs(change.value) - change.tolerance <= _MOST_CHANGE * size:
        return True
    # Where the measure passes through 0 every change is large, and straightness has to do.
    bend = response.sum({response.here + step: 1, response.here + step / 2: -2, response.here: 1})
    return bend is not None and abs(bend.value) <= 0.05 * abs(change.value) + bend.tolerance
