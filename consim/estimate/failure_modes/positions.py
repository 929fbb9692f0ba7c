"""A group's positions in classes of alike ones, with rough rates and durations for each class."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from consim.errors import KeyPath
from consim.estimate.failure_modes.cut_sets import MOST_APART, Chances, Indices, group_out
from consim.estimate.failure_modes.grid import COARSE, Grid, histogram
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.group import Equipment
from consim.model.laws import Law, LawList

_RARE = 0.01  # The warm-up outlasts all lives but this share.


class Components(NamedTuple):
    """The units of a group, or its support devices. Arrays have a column for each class."""

    place: KeyPath
    rules: Equipment
    life: Law
    lasts: Floats  #: the survival of a life, which shocks may end too
    repair: Floats  #: the survival of a repair, which the horizon cuts off
    excess: Floats  #: the mean time by which a repair exceeds each time
    finishes: Floats  #: the chance that a repair ends before the horizon
    ageing: Floats  #: the rate at which lives end at speed 1, as a run sees it
    thinning: Floats  #: the share of that rate which remains once rare long lives are counted
    struck: Floats  #: the rate at which shocks fail one


class Positions:
    """`victims` holds, for each shock that strikes the group, the positions that it can fail."""

    def __init__(
        self,
        model: Model,
        name: str,
        grid: Grid,
        victims: dict[str, Indices],
        rates: dict[str, float],
    ) -> None:
        self.name, self.group, self.grid = name, model.groups[name], grid
        self.crew_size = model.crews[self.group.crew].size if self.group.crew else self.group.n
        first, self.classes = _classes(self.group, victims)
        self.counts = np.bincount(self.classes)
        #: For each shock, the chance that it fails a unit of each class.
        self.hits = {s: model.shocks[s].probability * np.isin(first, v) for s, v in victims.items()}
        struck = sum((rates[shock] * hit for shock, hit in self.hits.items()), 0 * floats(first))
        self.kinds = [
            _components(
                ("groups", name, *inner), kind, grid, first, 0 * struck if inner else struck
            )
            for inner, kind in self.group.equipment()
        ]

    def out(self, chances: Chances, certain: Indices | None = None) -> Chances:
        """The chance that the group is out, from that of a position of each class.

        The positions in `certain` are out whatever their class.
        """
        if certain is None:
            return group_out(self.group.structure_function, chances, self.classes)
        if self.group.n == 1:
            return np.ones(len(chances))
        classes = self.classes.copy()
        classes[certain] = len(self.counts)
        return group_out(
            self.group.structure_function,
            np.column_stack([chances, np.ones(len(chances))]),
            classes,
        )

    def failure_rate(self, kind: Components, speed: float) -> Floats:
        """Of a component that is good."""
        return speed * kind.ageing + kind.struck

    def outages(self, kind: Components, speed: float) -> Floats:
        """How often a component begins a repair."""
        rate = self.failure_rate(kind, speed)
        return floats(rate / (1 + rate * kind.excess[0]))

    @cached_property
    def staying_out(self) -> Chances:
        """By coarse time: the chance that a position is out, and stays out for longer than that."""
        total = np.zeros(1)
        for kind in self.kinds:
            curve = kind.excess + 1j * complex_step(self.grid) * kind.repair
            own = self.outages(kind, self.speed_to_cut) * curve[COARSE]
            total = total + own - total * own
        return total

    @cached_property
    def speed(self) -> float:
        """The mean ageing speed while all positions are good."""
        return float(self.speeds(np.zeros(1, dtype=np.int64))[0])

    def speeds(self, out: Indices) -> Floats:
        """The mean ageing speed of the good positions, by how many are out."""
        group, good = self.group, self.group.n - out
        operating = np.minimum(group.active or group.n, good)
        load = _level(group.load, out) * _level(group.neighbour_load, 0 * out)
        return floats((operating * load + group.dormancy * (good - operating)) / good)

    @cached_property
    def speed_to_cut(self) -> float:
        """The speed at which independent positions would fail the group about as often.

        It is the geometric mean over the failures that make up a smallest cut, and so allows for
        load, standby and waiting for the crew.
        """
        group, units = self.group, self.kinds[0]
        if (cut := group.smallest_cut) == 1:
            return self.speed
        out = np.arange(cut)
        speeds = self.speeds(out)
        if group.structure.startswith("consecutive"):
            speeds *= _level(group.neighbour_load, out) / _level(group.neighbour_load, 0 * out)
        during_repair = float(np.mean(units.ageing * units.excess[0]))
        if group.active and 0 < during_repair < 1:
            spare = (out > 0) & (out <= group.n - group.active)
            if group.active == 1 and not group.dormancy:
                speeds[spare] *= self._chance_when_new() / during_repair
            speeds[spare] += (1 - group.switch_success) / during_repair / (group.n - out[spare])
        with np.errstate(divide="ignore"):
            return float(np.exp((np.log(speeds).sum() + self._log_waiting(cut)) / cut))

    def _chance_when_new(self) -> float:
        """The chance that a new unit fails during a repair, as a cold spare has to."""
        durations, chances = histogram(self.grid.times, self.kinds[0].repair)
        return float(np.mean((chances * self.kinds[0].life.cdf(durations)).sum(axis=0)))

    def _log_waiting(self, cut: int) -> float:
        """The logarithm of the factor by which waiting for the crew makes a cut likelier."""
        durations, chances = histogram(self.grid.times, self.kinds[0].repair.mean(axis=1)[:, None])
        if cut <= self.crew_size or not (mean := float((durations * chances).sum())):
            return 0.0
        # The factor is known for exponential repairs, and is less for more regular ones.
        exponential = np.log(np.arange(self.crew_size, cut + 1) / self.crew_size).sum()
        moment = special.logsumexp(cut * np.log(durations / mean), b=chances)
        return max(min(float(exponential), float(moment)), 0.0)


def complex_step(grid: Grid) -> float:
    """The imaginary part that stands for a rate of 1."""
    return 1e-10 * float(grid.times[1, 0])


def positions_of(model: Model, grid: Grid, shock_rates: dict[str, float]) -> Iterator[Positions]:
    victims: dict[str, dict[str, Indices]] = {name: {} for name in model.groups}
    for shock, rules in model.shocks.items():
        for name, struck in rules.victims(model.groups).items():
            victims[name][shock] = np.asarray(struck)
    for name in model.groups:
        yield Positions(model, name, grid, victims[name], shock_rates)


def _components(
    place: KeyPath, rules: Equipment, grid: Grid, first: Indices, struck: Floats
) -> Components:
    life = _of_classes(rules.life, first)
    lasts = grid.survival(life)
    whole = grid.survival(rules.repair and _of_classes(rules.repair, first)) + np.zeros(len(first))
    repair, overall = grid.cut_off(whole), grid.rate(life, lasts)
    # If rare lives make up most of the mean, a run that misses them sees the rate of the others.
    typical = grid.rate(life, np.where(lasts > _RARE, lasts, 0))
    ageing = np.where(typical > 2 * overall, typical, overall)
    # Shocks end a life too, so they cut the long ones short.
    escapes = np.exp(-struck * grid.times)
    usual = grid.excess(np.where(lasts > _RARE, lasts, 0) * escapes)[0]
    lasts = lasts * escapes
    thinning = np.where(typical > 2 * overall, usual / grid.excess(lasts)[0], 1)
    finishes = (histogram(grid.times, whole)[1] * grid.cut_off(np.ones(1))[:-1]).sum(axis=0)
    finishes += 1 - whole[0]
    excess = grid.excess(repair)
    return Components(place, rules, life, lasts, repair, excess, finishes, ageing, thinning, struck)


def _classes(group: Group, victims: dict[str, Indices]) -> tuple[Indices, Indices]:
    """The first position of each class, and the class of each position."""
    laws = [law for _, kind in group.equipment() for law in (kind.life, kind.repair) if law]
    unequal = [law for law in laws if law.size]
    partly_struck = [struck for struck in victims.values() if len(struck) < group.n]
    if not (unequal or partly_struck or group.weight):
        return np.zeros(1, dtype=np.int64), np.zeros(group.n, dtype=np.int64)
    if group.n <= MOST_APART:
        return np.arange(group.n), np.arange(group.n)
    with np.errstate(all="ignore"):
        sizes = [law.upper_quantile(chance) for law in unequal for chance in (0.5, 1e-9)]
    sizes.append(floats(group.weight or 0) + np.zeros(group.n))
    keys = [np.frexp(np.clip(size, 1e-300, 1e300))[1] for size in sizes]
    keys += [np.isin(np.arange(group.n), struck) for struck in partly_struck]
    classes = np.zeros(group.n, dtype=np.int64)
    for key in keys:
        _, first, classes = np.unique(4096 * classes + key, return_index=True, return_inverse=True)
    return first, classes


def _of_classes(law: Law, first: Indices) -> Law:
    if law.size in (None, len(first)) and np.all(first == np.arange(len(first))):
        return law
    return LawList.model_construct(laws=tuple(law.at(int(position)) for position in first))


def _level(speeds: Sequence[float] | None, out: Indices) -> Floats:
    listed = floats(speeds or [1])
    return listed[np.minimum(out, len(listed) - 1)]
