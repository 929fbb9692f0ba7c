"""The Fourier series of the curves for one range of times, and the errors of its values.

The jumps are taken out first and added back exactly. The rest is continuous, and its series gets
more and more terms until it has converged.
"""

import math

import numpy as np

from consim.exact.budget import Budget, OutOfReach
from consim.exact.regenerative import inversion
from consim.exact.regenerative.durations import TAIL
from consim.exact.regenerative.equations import MAX_FLOATS, TASK
from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.exact.regenerative.jumps import SAME_INSTANT, jumps_until
from consim.exact.regenerative.projection import Solver
from consim.exact.regenerative.smoothness import Smoothness
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats
from consim.model.readings import FAILURES, TOTALS

#: A value with a larger error is not given. It is absolute for a probability and a count below 1.
#: For a total it is relative to the larger of the total and the time times the largest rate.
ERROR = 1e-6
BEYOND = 1.25  #: The equations must be right up to this many times the last time.
_SAFETY = 10  # The error that is stated is this many times the estimate.
_FEWEST_TERMS, _MOST_TERMS = 256, 2**22
_QUICK_TERMS = 2**13  # Up to here, a small value is pursued to ERROR of its own size.


class Series:
    """The values and errors at sorted times. Arrays go by rate or total, time and column."""

    def __init__(self, solver: Solver, times: Floats, budget: Budget, failure_rate: bool) -> None:
        self._solver, self._times, self._budget, last = solver, times, budget, float(times[-1])
        self._period, equations = inversion.PERIOD * last, solver.equations
        graph, chain = equations.graph, equations.chain
        self._jumps = jumps_until(equations, times[0], BEYOND * last, budget)
        self._exact = self._jumps.at(times)
        #: These are the values without their jumps, and the errors from cutting the series off.
        self._values = np.zeros_like(self._exact)
        self._truncation = np.full_like(self._exact, math.inf)
        #: The other errors are these shares of the usual size of a value, and of its own size.
        self._absolute = self._relative = 0.0

        # The rate of a count has impulses, and no measure needs the total time in a state.
        columns = np.arange(chain.rewards.shape[1])
        counted = [
            impulses.indices for timed in equations.timed for impulses in timed.period.impulses
        ]
        self._is_count = np.isin(columns, np.concatenate([[FAILURES], *counted]))
        self._is_wanted = np.stack([~self._is_count, columns < TOTALS + graph.totals.shape[1]])
        #: This is the mean of each rate over the times up to the last. The first term gives it.
        self._mean_rate = np.zeros(len(columns))
        self._is_signed = chain.rewards.min(axis=0).toarray().ravel() < 0
        self._largest_rate = floats(abs(chain.rewards).max(axis=0).toarray()).ravel()
        if failure_rate:
            self._is_wanted[0, FAILURES] = True
            if last and FAILURES in np.concatenate([[], *counted]):  # That may be at any rate.
                self._largest_rate[FAILURES] += 1 / last

    def converge(self) -> None:
        """Add terms until all values are good enough, or raise the reason why they are not."""
        last, solver = float(self._times[-1]), self._solver
        if not last:
            self._truncation[:] = 1e-13 * self._usual_size() if len(self._jumps.times) > 1 else 0
            return
        self._smoothness = Smoothness(solver.equations, solver.surrogate, BEYOND * last)
        if self._smoothness.is_flat and not self._jumps.left_out:
            self._truncation[:] = 1e-9 * self._usual_size()
            return
        damping = -math.log(inversion.ALIASING) / self._period
        transforms = np.zeros((0, len(self._is_count)), dtype=np.complex128)
        terms, unfinished = _FEWEST_TERMS, np.ones(len(self._times), dtype=np.bool_)
        while inversion.MIDDLE.reach(2 * np.pi * terms / self._period) > self._times[0]:
            terms += _FEWEST_TERMS
        while terms <= _MOST_TERMS and 3 * terms * len(self._is_count) < MAX_FLOATS:
            further = Frequencies(damping, self._period, range(len(transforms), terms))
            rewards = solver.rewards(further)
            if not len(transforms):
                self._set_floors(damping * abs(rewards[0]))
            rewards -= self._jumps.transform(further, self._budget)
            transforms = np.vstack([transforms, rewards])
            self._improve(transforms, further._replace(numbers=range(terms)), unfinished)
            if not (unfinished := self._unfinished(terms)).any():
                return
            terms += terms if terms < _QUICK_TERMS else terms // 2
        problem = f"the curves did not converge to {ERROR:g} by time {last:.10g}"
        raise OutOfReach(f"{problem}, since some changes are too quick for that span.")

    def result(self) -> tuple[Floats, Floats]:
        """Return the values and their errors, which are infinite where they are too large."""
        values = (self._exact + self._values) * self._is_wanted[:, None]
        values, errors = np.where(self._is_signed, values, np.maximum(values, 0)), self._errors()
        return values, np.where(errors <= ERROR * self._usual_size(), errors, math.inf)

    def _set_floors(self, mean_rate: Floats) -> None:
        """Work out the errors that more terms cannot remove, once the first term is known."""
        solver, self._mean_rate = self._solver, mean_rate
        self._relative = ERROR / 10 + solver.leak
        self._absolute = 10 * inversion.ALIASING + TAIL * solver.regenerations
        self._absolute += self._jumps.left_out / 2 + (ERROR / 10 if solver.is_projected else 0)
        if self._relative + self._absolute > 0.9 * ERROR:
            raise OutOfReach(f"by time {self._times[-1]:g}, rounding has spoilt the curves.")

    def _unfinished(self, terms: int) -> Array:
        """Tell for which times more terms are worthwhile."""
        usual = self._usual_size()
        allowed = ERROR * usual
        if terms < _QUICK_TERMS:  # While terms are cheap, small values get digits of their own.
            allowed = np.minimum(allowed, ERROR * self._own_size() + 2 * self._absolute * usual)
        unfinished = np.asarray((self._errors() > allowed).any(axis=(0, 2)))
        if terms > _QUICK_TERMS:  # Early times need fewer terms in a series of their own.
            unfinished &= self._times >= self._times[-1] / 2
        return unfinished

    def _improve(self, transforms: Complexes, frequencies: Frequencies, rows: Array) -> None:
        """Sum the series at the marked times, and keep each value that has the smaller error."""
        highest = frequencies.angular[-1]
        rows = rows & (self._times >= self._smoothness.earliest_trusted(highest))
        totals = transforms[:, self._is_wanted[1]] / frequencies.s[:, None]
        wanted = np.hstack([transforms[:, self._is_wanted[0]], totals])
        for stencil, suited in self._smoothness.stencils(self._times, highest):
            if len(own := np.flatnonzero(rows & suited)):
                values, errors = self._inverted(wanted, frequencies, self._times[own], stencil)
                better = _SAFETY * errors < self._truncation[:, own]
                self._values[:, own] = np.where(better, values, self._values[:, own])
                self._truncation[:, own] = np.minimum(_SAFETY * errors, self._truncation[:, own])

    def _inverted(
        self, wanted: Complexes, frequencies: Frequencies, times: Floats, stencil: inversion.Stencil
    ) -> tuple[Floats, Floats]:
        """Return the rates and totals without their jumps, and estimates of their errors."""

        def at(times: Floats) -> Floats:
            self._budget.spend(len(wanted) * (600 + len(times) * (70 + wanted.shape[1])), TASK)
            found = np.zeros((2, len(times), *self._is_wanted.shape))
            found[:, :, self._is_wanted] = inversion.invert(wanted, frequencies, times, stencil)
            return found.transpose(0, 2, 1, 3)

        values, errors = at(times)
        if self._jumps.left_out:
            # The jumps that were left out act as noise, which one time alone may understate.
            nearby = np.linspace(-1, 1, 8) * stencil.reach(frequencies.angular[-1]) / 4
            errors = np.max([errors, *(at(times + shift)[1] / 2 for shift in nearby)], axis=0)
        if self._jumps.left_out and (span := self._jumps.span):
            # The jumps that were left out form steps, whose height a smooth curve has halfway.
            halfway = at((np.floor(times * (1 + SAME_INSTANT) / span) + 0.5) * span)[0]
            halfway[1] = np.where(self._is_count, halfway[1], values[1])
            if self._smoothness.is_flat:
                return halfway, errors
            errors += abs(halfway - values) / _SAFETY
        return values, errors

    def _usual_size(self) -> Floats:
        """Return the sizes to which ERROR refers, by time and column."""
        totals = np.where(self._is_count, 1, self._times[:, None] * self._largest_rate)
        sizes = np.stack([np.broadcast_to(self._largest_rate, totals.shape), totals])
        return floats(np.maximum(sizes, abs(self._exact + self._values)))

    def _own_size(self) -> Floats:
        """Return the size of each value, or that of its curve up to the usual size."""
        sizes = self._mean_rate * np.stack([np.ones_like(self._times), self._times])[..., None]
        return floats(np.clip(sizes, abs(self._exact + self._values), self._usual_size()))

    def _errors(self) -> Floats:
        floors = self._absolute * self._usual_size() + self._relative * self._own_size()
        return floats(self._truncation + floors * self._is_wanted[:, None])
