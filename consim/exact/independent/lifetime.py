"""The life of a system that is never repaired: its reliability, and integrals over that."""

import math
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from consim.exact.budget import Budget, NotApplicable, OutOfReach, blaming
from consim.exact.copulas import JoinedGroup
from consim.exact.reliability_function import Pair, group_chances, system_chances
from consim.exact.reliability_function.of_system import balanced
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.laws.quadrature import UNIFORM, Weight, monotone_integral
from consim.model.races import TIE

WORKS, FAILS = 0, 1
_MOST_AT_ONCE = 16_000  # Larger arrays of chances outgrow the cache, and are slower.
_HEAVY_TAIL = "the lives have so heavy a tail that the {} cannot be computed."


class Lifetime:
    """The distribution of the time to failure, from the chances of single positions."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget = model, budget
        self.repaired = [place for place, _, kind in model.equipment() if kind.repair]
        #: These groups have lives that depend on each other.
        self.joined = {
            name: JoinedGroup(group.structure_function, group.dependence, budget)
            for name, group in model.groups.items()
            if group.dependence and group.n > 1 and not group.dependence.is_independent
        }
        self._known: dict[float, Pair] = {}

    def at(self, time: float) -> Pair:
        """Return the chances that the system works at a time, and that it has failed."""
        self.curve(WORKS, floats([time]))
        return self._known[time]

    def curve(self, side: int, times: Floats) -> Floats:
        """Return the chances that the system works, or has failed, at these times."""
        new = [time for time in dict.fromkeys(times.tolist()) if time not in self._known]
        batch = max(_MOST_AT_ONCE // self.model.positions, 1)
        for first in range(0, len(new), batch):
            these = new[first : first + batch]
            groups = {name: self._group_curve(name, these) for name in self.model.groups}
            for row, time in enumerate(these):
                pairs = {name: curve[row] for name, curve in groups.items()}
                self._known[time] = system_chances(self.model.block_diagram, pairs, self.budget)
        return floats([self._known[time][side] for time in times.tolist()])

    def positions(self, name: str, times: list[float]) -> Pair:
        """Return the chances that a group's positions are good and out, with a row per time."""
        good, out = floats(1), floats(0)
        for sound, failed in self._components(name, times):
            good, out = floats(good * sound), floats(out + good * failed)
        return good, out

    def of_group(self, name: str, good: Any, out: Any) -> Pair:
        """Return the chances of a group whose positions are independent."""
        structure = self.model.groups[name].structure_function
        try:
            return balanced(group_chances(structure, good, out, self.budget))
        except OutOfReach as refusal:
            raise _in_group(name, refusal) from None

    def _group_curve(self, name: str, times: list[float]) -> list[Pair]:
        if name not in self.joined:
            return list(map(partial(self.of_group, name), *self.positions(name, times)))
        components = self._components(name, times)
        try:
            return list(zip(*self.joined[name].chances(*components), strict=True))
        except OutOfReach as refusal:
            raise _in_group(name, refusal) from None

    def _components(self, name: str, times: list[float]) -> list[Pair]:
        """Return the chances to be sound and failed, of a group's units and then its devices."""
        self._require_no_repair()
        found = []
        for inner, kind in self.model.groups[name].equipment():
            size = kind.life.size or 1
            self.budget.spend(len(times) * (4e4 + 60 * size), "integrating over the lives")
            with np.errstate(all="ignore"), blaming(("groups", name, *inner, "life")):
                found.append(kind.life.tails(floats(times)[:, None])[::-1])
        return found

    def _require_no_repair(self) -> None:
        if self.repaired:
            problem = "for repaired units that are independent, only the long run is known."
            raise NotApplicable(problem, (*self.repaired[0], "repair"))

    def with_ties(self, time: float) -> float:
        """Move the time past any life that ends at it but for rounding."""
        if any(kind.life.has_atoms() for _, _, kind in self.model.equipment()):
            with suppress(OutOfReach):  # The atoms may be too many to list.
                tied = self.breaks[np.searchsorted(self.breaks, time * (1 + TIE), "right") - 1]
                return max(time, float(tied))
        return time

    @cached_property
    def breaks(self) -> Floats:
        """The times, from 0 on, at which the reliability may jump or kink."""
        breaks = [np.zeros(1)]
        for place, _, kind in self.model.equipment():
            with blaming((*place, "life")):
                breaks.append(kind.life.breaks())
        return np.unique(np.concatenate(breaks))

    @cached_property
    def may_last(self) -> bool:
        """Whether the system has a chance of lasting for ever."""
        lasting = {name: _may_last(group) for name, group in self.model.groups.items()}
        return bool(self.model.block_diagram.works(lasting))

    @cached_property
    def mean(self) -> float:
        """The mean time to failure, which may be infinite."""
        self._require_no_repair()
        if self.may_last:
            return math.inf
        (place, _, kind), *others = self.model.equipment()
        if self.model.positions == 1 and not others:
            with blaming((*place, "life")):
                return float(kind.life.average().item())
        return self.remaining(0.0)

    def remaining(self, time: float) -> float:
        """Return the integral of the reliability from this time on."""
        return self._integral(WORKS, self._edges(time, math.inf))

    def time_spent(self, side: int, until: float) -> float:
        """Return the expected time for which the system works, or has failed, until a time."""
        return self._integral(side, self._edges(0.0, until))

    def variance(self) -> float:
        """Return the variance of a time to failure whose mean is finite.

        It is twice the moment about the mean of the area between the reliability and a step at the
        mean. So nothing is subtracted, and a nearly fixed life keeps its digits.
        """
        mean = self.mean
        distance = Weight(
            lambda times: abs(times - mean),
            lambda left, right: (right - left) * abs((left - mean) + (right - mean)) / 2,
        )
        # The weight vanishes at the mean, and would hide a steep fall from a wide panel there.
        near = mean * 0.0625 ** np.arange(1, 14)
        early = np.union1d(self._edges(0.0, mean), mean - near)
        late = np.union1d(self._edges(mean, math.inf, 2), mean + near)
        return 2 * (self._integral(FAILS, early, distance) + self._integral(WORKS, late, distance))

    def transform(self, side: int, s: float) -> float:
        """Return the Laplace transform of the reliability, or of the unreliability."""
        discount = Weight(
            lambda times: np.exp(-s * times),
            lambda left, right: -np.exp(-s * left) * np.expm1(-s * (right - left)) / s,
        )
        steps = 2.0 ** np.arange(11) / s  # At the last of these, the discount is 0.
        return self._integral(side, np.union1d(self._edges(0.0, steps[-1]), steps), discount)

    def _edges(self, start: float, until: float, moment: int = 1) -> Floats:
        """Return the edges of panels over which the reliability falls from `start` to `until`.

        Without an end, they go on until the rest adds nothing to this moment of the time left.
        """
        heavy = OutOfReach(_HEAVY_TAIL.format("mean" if moment == 1 else "variance"))
        if until == math.inf and self.at(1e300)[WORKS] > 1e-200:
            raise heavy

        def works(span: float) -> float:
            return float(self.at(start + span)[WORKS])

        def area(span: float) -> float:
            return works(span) * span * (span if moment == 2 else 1)

        spans, largest = [min(until - start, max(start, 1.0))], 0.0
        while spans[0] > 1e-290 and works(spans[0]) < 0.99 * works(0):
            spans.insert(0, spans[0] / 4)
        while spans[-1] < until - start:
            largest = max(largest, *map(area, spans[-1:] if largest else spans))
            if works(spans[-1]) <= 1e-30 * works(0) and area(spans[-1]) <= 1e-16 * largest:
                # The reliability may still have added to the area when it underflowed.
                underflows = not works(spans[-1]) and spans[1:] and works(spans[-2]) < 1e-250
                if underflows and area(spans[-2]) > 1e-13 * largest:
                    raise heavy
                break
            if spans[-1] > 1e300 ** (1 / moment):
                raise heavy
            spans.append(min(4 * spans[-1], until - start))
        edges = start + floats(spans)
        chances = self.curve(WORKS, edges)
        changing = np.append(chances[1:], 0) < 0.99 * chances[0]
        changing &= np.append(1, chances[:-1]) > 1e-30 * works(0)
        return np.unique([start, *edges[changing], edges[-1] if until == math.inf else until])

    def _integral(self, side: int, edges: Floats, weight: Weight = UNIFORM) -> float:
        atoms = np.hstack([kind.life.atoms() for _, _, kind in self.model.equipment()])
        kinks = np.append(0, np.setdiff1d(self.breaks, atoms))
        with blaming(("groups",)):
            return monotone_integral(partial(self.curve, side), edges, self.breaks, kinks, weight)


def _may_last(group: Group) -> bool:
    """Tell whether the group works if all lives that may be endless are so."""
    may_last = np.ones(group.n, dtype=np.bool_)
    for _, kind in group.equipment():
        may_last &= kind.life.never() > 0
    return group.works(may_last)


def _in_group(name: str, refusal: OutOfReach) -> OutOfReach:
    return OutOfReach(refusal.problem, ("groups", name, *refusal.place), refusal.value)
