"""Units that do not affect each other, in any number and with any laws."""

import math
import sys
from functools import cached_property

import numpy as np

from consim.analysis import features
from consim.errors import KeyPath
from consim.exact.answers import (
    FOR_EVER,
    Answer,
    Transforms,
    at_time,
    in_the_long_run,
    profit_error,
    require_survivors,
)
from consim.exact.budget import Budget, NotApplicable, OutOfReach, blaming
from consim.exact.independent.cycles import Cycle, Periodicity, cycle_of, periodicity_of
from consim.exact.independent.hazard import hazard_rate
from consim.exact.independent.lifetime import FAILS, WORKS, Lifetime
from consim.exact.reliability_function import Pair, system_chances
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.measures import FIRST_FAILURE, ON_REQUEST, MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, columns, total_columns

#: Some of these make units depend on each other with most values, which is checked apart. Lives
#: that a copula joins are independent once their frailty is given.
INDEPENDENT = features.Method(
    "the method for independent units",
    features.UNITS
    | features.ANY_STRUCTURE
    | features.BLOCKS
    | features.SUPPORT_DEVICES
    | features.STANDBY
    | features.CREWS
    | features.SYSTEM
    | features.COSTS
    | features.DEPENDENT_LIVES,
)
_NUDGE = 1e-30  # the imaginary step that carries a derivative
_COUNTS = ("failure_frequency", "mean_up_time", "mean_down_time")


class Independent:
    """Answers from the chances of single positions, combined by the reliability function."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget, self.life = model, budget, Lifetime(model, budget)
        self._method = "copula" if self.life.joined else "independent"

    def answer(self, request: MeasureRequest) -> Answer:
        """Compute one measure, or raise `OutOfReach`."""
        (measure, time), life = request, self.life
        self._require_independence(measure)
        if measure == "mttf":
            return Answer(life.mean, self._method)
        if measure in ON_REQUEST:
            return self._of_time_to_failure(measure, life.with_ties(time or 0.0))
        if time is None:
            return self._in_the_long_run(measure)
        rates, totals = np.zeros((2, columns(self.model)))
        rates[UP_TIME], rates[DOWN_TIME] = life.at(life.with_ties(time))
        totals[FAILURES] = rates[DOWN_TIME]
        if measure in ("interval_availability", "profit"):
            # The smaller share is integrated, so that the larger loses nothing as the rest.
            totals[UP_TIME] = life.time_spent(WORKS, time)
            totals[DOWN_TIME] = time - totals[UP_TIME]
            if totals[DOWN_TIME] < 0.1 * time:
                totals[DOWN_TIME] = life.time_spent(FAILS, time)
                totals[UP_TIME] = time - totals[DOWN_TIME]
        error = profit_error(self.model, totals) if measure == "profit" else 0.0
        return Answer(at_time(self.model, measure, time, rates, totals), self._method, error)

    def transforms(self, measure: str, s: float) -> Transforms:
        """Return the transforms from which that of a measure follows, or raise `OutOfReach`."""
        self._require_independence(measure)
        rates = np.zeros(columns(self.model))
        rates[[UP_TIME, DOWN_TIME]] = [self.life.transform(side, s) for side in (WORKS, FAILS)]
        rates[FAILURES] = s * rates[DOWN_TIME]
        return Transforms(rates, self._method)

    def _of_time_to_failure(self, measure: str, time: float) -> Answer:
        life = self.life
        if measure != "mttf_sd":
            require_survivors(life.at(time)[WORKS])
        if measure == "hazard_rate":
            return hazard_rate(life, time, self._method)
        if life.mean == math.inf:
            return Answer(math.inf, self._method, note=FOR_EVER if life.may_last else "")
        if measure == "mean_residual_life":
            return Answer(life.remaining(time) / float(life.at(time)[WORKS]), self._method)
        # The spread is taken about a mean that is itself rounded.
        spread, rounding = math.sqrt(life.variance()), 1e-12 * life.mean
        return Answer(spread if spread > rounding else 0.0, self._method, rounding * bool(spread))

    def _in_the_long_run(self, measure: str) -> Answer:
        if self.life.joined:  # Nothing is repaired, so the state at the end of time lasts.
            rates = np.zeros(columns(self.model))
            rates[[UP_TIME, DOWN_TIME]] = (
                self.life.at(sys.float_info.max) if self.life.may_last else (0, 1)
            )
            return in_the_long_run(self.model, measure, rates, self._method)
        self._require_mixing(counting=measure in _COUNTS)
        rates, error = self._long_run
        answer = in_the_long_run(self.model, measure, rates, self._method)
        if measure in _COUNTS and error:
            return answer._replace(error=error * (answer.value or 0))
        return answer

    def birnbaum(self, time: float | None) -> tuple[Floats, Floats]:
        """Return each position's Birnbaum importance, and in the long run how often it fails."""
        self._require_independence("availability")
        self._refuse_dependence("importance is solved only for independent lives.")
        groups, frequency = self.model.groups, []
        if time is None:
            self._require_mixing(counting=True)
            chances = {name: (cycle.good, cycle.out) for name, cycle in self._cycles.items()}
            for name, cycle in self._cycles.items():
                frequency += (cycle.frequency + np.zeros(groups[name].n)).tolist()
        else:
            curves = {
                name: self.life.positions(name, [self.life.with_ties(time)]) for name in groups
            }
            chances = {name: (good[0], out[0]) for name, (good, out) in curves.items()}
        self.budget.spend(20.0 * self.model.positions**2, "ranking the positions")
        of_group = self.life.of_group
        slopes, pairs = [], {name: of_group(name, *pair) for name, pair in chances.items()}
        for name, group in groups.items():
            (good, out), (works, fails) = chances[name], pairs[name]
            nudged = pairs | {name: (works - 1j * _NUDGE, fails + 1j * _NUDGE)}
            by_group = _slope(system_chances(self.model.block_diagram, nudged, self.budget))
            for index in range(group.n):  # The chain rule joins the two derivatives.
                nudge = 1j * _NUDGE * (np.arange(group.n) == index)
                slopes.append(by_group * _slope(of_group(name, good - nudge, out + nudge)))
        return floats(slopes), floats(frequency)

    def _require_independence(self, measure: str) -> None:
        model = self.model
        INDEPENDENT.require(model, NotApplicable)
        if self.life.repaired:
            self._refuse_dependence("dependent lives are solved only without repair.")
        causes: list[KeyPath] = [
            ("groups", name, "active")
            for name, group in model.groups.items()
            if group.active and not group.dormancy == group.switch_success == 1
        ]
        if model.system.restore and measure not in FIRST_FAILURE:
            causes.append(("system", "restore"))
        if self.life.repaired and model.system.while_down == "suspend":
            causes.append(("system", "while_down"))
        for name, crew in model.crews.items():
            if crew.size < sum(
                g.n for _, g, kind in model.equipment() if kind.crew == name and kind.repair
            ):
                causes.append(("crews", name, "size"))
        if causes:
            raise NotApplicable("this makes the units depend on each other.", causes[0])

    def _refuse_dependence(self, problem: str) -> None:
        if name := next(iter(self.life.joined), None):
            raise OutOfReach(problem, ("groups", name, "dependence"), code="unsupported-feature")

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

    def _system(self, chances: dict[str, Pair]) -> Pair:
        pairs = {name: self.life.of_group(name, *pair) for name, pair in chances.items()}
        return system_chances(self.model.block_diagram, pairs, self.budget)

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
