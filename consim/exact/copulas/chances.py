"""Averaging a group's chances over its frailty, by adaptive quadrature."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from consim.exact.budget import Budget, OutOfReach
from consim.exact.copulas.conditional import NEGLIGIBLE, LikeUnits, UnlikeUnits, given_frailty
from consim.exact.copulas.frailty import frailty_of
from consim.model.dependence import Dependence
from consim.model.fields import Floats, floats
from consim.model.laws.quadrature import FINE, halved, too_narrow
from consim.model.structures import Structure

#: This takes the numbers of some cases and a row of log frailties for each. It returns the chances
#: that the group works and has failed, on a new first axis.
Conditional = Callable[[NDArray[np.int64], Floats], Floats]
_TASK = "averaging over the dependent lives"
_TOLERANCE = 1e-12
_MAX_HALVINGS = 70
_MOST_AT_ONCE = 1_000_000  # This many numbers are worked on at a time.


class JoinedGroup:
    """The chances of a group whose lives are joined by a copula other than independence."""

    def __init__(self, structure: Structure, dependence: Dependence, budget: Budget) -> None:
        self._structure, self._budget = structure, budget
        self._frailty = frailty_of(dependence, structure.n)
        self._joins_survival = dependence.joins_survival(structure.n)
        self._densities: dict[tuple[float, float], Floats] = {}

    def chances(
        self, unit: tuple[Floats, Floats], device: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Return a row with the chances that the group works, and one that it has failed.

        `unit` holds the chances that a unit is good and that it is out, and `device` those of any
        support device. They have a row for each case, such as a time, and a column for each
        position or one for all.
        """
        survival, (good, out) = self._joins_survival, unit
        alike = device is None and np.all(survival == survival[0])
        if alike and np.all(good == good[:, :1]) and np.all(out == out[:, :1]):
            survival, good, out = survival[:1], good[:, :1], out[:, :1]
        with np.errstate(all="ignore"):
            tails = np.where(survival, good, out), np.where(survival, out, good)
            log_generators = self._frailty.log_generator(*tails)
            if device is None and len(survival) == 1:
                return self._averaged(self._of_like(log_generators[:, 0]), len(good), 120)
            cost = 30 * self._structure.n + 4 * self._unlike.size
            return self._averaged(self._of_unlike(log_generators, device), len(good), cost)

    @cached_property
    def _like(self) -> LikeUnits:
        return LikeUnits(self._structure, bool(self._joins_survival[0]), self._budget)

    @cached_property
    def _unlike(self) -> UnlikeUnits:
        return UnlikeUnits(self._structure, self._budget)

    def _of_like(self, log_generators: Floats) -> Conditional:
        return lambda cases, log_v: self._like.chances(log_v + log_generators[cases, None])

    def _of_unlike(
        self, log_generators: Floats, device: tuple[Floats, Floats] | None
    ) -> Conditional:
        def conditional(cases: NDArray[np.int64], log_v: Floats) -> Floats:
            log_hazards = log_v + log_generators[cases].T[..., None]
            good, out = given_frailty(log_hazards, self._joins_survival[:, None, None])
            if device is not None:
                sound, failed = (each[cases].T[..., None] for each in device)
                good, out = good * sound, out + good * failed
            return self._unlike.chances(good, out)

        return conditional

    def _averaged(self, conditional: Conditional, count: int, cost: float) -> Floats:
        """Average over the frailty for `count` cases. One evaluation takes the work `cost`."""

        def evaluated(cases: NDArray[np.int64], log_v: Floats) -> Floats:
            self._budget.spend(1e5 + cost * log_v.size, _TASK)
            pieces = min(int(log_v.size * cost / 20 / _MOST_AT_ONCE) + 1, len(cases))
            parts = zip(np.array_split(cases, pieces), np.array_split(log_v, pieces), strict=True)
            return np.concatenate([conditional(*part) for part in parts], axis=1)

        frailty, cases, totals = self._frailty, np.arange(count), np.zeros((2, count))
        if len(frailty.atoms):
            totals += evaluated(cases, np.tile(frailty.atoms, (count, 1))) @ frailty.masses
        left, right = np.tile(frailty.edges[:-1], count), np.tile(frailty.edges[1:], count)
        cases = np.repeat(cases, len(frailty.edges) - 1)
        for _ in range(_MAX_HALVINGS):
            values = evaluated(cases, FINE.nodes(left, right)) * self._density(left, right)
            values *= (right - left)[:, None]
            areas, misfits = values @ FINE.weights, floats([*map(FINE.misfit, values)])
            sizes = totals + [np.bincount(cases, each, count) for each in areas]
            done = np.all(misfits <= _TOLERANCE * sizes[:, cases] + 100 * NEGLIGIBLE, axis=0)
            done = np.logical_or(done, too_narrow(left, right))
            totals += [np.bincount(cases[done], each[done], count) for each in areas]
            if done.all():
                return floats(totals / totals.sum(axis=0))
            (left, right), cases = halved(left[~done], right[~done]), np.tile(cases[~done], 2)
        raise OutOfReach(f"{_TASK} did not converge.", ("dependence",))

    def _density(self, left: Floats, right: Floats) -> Floats:
        """Return the density at each panel's nodes. Cases share panels, so it is remembered."""
        panels = list(zip(left.tolist(), right.tolist(), strict=True))
        if new := sorted(set(panels) - self._densities.keys()):
            self._budget.spend(3e5 * len(new), _TASK)
            values = self._frailty.density(FINE.nodes(*floats(new).T))
            self._densities.update(zip(new, values, strict=True))
        return floats([self._densities[panel] for panel in panels])
