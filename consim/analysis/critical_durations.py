"""The durations of the repairs and vacations that lie behind a rare failure.

While a crew is occupied for a time r, the probability that m more units fail grows as r^m. So the
durations that matter can lie far out in the tail of their law.
"""

import numpy as np

from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.model import Model

#: These are the probabilities of a law's octaves: the shorter half of its durations, the next
#: quarter, the next eighth, and so on.
_CHANCES = floats(0.5 ** np.arange(1, 53)[:, None])
#: A tilted law is a mixture with this share of the law itself, which bounds the likelihood ratios.
_NATURAL = 0.4


def usual_duration(law: Law) -> Floats:
    """Return roughly the mean of the finite durations, or infinity if most are infinite."""
    durations = _durations(law)[:24]
    usual = (_CHANCES[:24] * np.where(np.isfinite(durations), durations, 0)).sum(axis=0)
    return floats(np.where(np.isfinite(durations[0]), usual, np.inf))


def tilt(model: Model, law: Law) -> Floats:
    """Return sampling probabilities, by octave and position, that favour long durations.

    They mix the law itself with the law weighted by three powers of the duration, since it is not
    known how many further failures will bring the system down.
    """
    durations = np.minimum(_durations(law), _longest_life(model))
    scaled = durations / np.maximum(durations[-1], 1e-300)
    most = _most_needed(model) + 1  # The length of the outage adds one more power.
    shares = [_CHANCES * np.maximum(scaled**m, 1e-250) for m in (1, (1 + most) / 2, most)]
    tilted = np.mean([share / share.sum(axis=0) for share in shares], axis=0)
    return floats(_NATURAL * _CHANCES + (1 - _NATURAL) * tilted)


def hold_ups(model: Model, crew: str) -> Floats:
    """Return how long a crew is occupied by 1, 2, ... repairs that begin together.

    This is the time until the first of them ends, as a power mean whose power is the number of
    further failures that bring the system down. The array is empty if the crew is large enough to
    repair that many units at once.
    """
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
    """Return a time that few of the repairs and vacations behind a system failure exceed."""
    longest = 0.0
    for clocks in model.clocks():
        if clocks.role.occupies_repairer:
            beyond = np.cumsum(tilt(model, clocks.law)[::-1], axis=0)[::-1]
            durations = _durations(clocks.law)
            counted = durations[(beyond > 0.01) & np.isfinite(durations)]
            longest = max(longest, float(counted.max(initial=0)))
    return longest


def _durations(law: Law) -> Floats:
    """Return a duration from the middle of each octave of the law, by octave and position."""
    with np.errstate(all="ignore"):
        return law.upper_quantile(2**0.5 * _CHANCES)


def _most_needed(model: Model) -> int:
    """Return the most failures that it takes to stop a group or the system, or 1 without crews."""
    cuts = [group.smallest_cut for group in model.groups.values()]
    shared = any(kind.crew is not None for _, _, kind in model.equipment())
    return max(model.smallest_cut, *cuts) if shared else 1


def _longest_life(model: Model) -> float:
    """Return a long life. A repair that lasts longer lets hardly any more units fail."""
    timers = (clocks.law for clocks in model.clocks() if clocks.role.ages)
    with np.errstate(all="ignore"):
        lives = np.hstack([law.upper_quantile(0.25) for law in timers])
    return float(lives[np.isfinite(lives)].max(initial=0)) or 1e100
