"""How long a system takes to recover from having all its units failed.

An overloaded system can stay overloaded for far longer than any repair lasts. Trials that reach
such a regime need a warm-up that outlasts it, or most of its down time is never counted.
"""

from collections.abc import Callable

import numpy as np

from consim.engines.contract import Batch
from consim.estimate.experiment import Setting
from consim.estimate.ratio_estimator import Chains
from consim.estimate.starts import StartKind, Starts
from consim.execution.workers import Outcome

_FIRST = 2**60  # Replications from here on are in no estimate and in no pilot.
_USUAL, _FAILED = 32, 6  # histories
_MARGIN = 8  # The comparison passes once a few have recovered, but nearly all have to.


def recovery_time(
    run: Callable[[Batch], Outcome], setting: Setting, starts: Starts, guess: float, limit: float
) -> float | None:
    """Return a warm-up of at least `guess`, or None if the system has not recovered by `limit`.

    `run` runs plain histories, and sums them up in halves. They see no rare failure, so the two
    starts are also compared by the work of the crews and the number of repairs.
    """

    def chains(kind: StartKind, count: int, time: float, length: float) -> Chains | None:
        first = _FIRST + (_USUAL if kind is StartKind.FAILED else 0)
        times = time + length * np.array([[0, 0.5, 1]])
        start = starts.start(kind, range(first, first + count))
        outcome = run(Batch(first, count, times, setting.history_budget, start=start))
        if outcome.abandoned:
            return None
        return Chains(setting.model, list(outcome.summary), setting.alpha)

    def recovers_by(time: float) -> bool:
        usual = chains(starts.usual, _USUAL, time, 2 * time)
        failed = chains(StartKind.FAILED, _FAILED, time, time)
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
