"""The step from which differences start, found from how the measure responds."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

#: A step should change the measure by a share between these two.
_LEAST_CHANGE, _MOST_CHANGE = 0.02, 0.3
_GROWTH = 64
_ROOM = 2**8  # A first step leaves room to be halved eight times.
#: Times that are closer than this share count as equal, so a shorter step would hide a jump.
_RESOLUTION = 2.0**-39


class Sum(NamedTuple):
    """A weighted sum of a measure's values."""

    value: float
    error: float  #: as far as it is known
    tolerance: float  #: Anything larger than this cannot be the noise of the values.


class Response(Protocol):
    """One measure as a function of one parameter, whether solved or simulated."""

    here: float  #: the parameter's value
    precision: float  #: the relative error that is not worth more work
    halvings: int  #: how often a step may be halved, given what a value costs

    def sum(self, weights: Mapping[float, float]) -> Sum | None:
        """The weights, by the parameter's value, add up to 0. None if a value is missing."""

    def size(self, at: float) -> float:
        """What changes are relative to: for a probability, the smaller of p and 1 - p."""


def shortest_step(response: Response) -> float:
    return max(_RESOLUTION * abs(response.here), _guess(response) / 2**response.halvings)


def first_step(response: Response, side: int) -> float | None:
    """A power of two over which the measure changes clearly, but nearly in proportion.

    `side` is 1 for steps up, and -1 for steps down. None means that the model ends here.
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
    """Powers of two are added without rounding, and let measures share their points."""
    return 2.0 ** (math.frexp(response.here)[1] - 3) if response.here else 2.0**-30


def _change(response: Response, step: float) -> Sum | None:
    return response.sum({response.here + step: 1, response.here: -1})


def _is_faint(response: Response, change: Sum) -> bool:
    clear = change.tolerance < max(response.precision, 1e-6) * abs(change.value)
    least = max(_LEAST_CHANGE * response.size(response.here), 10 * change.tolerance)
    return not clear and abs(change.value) <= least


def _proportional(response: Response, step: float, tried: float) -> float | None:
    """The step, halved until its first quarter surely makes less than half of its change."""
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
    """The step, cut ever faster until the model is valid there and the change is moderate."""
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
    size = min(response.size(response.here), response.size(response.here + step))
    if abs(change.value) - change.tolerance <= _MOST_CHANGE * size:
        return True
    # Where the measure passes through 0 every change is large, and straightness has to do.
    bend = response.sum({response.here + step: 1, response.here + step / 2: -2, response.here: 1})
    return bend is not None and abs(bend.value) <= 0.05 * abs(change.value) + bend.tolerance
