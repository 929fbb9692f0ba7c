"""Units that do not affect each other, in any number and with any laws."""

import math
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from consim.analysis import features
from consim.errors import KeyPath
from consim.exact.answers import Answer, at_time, in_the_long_run, profit_error
from consim.exact.budget import Budget, NotApplicable, OutOfReach, blaming
from consim.exact.independent.cycles import Cycle, Periodicity, cycle_of, periodicity_of
from consim.exact.reliability_function import Pair, group_chances, system_chances
from consim.exact.reliability_function.of_system import balanced
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.laws.quadrature import monotone_integral
from consim.model.measures import FIRST_FAILURE, MeasureRequest
from consim.model.races import TIE
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, columns, total_columns

#: Some of these make units depend on each other with most values, which is checked apart.
INDEPENDENT = features.Method(
    "the method for independent units",
    features.UNITS
    | features.ANY_STRUCTURE
    | features.BLOCKS
    | features.SUPPORT_DEVICES
    | features.STANDBY
    | features.CREWS
    | features.SYSTEM
    | features.COSTS,
)
_METHOD = "independent"
_WORKS, _FAILS = 0, 1
_NUDGE = 1e-30  # the imaginary step that carries a derivative
_MOST_AT_ONCE = 16_000  # Larger arrays of chances outgrow the cache, and are slower.
_COUNTS = ("failure_frequency", "mean_up_time", "mean_down_time")
_HEAVY_TAIL = "the lives have so heavy a tail that the mean cannot be computed."


