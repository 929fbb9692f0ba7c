"""Which repairs and vacations are behind a rare failure.

While a crew is held up for a time r, m more units fail with a chance that grows as r^m. So the
tasks that count can lie far out in the tail of their law.
"""

import numpy as np

from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.model import Model

#: Of a duration's octaves: its shorter half, the next quarter, and so on.
_CHANCES = floats(0.5 ** np.arange(1, 53)[:, None])
_NATURAL = 0.4  # share of a tilt, which bounds the weights


def usual_duration(law: Law) -> Floats:
    """About the mean, but finite unless the duration hardly ever ends."""
    durations = _durations(law)[:24]
    usual = (_CHANCES[:24] * np.where(np.isfinite(durations), durations, 0)).sum(axis=0)
    return floats(np.where(np.isfinite(durations[0]), usual, np.inf))


def tilt(model: Model, law: Law) -> Floats:
    """By octave and position: chances that favour the durations which count."""
    durations = np.minimum(_durations(law), _longest_life(model))
    scaled = durations / np.maximum(durations[-1], 1e-300)
    most = _most_needed(model) + 1  # and the outage lasts in proportion
    shares = [_CHANCES * np.maximum(scaled**m, 1e-250) for m in (1, (1 + most) / 2, most)]
    tilted = np.mean([share / share.sum(axis=0) for share in shares], axis=0)
    return floats(_NATURAL * _CHANCES + (1 - _NATURAL) * tilted)


def hold_ups(model: Model, crew: str) -> Floats:
    """For 1, 2, ... tasks that begin together: the time until one ends, as failures feel it."""
    size = model.crews[crew].size
    if (power := _most_needed(model) - size) < 1:
        return np.zeros(0)
    tasks, times = np.arange(1, size + 1)[:, None], np.zeros(size)
    chances = (2 * _CHANCES.T) ** tasks - _CHANCES.T**tasks
    for _, _, kind in model.equipment():
        if kind.crew == crew and kind.repair is not None:
            durations = np.minimum(_durations(kind.repair), _longest_life(model)).max(axis=1)
            longest = max(durations[-1], 1e-300)
            times = np.maximum(
                times, longest * (chances @ (durations / longest) ** power) ** (1 / power)
            )
    return times


def longest_that_counts(model: Model) -> float:
    """A time that few of the tasks behind a failure exceed."""
    longest = 0.0
    for clocks in model.clocks():
        if clocks.role in ("repair", "vacation"):
            beyond = np.cumsum(tilt(model, clocks.law)[::-1], axis=0)[::-1]
            durations = _durations(clocks.law)
            counted = durations[(beyond > 0.01) & np.isfinite(durations)]
            longest = max(longest, float(counted.max(initial=0)))
    return longest


def _durations(law: Law) -> Floats:
    with np.errstate(all="ignore"):
        return law.upper_quantile(2**0.5 * _CHANCES)


def _most_needed(model: Model) -> int:
    cuts = [group.smallest_cut for group in model.groups.values()]
    shared = any(kind.crew is not None for _, _, kind in model.equipment())
    return max(model.smallest_cut, *cuts) if shared else 1


def _longest_life(model: Model) -> float:
    """A longer task makes no more units fail."""
    timers = (clocks.law for clocks in model.clocks() if clocks.role in ("life", "interval"))
    with np.errstate(all="ignore"):
        lives = np.hstack([law.upper_quantile(0.25) for law in timers])
    return float(lives[np.isfinite(lives)].max(initial=0)) or 1e100
