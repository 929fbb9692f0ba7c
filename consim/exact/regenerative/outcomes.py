"""Where a period ends, and how long it stays in each state.

Uniformised, the subordinated chain takes a Poisson number of steps until a clock fires. So the
outcome of a period is a sum of powers of one matrix, with positive weights. A small chain that
would need very many steps is integrated over the laws instead.
"""

import math

import numpy as np
from scipy import sparse, special

from consim.exact.budget import Budget, OutOfReach, blaming
from consim.exact.markov.chain import Matrix, matrix
from consim.exact.regenerative.durations import Durations
from consim.exact.regenerative.periods import Period
from consim.exact.regenerative.uniformisation import (
    MAX_SQUARED,
    TASK,
    exponentials,
    poisson,
    power_sums,
)
from consim.model.fields import Floats, floats
from consim.model.laws.discretization import mean_time

_TOLERANCE = 1e-13
#: Mean numbers of steps, so close that each Poisson chance is smooth from one to the next.
_MEAN_STEPS = np.concatenate([16.0 ** np.arange(-12, 0), (3.0 * np.arange(1, 84)) ** 2, [1]])
_SMALL, _MAX_DENSE = 50_000, 5_000_000  # These count the pairs of a start and a state.
_FIRST_STEPS, _MANY_STEPS, _CHUNK = 8, 500, 256
_FAR_TAIL = 1e-100  # The quadrature leaves out durations that are rarer than this.
_SLOW = 5e8  # This much work makes it worthwhile to ask whether the rest matters.


