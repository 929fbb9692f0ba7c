"""Units that do not affect each other, in any number and with any laws."""

import math
from functools import cache, cached_property

import numpy as np

from consim.errors import Place
from consim.exact.answers import Answer, at_time, in_the_long_run
from consim.exact.budget import Budget, OutOfReach
from consim.exact.chain import blaming
from consim.exact.structures import Pair, group_chances, system_chances
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.history import DOWN_TIME, FAILURES, TOTALS, UP_TIME, columns
from consim.model.laws.quadrature import integrate
from consim.model.measures import FIRST_FAILURE, Question

_METHOD = "independent"
_LAST = float(np.finfo(float).max)


class Independent:
    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget, self.gate = model, budget, model.gate
        self.repaired = [place for place, _, kind in model.equipment() if kind.repair]
        self._at = cache(self._chances_at)

    def answer(self, question: Question) -> Answer:
        measure, time = question
        self._require_independence(measure)
        if measure == "mttf":
            return Answer(self._up_time(math.inf), _METHOD)
        if time is None:
            rates, error = self._long_run
            answer = in_the_long_run(self.model, measure, rates, _METHOD)
            counts = measure in ("failure_frequency", "mean_up_time", "mean_down_time")
            return answer._replace(error=error * (answer.value or 0) if counts and error else 0)
        rates, totals = np.zeros((2, columns(self.model)))
        rates[UP_TIME], rates[DOWN_TIME] = self._at(time)
        totals[FAILURES] = rates[DOWN_TIME]
        if measure in ("interval_availability", "profit"):
            totals[UP_TIME] = self._up_time(time)
            totals[DOWN_TIME] = time - totals[UP_TIME]
        return Answer(at_time(self.model, measure, time, rates, totals), _METHOD)

    def birnbaum(self, time: float | None) -> tuple[Floats, Floats]:
        """By position: the derivative of the system's chance by its own; and how often it fails."""
        self._require_independence("availability")
        groups, frequency = self.model.groups, []
        chances = {} if time is None else self._survival(time)
        for name, group in groups.items() if time is None else ():
            good, out, failing = self._cycle(name, group)
            chances[name] = good, out
            frequency += (sum(rate for rate, _ in failing) + np.zeros(group.n)).tolist()
        self.budget.spend(20.0 * self.model.positions**2, "ranking the positions")
        slopes = []
        for name, group in groups.items():
            for index in range(group.n):
                nudge = 1e-30j * (np.arange(group.n) == index)
                pair = self._system(
                    chances | {name: (chances[name][0] - nudge, chances[name][1] + nudge)}
                )
                slopes.append(
                    abs(min(map(complex, pair), key=lambda chance: chance.real).imag) / 1e-30
                )
        return floats(slopes), floats(frequency)

    def _require_independence(self, measure: str) -> None:
        model = self.model
        causes: list[Place] = [("diagram",)] if model.diagram else []
        causes += [("shocks", name) for name in model.shocks]
        causes += [("groups", n, key) for n, g in model.groups.items() for key in _couplings(g)]
        causes += [("crews", name, "vacation") for name, c in model.crews.items() if c.vacation]
        if model.system.restore and measure not in FIRST_FAILURE:
            causes.append(("system", "restore"))
        if self.repaired and model.system.while_down == "suspend":
            causes.append(("system", "while_down"))
        for name, crew in model.crews.items():
            if crew.size < sum(
                g.n for _, g, kind in model.equipment() if kind.crew == name and kind.repair
            ):
                causes.append(("crews", name, "size"))
        for cause in causes:
            raise OutOfReach("this makes the units depend on each other.", cause)

    def _require_no_repair(self) -> None:
        for place in self.repaired:
            problem = "for repaired units that are independent, only the long run is known."
            raise OutOfReach(problem, (*place, "repair"))

    def _system(self, chances: dict[str, Pair]) -> Pair:
        groups = self.model.groups
        each = {
            name: group_chances(groups[name], *pair, self.budget) for name, pair in chances.items()
        }
        return system_chances(self.gate, each)

    def _chances_at(self, time: float) -> Pair:
        return self._system(self._survival(time))

    def _survival(self, time: float) -> dict[str, Pair]:
        self._require_no_repair()
        chances = {}
        for name, group in self.model.groups.items():
            good, out = floats(1), floats(0)
            for _, kind in group.equipment():
                with np.errstate(all="ignore"):
                    failed, sound = kind.life.tails(floats(time))
                self.budget.spend(1e5 + 60 * failed.size, "the recursion over the positions")
                good, out = floats(good * sound), floats(out + good * failed)
            chances[name] = good, out
        return chances

    def _up_time(self, until: float) -> float:
        """The integral of the reliability."""
        if until == math.inf and self._at(_LAST)[0] > 1e-200:
            if all(np.all(kind.life.never() == 0) for _, _, kind in self.model.equipment()):
                raise OutOfReach("the lives have so heavy a tail that the mean cannot be computed.")
            return math.inf
        edges = [min(until, 1.0)]
        while edges[0] > 1e-290 and self._at(edges[0])[0] < 0.99 * self._at(0)[0]:
            edges.insert(0, edges[0] / 4)
        area = 0.0
        while edges[-1] < until:
            works = self._at(edges[-1])[0]
            area = max(area, works * edges[-1])
            if works < 1e-30 and works * edges[-1] <= 1e-16 * area:
                break
            if edges[-1] > 1e300:
                raise OutOfReach("the lives have so heavy a tail that the mean cannot be computed.")
            edges.append(min(4 * edges[-1], until))
        chances = floats([self._at(edge)[0] for edge in edges])
        changing = (np.append(chances[1:], 0) < 0.99 * chances[0]) & (
            np.append(1, chances[:-1]) > 1e-30
        )
        kept = np.unique([0, *floats(edges)[changing], edges[-1]])
        _, weights, values = integrate(lambda times: floats([self._at(t)[0] for t in times]), kept)
        return float(weights @ values)

    @cached_property
    def _long_run(self) -> tuple[Floats, float]:
        """The rates of a reading's columns, and the relative error of the failures'."""
        model, totals = self.model, self.model.totals()
        rates, cycles = np.zeros(columns(model)), {}
        for name, group in model.groups.items():
            good, out, failing = self._cycle(name, group)
            cycles[name] = good, out, sum(rate for rate, _ in failing)
            for (_, kind), (rate, busy) in zip(group.equipment(), failing, strict=True):
                rates[TOTALS + totals.index(f"repair:{name}")] += np.sum(rate + np.zeros(group.n))
                if kind.crew is not None:
                    rates[TOTALS + totals.index(f"busy:{kind.crew}")] += np.sum(
                        busy + np.zeros(group.n)
                    )
        # The frequency of system failure is the derivative of its chance along the units' own.
        with np.errstate(all="ignore"):
            paces = [
                np.nan_to_num(f / np.minimum(good, out), posinf=0)
                for good, out, f in cycles.values()
            ]
        nudge = 1e-20 / (max(float(pace.max()) for pace in paces) or 1)
        nudged = {
            n: (floats(g) - 1j * nudge * f, floats(o) + 1j * nudge * f)
            for n, (g, o, f) in cycles.items()
        }
        works, fails = map(complex, self._system(nudged))
        rates[UP_TIME], rates[DOWN_TIME] = works.real, fails.real
        rarer = min(works, fails, key=lambda chance: chance.real)
        rates[FAILURES] = abs(rarer.imag) / nudge
        rounding = 1e-15 * rarer.real * 1e-20 / nudge
        return rates, float(rounding / rates[FAILURES]) if rates[FAILURES] else 0.0

    def _cycle(self, name: str, group: Group) -> tuple[Floats, Floats, list[tuple[Floats, Floats]]]:
        """A position's chances to be good and out; its parts' failure rates and repair shares."""
        means, lost = [], np.zeros((), dtype=np.bool_)
        for inner, kind in group.equipment():
            place = ("groups", name, *inner)
            with blaming((*place, "life")):
                life = kind.life.average()
            with blaming((*place, "repair")):
                repair = kind.repair.average() if kind.repair else floats(0)
            never = kind.life.never()
            if np.any((np.isinf(life) & (never < 1)) | np.isinf(repair) | (life == 0)):
                raise OutOfReach("a mean is 0 or infinite, so there is no steady cycle.", place)
            if kind.repair and kind.life.has_atoms() and kind.repair.has_atoms():
                raise OutOfReach("with fixed times, units can stay in step for ever.", place)
            lost = lost | ((kind.repair is None) & (never == 0))
            means.append((life, repair))
        odds = sum(repair / life for life, repair in means)
        good, out = floats(~lost / (1 + odds)), np.where(lost, 1.0, odds / (1 + odds))
        return good, out, [(good / life, good * repair / life) for life, repair in means]


def _couplings(group: Group) -> list[str]:
    hot = group.dormancy == 1 and group.switch_success == 1
    keys = ["load", "neighbour_load"] if hot else ["load", "neighbour_load", "active"]
    return [key for key in keys if getattr(group, key)]
