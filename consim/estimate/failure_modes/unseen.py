"""How far the failure modes that a run can have missed would move an estimate."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from consim.model.fields import Curve, Floats, floats
from consim.model.readings import DOWN_TIME

_SIGHTINGS = 15  # A run is long enough if it can expect to see a mode this often.
_SAFETY = 1.25  # This factor allows for the roughness of the rates and effects.
_MAX_UNDERSTATEMENT = 4  # This is the factor for occurrences that fill all the time.


class Exposure(NamedTuple):
    """How much a run has observed, and what it found."""

    histories: int
    length: float  #: This is the time observed in each history or, for the mttf, its mean.
    rates: Floats  #: These are the columns of a reading, per unit of time.
    warm_up: float | None = None  #: For the long run, this is the time before observation began.
    until_failure: bool = False
    split: bool = False  #: This says whether splitting sought out the rare outages.
    #: For a measure of the time to failure other than its mean, this turns a time's distance from
    #: the mean into its effect on the measure.
    influence: Curve | None = None

    @property
    def observed(self) -> float:
        """The time observed in all histories together."""
        return self.histories * self.length

    @property
    def horizon(self) -> float:
        """The time beyond which nothing matters, which is infinite for the long run and mttf."""
        return self.length if self.warm_up is None and not self.until_failure else math.inf


class FailureMode(NamedTuple):
    """One failure mode. Its arrays broadcast, and have an entry for each size of occurrence."""

    #: This is a noun phrase for a warning, such as "a long repair in groups.pumps".
    cause: str | NDArray[np.object_]
    rates: ArrayLike  #: These count occurrences per unit of time.
    #: This is what one occurrence adds to each column of a reading.
    effects: Mapping[int, ArrayLike]
    durations: ArrayLike = 0.0
    is_outage: bool = True  #: It is false for a long or short time between failures.
    once: bool = False  #: It is true if chance decides once in each history, however long that is.


class Unseen(NamedTuple):
    """What a run may have missed on one side of an estimate."""

    shift: float  #: The estimate may be off by this much for want of these occurrences.
    cause: str = ""  #: This names the mode that makes most of the shift.
    expected: float = 0.0  #: The run can expect to see that mode this often.
    longer: float = 1.0  #: A run would have to be this many times as long. It may be infinite.
    #: The mode keeps the system down for this long. It is infinite if the mode is no outage.
    outage: float = math.inf
    once: bool = False  #: Only more histories would show the mode, and not longer ones.


class Occurrences:
    """All sizes of occurrence of all failure modes, in flat arrays."""

    def __init__(self, modes: Iterable[FailureMode], columns: int) -> None:
        self._causes: list[str] = []
        self._once: list[bool] = []
        outages: list[bool] = []
        rates, durations, entries, count = [floats([])], [floats([])], [np.zeros((3, 0))], 0
        for mode in modes:
            arrays = np.broadcast_arrays(mode.rates, mode.durations, *mode.effects.values())
            rate, duration, *effects = (floats(array)[arrays[0] > 0] for array in arrays)
            rows = count + np.arange(len(rate))
            for column, effect in zip(mode.effects, effects, strict=True):
                entries.append(floats([effect, rows, np.full(len(rate), column)]))
            causes = np.broadcast_to(np.asarray(mode.cause, dtype=object), arrays[0].shape)
            self._causes += causes[arrays[0] > 0].tolist()
            self._once += [mode.once] * len(rate)
            outages += [mode.is_outage] * len(rate)
            rates.append(rate)
            durations.append(duration)
            count += len(rate)
        self._rates, self._durations = np.concatenate(rates), np.concatenate(durations)
        self._outages = np.array(outages, dtype=np.bool_)
        values, *where = np.hstack(entries)
        indices = np.array(where, dtype=np.int64)
        self._effects = sparse.csr_array((np.nan_to_num(values), indices), (count, columns))

    def effects(self, gradient: Floats) -> Floats:
        """Return each occurrence's effect on a measure with this gradient by the columns' rates."""
        return floats(self._effects @ gradient)

    def unseen(
        self, effects: Floats, exposure: float, elapsed: float, margin: float, split: bool
    ) -> Unseen:
        """Return what the missed occurrences with positive `effects` would add to the estimate.

        `exposure` is the time observed in all, and `elapsed` is the mean time from a history's
        start at which it was observed. `margin` is the width of the interval on this side. A run
        that was `split` finds outages however rare they are, but not their parts beyond its end.
        """
        order = np.argsort(-effects, kind="stable")[: np.count_nonzero(effects > 0)]
        if not len(order):
            return Unseen(0.0)
        effects, rates, durations = effects[order], self._rates[order], self._durations[order]
        # Each size is judged by how many occurrences at least as large the run can expect.
        counts = exposure * np.cumsum(rates)[np.searchsorted(-effects, -effects, "right") - 1]
        if split:
            counts[self._outages[order]] = 1e100

        # A sample that lacks a once-only outcome lacks all of its share, so that fades more slowly.
        patience = np.where(np.array(self._once)[order], 6, 2)

        def shifts(longer: float) -> Floats:
            """Return the shift from each occurrence, in a run that is `longer` times as long."""
            missed = np.exp(-longer * counts / patience)
            # A history that starts as new cannot be further into an occurrence than it is old.
            unreached = 1 - longer * elapsed / np.maximum(durations, longer * elapsed)
            lacking = rates * np.maximum(missed, unreached)
            # Effects are of first order, and understate occurrences that fill much of the time.
            filled = min(float(lacking @ durations), 1.0)
            return floats(_SAFETY * (1 + (_MAX_UNDERSTATEMENT - 1) * filled) * lacking * effects)

        def suffices(longer: float) -> bool:
            """Tell whether the shift in such a run is small beside the margin that it has."""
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
        row = order[typical]
        if self._once[row]:
            return Unseen(shift, self._causes[row], float(counts[typical]), math.inf, once=True)
        while longer < math.inf and not suffices(longer):
            longer = 2 * longer if longer < 1e15 else math.inf
        length = max(durations[typical], self._effects[row, DOWN_TIME])
        outage = float(length) if self._outages[row] else math.inf
        return Unseen(shift, self._causes[row], float(counts[typical]), longer, outage)