class Independent:
    """Answers from the chances of single positions, combined by the reliability function."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget = model, budget
        self.repaired = [place for place, _, kind in model.equipment() if kind.repair]
        self._known: dict[float, Pair] = {}

    def answer(self, request: MeasureRequest) -> Answer:
        """Compute one measure, or raise `OutOfReach`."""
        measure, time = request
        self._require_independence(measure)
        if measure == "mttf":
            return Answer(self._mttf(), _METHOD)
        if time is None:
            self._require_mixing(counting=measure in _COUNTS)
            rates, error = self._long_run
            answer = in_the_long_run(self.model, measure, rates, _METHOD)
            if measure in _COUNTS and error:
                return answer._replace(error=error * (answer.value or 0))
            return answer
        rates, totals = np.zeros((2, columns(self.model)))
        rates[UP_TIME], rates[DOWN_TIME] = self._at(self._with_ties(time))
        totals[FAILURES] = rates[DOWN_TIME]
        if measure in ("interval_availability", "profit"):
            # The smaller share is integrated, so that the larger loses nothing as the rest.
            totals[UP_TIME] = self._integral(_WORKS, time)
            totals[DOWN_TIME] = time - totals[UP_TIME]
            if totals[DOWN_TIME] < 0.1 * time:
                totals[DOWN_TIME] = self._integral(_FAILS, time)
                totals[UP_TIME] = time - totals[DOWN_TIME]
        error = profit_error(self.model, totals) if measure == "profit" else 0.0
        return Answer(at_time(self.model, measure, time, rates, totals), _METHOD, error)

    def birnbaum(self, time: float | None) -> tuple[Floats, Floats]:
        """Return each position's Birnbaum importance, and in the long run how often it fails."""
        self._require_independence("availability")
        groups, frequency = self.model.groups, []
        if time is None:
            self._require_mixing(counting=True)
            chances = {name: (cycle.good, cycle.out) for name, cycle in self._cycles.items()}
            for name, cycle in self._cycles.items():
                frequency += (cycle.frequency + np.zeros(groups[name].n)).tolist()
        else:
            (chances,) = self._survival([self._with_ties(time)])
        self.budget.spend(20.0 * self.model.positions**2, "ranking the positions")
        slopes, pairs = [], {name: self._group(name, *pair) for name, pair in chances.items()}
        for name, group in groups.items():
            (good, out), (works, fails) = chances[name], pairs[name]
            nudged = pairs | {name: (works - 1j * _NUDGE, fails + 1j * _NUDGE)}
            of_group = _slope(system_chances(self.model.block_diagram, nudged, self.budget))
            for index in range(group.n):  # The chain rule joins the two derivatives.
                nudge = 1j * _NUDGE * (np.arange(group.n) == index)
                slopes.append(of_group * _slope(self._group(name, good - nudge, out + nudge)))
        return floats(slopes), floats(frequency)

    def _require_independence(self, measure: str) -> None:
        model = self.model
        INDEPENDENT.require(model, NotApplicable)
        causes: list[KeyPath] = [
            ("groups", name, "active")
            for name, group in model.groups.items()
            if group.active and not group.dormancy == group.switch_success == 1
        ]
        if model.system.restore and measure not in FIRST_FAILURE:
            causes.append(("system", "restore"))
        if self.repaired and model.system.while_down == "suspend":
            causes.append(("system", "while_down"))
        for name, crew in model.crews.items():
            if crew.size < sum(
                g.n for _, g, kind in model.equipment() if kind.crew == name and kind.repair
            ):
                causes.append(("crews", name, "size"))
        if causes:
            raise NotApplicable("this makes the units depend on each other.", causes[0])

    def _require_mixing(self, counting: bool) -> None:
        """Time averages multiply only if at most one position keeps to a period.

        Failures are counted as if positions changed one at a time, which a lattice rules out too.
        """
        on_lattice = periodic = 0
        for name, own in self._periodicities.items():
            on_lattice, periodic = on_lattice + own.on_lattice, periodic + own.periodic
            if periodic > 1:
                problem = "with fixed times, units can stay in step for ever."
                raise OutOfReach(problem, ("groups", name))
            if counting and on_lattice > 1:
                problem = "with discrete lives and repairs, units can change at the same instant."
                raise OutOfReach(problem, ("groups", name))

    @cached_property
    def _periodicities(self) -> dict[str, Periodicity]:
        found = {}
        if self.model.positions == 1:
            return {}
        for name, group in self.model.groups.items():
            with blaming(("groups", name)):
                found[name] = periodicity_of(group, self.budget)
        return found

    def _require_no_repair(self) -> None:
        if self.repaired:
            problem = "for repaired units that are independent, only the long run is known."
            raise NotApplicable(problem, (*self.repaired[0], "repair"))

    def _system(self, chances: dict[str, Pair]) -> Pair:
        pairs = {name: self._group(name, *pair) for name, pair in chances.items()}
        return system_chances(self.model.block_diagram, pairs, self.budget)

    def _group(self, name: str, good: Any, out: Any) -> Pair:
        structure = self.model.groups[name].structure_function
        try:
            return balanced(group_chances(structure, good, out, self.budget))
        except OutOfReach as refusal:
            place = ("groups", name, *refusal.place)
            raise OutOfReach(refusal.problem, place, refusal.value) from None

    def _at(self, time: float) -> Pair:
        self._curve(_WORKS, floats([time]))
        return self._known[time]

    def _curve(self, side: int, times: Floats) -> Floats:
        """Return the chances that the system works, or has failed, at these times."""
        new = [time for time in dict.fromkeys(times.tolist()) if time not in self._known]
        batch = max(_MOST_AT_ONCE // self.model.positions, 1)
        for first in range(0, len(new), batch):
            these = new[first : first + batch]
            self._known.update(zip(these, map(self._system, self._survival(these)), strict=True))
        return floats([self._known[time][side] for time in times.tolist()])

    def _survival(self, times: list[float]) -> list[dict[str, Pair]]:
        """Return for each time and group the positions' chances to be good and to be out."""
        self._require_no_repair()
        chances: list[dict[str, Pair]] = [{} for _ in times]
        for name, group in self.model.groups.items():
            good, out = floats(1), floats(0)
            for inner, kind in group.equipment():
                size = kind.life.size or 1
                self.budget.spend(len(times) * (4e4 + 60 * size), "integrating over the lives")
                with np.errstate(all="ignore"), blaming(("groups", name, *inner, "life")):
                    failed, sound = kind.life.tails(floats(times)[:, None])
                good, out = floats(good * sound), floats(out + good * failed)
            for row, pair in zip(chances, zip(good, out, strict=True), strict=True):
                row[name] = pair
        return chances

    def _with_ties(self, time: float) -> float:
        """Move the time past any life that ends at it but for rounding."""
        if any(kind.life.has_atoms() for _, _, kind in self.model.equipment()):
            with suppress(OutOfReach):  # The atoms may be too many to list.
                tied = self._breaks[np.searchsorted(self._breaks, time * (1 + TIE), "right") - 1]
                return max(time, float(tied))
        return time

    @cached_property
    def _breaks(self) -> Floats:
        breaks = [np.zeros(1)]
        for place, _, kind in self.model.equipment():
            with blaming((*place, "life")):
                breaks.append(kind.life.breaks())
        return np.unique(np.concatenate(breaks))

    def _mttf(self) -> float:
        self._require_no_repair()
        lasting = {}
        for name, group in self.model.groups.items():
            may_last = np.ones(group.n, dtype=np.bool_)
            for _, kind in group.equipment():
                may_last &= kind.life.never() > 0
            lasting[name] = group.works(may_last)
        if self.model.block_diagram.works(lasting):
            return math.inf
        (place, _, kind), *others = self.model.equipment()
        if self.model.positions == 1 and not others:
            with blaming((*place, "life")):
                return float(kind.life.average().item())
        return self._integral(_WORKS, math.inf)

    def _integral(self, side: int, until: float) -> float:
        """Integrate the reliability or the unreliability from time 0."""
        if until == math.inf and self._at(1e300)[_WORKS] > 1e-200:
            raise OutOfReach(_HEAVY_TAIL)
        edges = [min(until, 1.0)]
        while edges[0] > 1e-290 and self._at(edges[0])[_WORKS] < 0.99 * self._at(0)[_WORKS]:
            edges.insert(0, edges[0] / 4)
        area = 0.0
        while edges[-1] < until:
            works = self._at(edges[-1])[_WORKS]
            area = max(area, works * edges[-1])
            if works < 1e-30 and works * edges[-1] <= 1e-16 * area:
                if not works and edges[-2:-1] and self._underflows(edges[-2], area):
                    raise OutOfReach(_HEAVY_TAIL)
                break
            if edges[-1] > 1e300:
                raise OutOfReach(_HEAVY_TAIL)
            edges.append(min(4 * edges[-1], until))
        chances = self._curve(_WORKS, floats(edges))
        changing = (np.append(chances[1:], 0) < 0.99 * chances[0]) & (
            np.append(1, chances[:-1]) > 1e-30
        )
        kept = np.unique([0, *floats(edges)[changing], edges[-1] if until == math.inf else until])
        breaks = self._breaks
        atoms = np.hstack([kind.life.atoms() for _, _, kind in self.model.equipment()])
        kinks = np.append(0, np.setdiff1d(breaks, atoms))
        with blaming(("groups",)):
            return monotone_integral(partial(self._curve, side), kept, breaks, kinks)

    def _underflows(self, time: float, area: float) -> bool:
        """Tell whether the reliability still adds to the area when it underflows."""
        works = self._at(time)[_WORKS]
        return bool(works < 1e-250 and works * time > 1e-13 * area)

    @cached_property
    def _cycles(self) -> dict[str, Cycle]:
        groups = self.model.groups.items()
        return {name: cycle_of(group, ("groups", name), self.budget) for name, group in groups}

    @cached_property
    def _long_run(self) -> tuple[Floats, float]:
        """The rates of a reading's columns, and the relative error of the failures'."""
        model, cycles = self.model, self._cycles
        column = total_columns(model)
        rates = np.zeros(columns(model))
        for name, group in model.groups.items():
            parts = zip(group.equipment(), cycles[name].repairs, cycles[name].busy, strict=True)
            for (_, kind), rate, busy in parts:
                rates[column[f"repair:{name}"]] += np.sum(rate + np.zeros(group.n))
                if kind.crew is not None:
                    rates[column[f"busy:{kind.crew}"]] += np.sum(busy + np.zeros(group.n))
        # The frequency of system failure is the derivative of its chance along the units' own.
        with np.errstate(all="ignore"):
            paces = np.hstack([c.frequency / np.minimum(c.good, c.out) for c in cycles.values()])
        pace = float(paces[np.isfinite(paces)].max(initial=0))
        nudge = 1e-20 / (pace or 1)
        if np.isinf(paces).any():
            # Beside a chance of 0 the nudge's square would count, unless it underflows.
            nudge = 1e-170 / max(pace, *(float(c.frequency.max()) for c in cycles.values()))
        nudged = {
            name: (c.good - 1j * nudge * c.frequency, c.out + 1j * nudge * c.frequency)
            for name, c in cycles.items()
        }
        works, fails = map(complex, self._system(nudged))
        rates[UP_TIME], rates[DOWN_TIME] = works.real, fails.real
        rarer = min(works, fails, key=lambda chance: chance.real)
        rates[FAILURES] = abs(rarer.imag) / nudge
        rounding = 1e-15 * rarer.real * pace
        return rates, float(rounding / rates[FAILURES]) if rates[FAILURES] else 0.0


def _slope(pair: Pair) -> float:
    """Return the derivative that the pair carries, from its smaller chance."""
    return abs(min(map(complex, pair), key=lambda chance: chance.real).imag) / _NUDGE
