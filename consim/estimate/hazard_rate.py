"""The hazard rate, as first failures per unit of time at risk in a window about each time.

A wide window blurs the rate, and a narrow one holds few failures. So the failures are counted in
nested windows, each half as wide as the last. A window's interval is the exact one for a Poisson
count, widened by its difference from the wider windows, which bounds the blur. Of the windows
that agree with all narrower ones (Lepski's rule), the one with the shortest interval is used.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from consim.engines.contract import Histories
from consim.errors import Message
from consim.estimate.experiment import Experiment, Round, Setting
from consim.estimate.intervals import Interval
from consim.exact.answers import AT_A_JUMP
from consim.execution.workers import Outcome
from consim.model.fields import Floats, floats
from consim.model.measures import MeasureRequest
from consim.model.races import TIE
from consim.model.readings import FAILURES, UP_TIME

#: The windows reach this far from a time, as shares of it or of the way to the next kink.
_REACHES = 0.5 ** np.arange(25)
_DISAGREEMENT = 1e-3  # Two windows disagree if their intervals at this alpha do not meet.


def _summarise(starts: Floats, ends: Floats, histories: Histories) -> Floats:
    """Return for each window the failures, the time at risk, and the histories that outlast it."""
    reading = histories.readings[:, 0]
    lives = np.sort(np.where(reading[:, FAILURES] > 0, reading[:, UP_TIME], np.inf))
    before = np.append(0, np.cumsum(lives))
    first, last = np.searchsorted(lives, starts, "right"), np.searchsorted(lives, ends, "right")
    of_failed = np.maximum(before[last] - before[first] - (last - first) * starts, 0)
    survivors = len(lives) - last
    return floats([last - first, of_failed + survivors * (ends - starts), survivors])


class HazardRate(Experiment):
    """The experiment for `hazard_rate`. A history runs until it fails, or all windows are past."""

    name = title = "hazard_rate"

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        self._row = {request: row for row, request in enumerate(requests)}
        times = floats([request.time for request in requests])[:, None]
        # Where a law jumps or kinks, so may the rate. The windows then start at the time itself,
        # and end before the next such point.
        laws = [clocks.law for clocks in setting.model.clocks()]
        breaks = np.unique(np.hstack([math.inf, *(law.breaks() for law in laws)]))
        is_smooth = not (breaks[:-1].any() or any(law.has_atoms() for law in laws))
        room = breaks[np.searchsorted(breaks, times * (1 + 4 * TIE), "right")] * (1 - TIE) - times
        reaches = np.minimum(room, times) * _REACHES
        starts = times - reaches if is_smooth else np.full_like(reaches, times * (1 + TIE))
        # The last window holds the failures at that very time.
        self._starts = np.hstack([starts, times * (1 - TIE)])
        self._ends = np.hstack([np.maximum(times + reaches, starts), times * (1 + TIE)])
        self._counts = np.zeros((3, *self._ends.shape))
        self._abandoned = False

    def dump_state(self) -> dict[str, Any]:
        """Add the counts of the windows."""
        return super().dump_state() | {"counts": self._counts, "abandoned": self._abandoned}

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        self._counts, self._abandoned = floats(state["counts"]), state["abandoned"]

    @property
    def gave_up(self) -> bool:
        """Whether a history was too long for the budget, so that the sample was discarded."""
        return self._abandoned

    def plan(self, replications: int) -> Round:
        """Plan one history for each replication."""
        return self.plain_round(replications, self._ends[:1, :1])

    def extend(self, round: Round) -> None:
        """Run the rest of the round, unless a history is too long for the budget."""
        batches = self.batches(round, self._ends.max(keepdims=True), until_failure=True)
        self.gather(batches, partial(_summarise, self._starts, self._ends), self._absorb)

    def _absorb(self, outcome: Outcome) -> None:
        if outcome.abandoned:
            self._abandoned = self.finished = True
            self.warnings.append(Message("history-too-long", self.too_long(self._ends.max())))
        else:
            self._counts = self._counts + outcome.summary
            self.replications += outcome.histories

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval from the best window."""
        failures, at_risk, survivors = self._counts[:, self._row[request]]
        if self._abandoned:
            return Interval(None, note=self.too_long(self._ends.max()))
        if not request.time:
            return Interval(None, note="No window lies about time 0. Ask for a later time.")
        if failures[-1] > 1:
            return Interval(None, note=AT_A_JUMP)
        if not at_risk[0]:
            note = "No history lasted so long. Ask for an earlier time, or raise replications."
            return Interval(None, note=note)
        # In a window that few histories outlast, the later part has no say in the rate.
        usable = np.flatnonzero(((survivors >= failures / 2) & (at_risk > 0))[:-1])
        if len(usable) < 3:
            return Interval(None, note="Nearly all histories fail just then, so no window fits.")
        return _from_best_window(failures[usable], at_risk[usable], self.setting.alpha)

    def needed_for(self, request: MeasureRequest, precision: float) -> float:
        """Return the replications for a precision. As the window narrows, it comes slowly."""
        value, low, high = self.answer(request)[:3]
        if not value or low is None or high is None:
            return super().needed_for(request, precision) if request.time else 0
        shortfall = (high - low) / 2 / value / precision
        return 1.2 * self.replications * shortfall**2 if shortfall > 1 else 0


def _from_best_window(failures: Floats, at_risk: Floats, alpha: float) -> Interval:
    """Choose among windows that are ordered from the widest to the narrowest."""
    rates = failures / at_risk
    low, high = _limits(failures, _DISAGREEMENT) / at_risk
    # Each window is held against the tightest limits among the narrower ones.
    agrees = low <= np.minimum.accumulate(high[::-1])[::-1]
    agrees &= high >= np.maximum.accumulate(low[::-1])[::-1]
    widest = 1 + int(np.flatnonzero(~agrees).max(initial=1))
    # The blur at least halves with the window. A second difference guards against a lucky first.
    changes = abs(np.diff(rates, prepend=rates[0]))
    blur = np.maximum(changes, np.roll(changes, 1) / 2)
    low, high = _limits(failures, alpha) / at_risk + [-blur, blur]
    best = widest + int(np.argmin((high - low)[widest:]))
    error = math.sqrt(failures[best]) / at_risk[best] or None
    return Interval(rates[best], max(low[best], 0), high[best], error, seen=int(failures[best]))


def _limits(counts: Floats, alpha: float) -> Floats:
    """Return Garwood's limits for the means of Poisson counts."""
    low = np.where(counts > 0, special.gammaincinv(np.maximum(counts, 1), alpha / 2), 0)
    return floats([low, special.gammainccinv(counts + 1, alpha / 2)])
