"""How far the ways of failing that a run can have missed would move an estimate."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME

_SIGHTINGS = 15  # that a longer run should expect
_SAFETY = 1.25  # The rates and effects are rough.
_MOST_UNDERSTATED = 4  # This is the factor for occurrences that fill all the time.


class Mode(NamedTuple):
    """One way of failing. Its arrays broadcast, with an entry for each size of occurrence."""

    cause: str  #: a noun phrase for a warning, such as "a long repair of groups.pumps"
    rates: ArrayLike  #: occurrences per unit of time
    effects: Mapping[int, ArrayLike]  #: what one occurrence adds, by column of a reading
    durations: ArrayLike = 0.0
    is_outage: bool = True  #: false for a long or short time between failures


class Unseen(NamedTuple):
    """On one side of an estimate."""

    shift: float  #: how far the estimate may fall short for want of these occurrences
    cause: str = ""  #: the mode that makes most of the shift
    expected: float = 0.0  #: how often the run can expect to see that
    longer: float = 1.0  #: how many times as long a run would have to be; may be infinite
    outage: float = math.inf  #: how long that keeps the system down; infinite if it is no outage


class Occurrences:
    """All sizes of all modes, in flat arrays."""

    def __init__(self, modes: Iterable[Mode], columns: int) -> None:
        self._causes: list[str] = []
        outages: list[bool] = []
        rates, durations, entries, count = [floats([])], [floats([])], [np.zeros((3, 0))], 0
        for mode in modes:
            arrays = np.broadcast_arrays(mode.rates, mode.durations, *mode.effects.values())
            rate, duration, *effects = (floats(array)[arrays[0] > 0] for array in arrays)
            rows = count + np.arange(len(rate))
            for column, effect in zip(mode.effects, effects, strict=True):
                entries.append(floats([effect, rows, np.full(len(rate), column)]))
            self._causes += [mode.cause] * len(rate)
            outages += [mode.is_outage] * len(rate)
            rates.append(rate)
            durations.append(duration)
            count += len(rate)
        self._rates, self._durations = np.concatenate(rates), np.concatenate(durations)
        self._outages = np.array(outages, dtype=np.bool_)
        values, *where = np.hstack(entries)
        cells = np.array(where, dtype=np.int64)
        self._effects = sparse.csr_array((np.nan_to_num(values), cells), (count, columns))

    def effects(self, gradient: Floats) -> Floats:
        """On the measure that has this gradient by the columns' rates."""
        return floats(self._effects @ gradient)

    def unseen(
        self, effects: Floats, exposure: float, elapsed: float, margin: float, split: bool
    ) -> Unseen:
        """What the occurrences with positive `effects` would add.

        `exposure` is the time observed in all, and `elapsed` the mean time from a history's start
        at which it was observed. `margin` is the interval's, on this side. A run that was
        `split` finds outages however rare they are, but not their parts beyond its end.
        """
        order = np.argsort(-effects, kind="stable")[: np.count_nonzero(effects > 0)]
        if not len(order):
            return Unseen(0.0)
        effects, rates, durations = effects[order], self._rates[order], self._durations[order]
        # Each size is judged by how many occurrences at least as large the run can expect.
        counts = exposure * np.cumsum(rates)[np.searchsorted(-effects, -effects, "right") - 1]
        if split:
            counts[self._outages[order]] = 1e100

        def shifts(longer: float) -> Floats:
            missed = np.exp(-longer * counts / 2)
            # A history that starts as new cannot be further into an occurrence than it is old.
            unreached = 1 - longer * elapsed / np.maximum(durations, longer * elapsed)
            lacking = rates * np.maximum(missed, unreached)
            # Effects are of first order, and understate occurrences that fill much of the time.
            filled = min(float(lacking @ durations), 1.0)
            return floats(_SAFETY * (1 + (_MOST_UNDERSTATED - 1) * filled) * lacking * effects)

        def suffices(longer: float) -> bool:
            """Whether the shift is then small beside the margin, which grows with what is seen."""
            newly_seen = np.exp(-counts / 2) - np.exp(-longer * counts / 2)
            variance = float(np.sum(rates * effects**2 * newly_seen)) / exposure
            wider = math.sqrt((margin**2 + 4 * variance) / longer)
            return bool(
                longer * counts[typical] >= _SIGHTINGS and shifts(longer).sum() <= wider / 2
            )

        parts, longer = shifts(1), 2.0
        if not (shift := float(parts.sum())) > margin:
            return Unseen(shift if shift > 0 else 0.0)
        typical = min(int(np.searchsorted(np.cumsum(parts), shift / 2)), len(parts) - 1)
        while longer < math.inf and not suffices(longer):
            longer = 2 * longer if longer < 1e15 else math.inf
        row = order[typical]
        length = max(durations[typical], self._effects[row, DOWN_TIME])
        outage = float(length) if self._outages[row] else math.inf
        return Unseen(shift, self._causes[row], float(counts[typical]), longer, outage)