class Outcome:
    """The outcome of a period in which a clock fires, as far as the chain has been followed."""

    def __init__(self, period: Period, budget: Budget) -> None:
        self.period, self._moves = period, period.leaving > 0
        rate, self._step = period.uniformised()
        with blaming(period.race.place):
            self._weights = _Weights(period, rate, budget)
        count = len(period.starts)
        self._now = matrix(np.ones(count), range(count), period.starts, (count, len(self._moves)))
        self._sums = [0 * self._now for _ in range(len(period.race.laws) + 1)]
        #: This says that the rest of the race is negligible beside even the rarest outcome.
        self.is_complete = not self._moves.any()
        self.is_slow = False

    def follow(self, budget: Budget) -> None:
        """Follow the chain for half as many steps again."""
        size = len(self._moves)
        is_stiff = self._weights.taken > _MANY_STEPS + size**2 / 4
        if is_stiff and size <= MAX_SQUARED and not self.period.race.never():
            self._by_quadrature(budget)
            return
        work, filled = budget.work, self._filled()
        entries = math.prod(self._now.shape)
        if sparse.issparse(self._now) and entries <= min(_SMALL + 50 * filled, _MAX_DENSE):
            self._now, *self._sums = (each.toarray() for each in (self._now, *self._sums))
        weights = self._weights.take(max(self._weights.taken // 2, _FIRST_STEPS), budget)
        sums, self._now = power_sums(self._now, self._step, weights, budget)
        self._sums = [old + new for old, new in zip(self._sums, sums, strict=True)]
        rarest = np.maximum([_least(each) for each in self._sums], 1e-100)
        negligible = bool(np.all(self._rest() <= _TOLERANCE * rarest))
        self.is_complete = not self._rest().any() or (negligible and self._filled() == filled)
        self.is_slow = self.is_slow or work - budget.work > _SLOW / 3

    def _by_quadrature(self, budget: Budget) -> None:
        """Start again, and integrate the whole matrix exp(Qx) over the laws."""
        with blaming(self.period.race.place):
            durations = Durations(self.period.race, 1e200, _FAR_TAIL)
        halves = np.arange(2 * math.log2(2 + self._weights.rate * durations.end))
        times, weights = durations.masses(durations.end * 0.5 ** (halves / 2), 1e-300)
        # What is cut off of a heavy tail's mean is spent after all has stopped moving.
        weights[-1, 0] += max(self._weights.mean * (1 - 1e-12) - weights[:, 0].sum(), 0)
        sums = np.zeros((weights.shape[1], *self._now.shape))
        for part in np.array_split(np.arange(len(times)), len(times) // _CHUNK + 1):
            matrices = exponentials(self.period, times[part], budget)[:, self.period.starts]
            sums += np.tensordot(np.maximum(weights[part], 0), matrices, (0, 0))
        self._sums, self.is_complete = list(np.roll(sums, -1, axis=0)), True
        self._now = 0 * self._sums[0]

    def result(self) -> list[Matrix]:
        """Return each clock's chance to fire, and then the mean time, by start and state.

        For the rest of the race, the chain is taken to stay where it is.
        """
        pairs = zip(self._sums, self._weights.rest, strict=True)
        return [sparse.csr_array(total + weight * self._now) for total, weight in pairs]

    def unfollowed(self) -> tuple[float, float]:
        """Return the chance that the race goes on while the chain moves, and for how long."""
        *chances, time = self._rest()
        return sum(chances), time / max(sum(chances), 1e-300)

    def _rest(self) -> Floats:
        return floats(self._weights.rest * (self._now @ self._moves).max())

    def _filled(self) -> int:
        return int(np.count_nonzero(_entries(self._sums[-1])))


def _entries(array: Matrix) -> Floats:
    """Return the values that a sparse or dense array stores."""
    return floats(array.data if sparse.issparse(array) else array)


def _least(array: Matrix) -> float:
    values = _entries(array)
    return float(values.min(where=values > 0, initial=math.inf)) if values.any() else 0.0


class _Weights:
    """The weights of the steps: each clock's chance to fire after it, and then its mean time."""

    def __init__(self, period: Period, rate: float, budget: Budget) -> None:
        race, self.rate, self.taken = period.race, rate, 0
        clocks = range(len(race.laws))
        lone = len(clocks) == 1 and not race.never()
        # Where exits are sure to cut the race short, its own mean may be infinite.
        slowest = float(period.exits.sum(axis=1).min())
        if lone and not period.leaving.any():
            budget.spend(1e6, "integrating over the general laws")
            self.rest = floats([1, race.laws[0].average()])
        else:
            budget.spend(3e7 * len(clocks) ** 2, "integrating over the general laws")
            longest = 1e3 / slowest if slowest else math.inf
            breaks = np.append(_MEAN_STEPS / rate, min(longest, 1e300))
            stays = [race.wins(i, lambda t: np.minimum(t, longest), breaks) for i in clocks]
            self._firings = stays if lone else [race.wins(i, np.ones_like, breaks) for i in clocks]
            times, chances = map(np.concatenate, zip(*stays, strict=True))
            self._stay = times, chances = np.minimum(times, longest), chances
            mean = float(race.laws[0].average()) if lone and not slowest else mean_time(*self._stay)
            # What the points miss of a heavy tail's mean is spent after all has stopped moving.
            self._missed = mean - chances @ times if chances @ times < (1 - 1e-11) * mean else 0.0
            #: These are the sums of the weights of all further steps.
            self.rest = floats([*(chances.sum() for _, chances in self._firings), mean])
        self.mean = float(self.rest[-1])
        if not math.isfinite(self.mean):
            raise OutOfReach("this time has an infinite mean.")

    def take(self, count: int, budget: Budget) -> Floats:
        """Return the weights of so many further steps, with a column for each."""
        counts, rate = range(self.taken, self.taken + count), self.rate
        k = self.taken = counts.stop
        times, chances = self._stay
        budget.spend(2e6 + 30 * count * len(times) * (len(self._firings) + 1), TASK)
        firings = [_mixed_poisson(rate * t, c, counts) for t, c in self._firings]
        beyond, further = (special.gammainc(n, rate * times) for n in (k, k + 1))
        time = self._missed + chances @ np.maximum(times * beyond - k / rate * further, 0)
        self.rest = floats([*(c @ special.gammainc(k, rate * t) for t, c in self._firings), time])
        # The time of a step is spent if the race lasts for more steps than that.
        exactly = _mixed_poisson(rate * times, chances, counts)
        more = np.cumsum(np.append(chances @ beyond, exactly[:0:-1]))[::-1]
        return np.vstack([*firings, more / rate])


def _mixed_poisson(means: Floats, chances: Floats, counts: range) -> Floats:
    """Return the probabilities of the counts, for a Poisson mean that is drawn by the chances."""
    parts = [counts[first : first + _CHUNK] for first in range(0, len(counts), _CHUNK)]
    return np.concatenate([chances @ poisson(np.minimum(means, 1e300), part) for part in parts])
