"""How long a system takes to recover from having all its units failed.

An overloaded system can stay overloaded for far longer than any repair lasts. Trials that reach
such a regime need a warm-up that outlasts it, or most of its down time is never counted.
"""

from collections.abc import Callable

import numpy as np

from consim.engines.contract import Batch
from consim.estimate.experiment import Setting
from consim.estimate.ratio_estimator import RatioEstimator
from consim.estimate.starts import StartKind, Starts
from consim.execution.workers import Outcome

#: Replications from this number on are in no estimate and in no other pilot.
_FIRST_REPLICATION = 2**60
_USUAL_HISTORIES, _FAILED_HISTORIES = 32, 6
#: The comparison passes once a few histories have recovered. For nearly all to have done so, the
#: warm-up is this many times as long.
_MARGIN = 8


def recovery_time(
    run: Callable[[Batch], Outcome], setting: Setting, starts: Starts, guess: float, limit: float
) -> float | None:
    """Return a warm-up of at least `guess`, or None if the system has not recovered by `limit`.

    `run` runs a batch without splitting, and returns the increments over the two halves of each
    history. Such histories see no rare failure, so the two starts are also compared by the busy
    time of the crews and by the number of repairs.
    """

    def sample(kind: StartKind, count: int, time: float, length: float) -> RatioEstimator | None:
        """Observe histories for `length` from `time` on. Return None if one is too long."""
        first = _FIRST_REPLICATION + (_USUAL_HISTORIES if kind is StartKind.FAILED else 0)
        times = time + length * np.array([[0, 0.5, 1]])
        start = starts.start(kind, range(first, first + count))
        outcome = run(Batch(first, count, times, setting.history_budget, start=start))
        if outcome.abandoned:
            return None
        return RatioEstimator(setting.model, list(outcome.summary), setting.alpha)

    def recovers_by(time: float) -> bool:
        usual = sample(starts.usual, _USUAL_HISTORIES, time, 2 * time)
        failed = sample(StartKind.FAILED, _FAILED_HISTORIES, time, time)
        totals = list(setting.model.totals())
        return bool(usual and failed and not usual.differs_from(failed, totals, comparisons=1))

    if StartKind.FAILED not in starts.others or recovers_by(guess / 2):
        return guess
    time = guess
    while not recovers_by(time):
        time *= 4
        if time > limit:
            return None
    return _MARGIN * time
