"""A group's positions in classes of similar ones, with rough rates and durations for each class."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from consim.errors import KeyPath
from consim.estimate.failure_modes.cut_sets import MAX_SEPARATE, Chances, Indices, group_out
from consim.estimate.failure_modes.grid import COARSE, Grid, histogram
from consim.exact.budget import Budget, OutOfReach
from consim.exact.copulas import JoinedGroup
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.group import Equipment
from consim.model.laws import Law, LawList

_RARE = 0.01  # The warm-up outlasts all lives but this share.


class ComponentClasses(NamedTuple):
    """The units of a group, or its support devices. Arrays have a column for each class."""

    place: KeyPath
    equipment: Equipment
    life: Law
    life_survival: Floats  #: It allows for the shocks that end a life.
    repair_survival: Floats  #: It allows for the horizon, which cuts a repair off.
    repair_excess: Floats  #: This is the mean time by which a repair exceeds each time.
    finishes: Floats  #: This is the probability that a repair ends before the horizon.
    ageing: Floats  #: This is the rate at which lives end at speed 1, as a run sees it.
    thinning: Floats  #: This share of that rate remains once rare long lives are counted.
    shock_rate: Floats  #: This is the rate at which shocks fail one component.


class PositionClasses:
    """The positions of one group, in classes with similar laws, weights and shocks.

    For each shock that strikes the group, `victims` holds the positions that it can fail, and
    `rates` holds its rate.
    """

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
        """Return the chance that the group is out, from that of a position of each class.

        The positions in `certain` are out, whatever their class.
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

    def out_together(self, chances: Floats) -> Floats:
        """Return what `out` does for first lives, allowing for any copula between them."""
        dependence = self.group.dependence
        if not dependence or dependence.is_independent or self.group.n == 1:
            return floats(self.out(chances).real)
        distinct, rows = np.unique(np.clip(chances, 0, 1), axis=0, return_inverse=True)
        out = distinct if len(self.counts) == 1 else distinct[:, self.classes]
        try:
            joined = JoinedGroup(self.group.structure_function, dependence, Budget(50_000, 2e9))
            return floats(joined.chances((1 - out, out))[1, rows.ravel()])
        except OutOfReach:  # At the worst, the units all fail as one.
            return floats(chances @ self.counts / self.group.n)

    def failure_rate(self, kind: ComponentClasses, speed: float) -> Floats:
        """Return the rate at which a working component fails, by age or by shock."""
        return speed * kind.ageing + kind.shock_rate

    def outages(self, kind: ComponentClasses, speed: float) -> Floats:
        """Return how often a component fails per unit of time, counting its time in repair."""
        rate = self.failure_rate(kind, speed)
        return floats(rate / (1 + rate * kind.repair_excess[0]))

    @cached_property
    def staying_out(self) -> Chances:
        """The chance that a position is out and stays out for longer than each coarse time."""
        total = np.zeros(1)
        for kind in self.kinds:
            curve = kind.repair_excess + 1j * complex_step(self.grid) * kind.repair_survival
            own = self.outages(kind, self.speed_to_cut) * curve[COARSE]
            total = total + own - total * own
        return total

    @cached_property
    def speed(self) -> float:
        """The mean ageing speed while all positions are good."""
        return float(self.speeds(np.zeros(1, dtype=np.int64))[0])

    def speeds(self, out: Indices) -> Floats:
        """Return the mean ageing speed of the good positions, for each number that are out."""
        group, good = self.group, self.group.n - out
        operating = np.minimum(group.active or group.n, good)
        load = _load_at(group.load, out) * _load_at(group.neighbour_load, 0 * out)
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
            speeds *= _load_at(group.neighbour_load, out) / _load_at(group.neighbour_load, 0 * out)
        during_repair = float(np.mean(units.ageing * units.repair_excess[0]))
        if group.active and 0 < during_repair < 1:
            spare = (out > 0) & (out <= group.n - group.active)
            if group.active == 1 and not group.dormancy:
                speeds[spare] *= self._chance_when_new() / during_repair
            speeds[spare] += (1 - group.switch_success) / during_repair / (group.n - out[spare])
        with np.errstate(divide="ignore"):
            return float(np.exp((np.log(speeds).sum() + self._log_waiting(cut)) / cut))

    def _chance_when_new(self) -> float:
        """Return the chance that a new unit fails during a repair, as a cold spare has to."""
        durations, chances = histogram(self.grid.times, self.kinds[0].repair_survival)
        return float(np.mean((chances * self.kinds[0].life.cdf(durations)).sum(axis=0)))

    def _log_waiting(self, cut: int) -> float:
        """Return the logarithm of the factor by which waiting for a crew makes a cut likelier."""
        durations, chances = histogram(
            self.grid.times, self.kinds[0].repair_survival.mean(axis=1)[:, None]
        )
        if cut <= self.crew_size or not (mean := float((durations * chances).sum())):
            return 0.0
        # The factor is known for exponential repairs, and is less for more regular ones.
        exponential = np.log(np.arange(self.crew_size, cut + 1) / self.crew_size).sum()
        moment = special.logsumexp(cut * np.log(durations / mean), b=chances)
        return max(min(float(exponential), float(moment)), 0.0)


def complex_step(grid: Grid) -> float:
    """Return the imaginary part that stands for a rate of 1. See `cut_sets`."""
    return 1e-10 * float(grid.times[1, 0])


def positions_of(
    model: Model, grid: Grid, shock_rates: dict[str, float]
) -> Iterator[PositionClasses]:
    """Yield the classes of positions of each group, in the model's order."""
    victims: dict[str, dict[str, Indices]] = {name: {} for name in model.groups}
    for shock_name, shock in model.shocks.items():
        for name, struck in shock.victims(model.groups).items():
            victims[name][shock_name] = np.asarray(struck)
    for name in model.groups:
        yield PositionClasses(model, name, grid, victims[name], shock_rates)


def _components(
    place: KeyPath, equipment: Equipment, grid: Grid, first: Indices, struck: Floats
) -> ComponentClasses:
    """Describe the units or the devices, for the classes whose first positions are `first`."""
    life = _of_classes(equipment.life, first)
    lasts = grid.survival(life)
    whole = grid.survival(equipment.repair and _of_classes(equipment.repair, first)) + np.zeros(
        len(first)
    )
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
    return ComponentClasses(
        place, equipment, life, lasts, repair, excess, finishes, ageing, thinning, struck
    )


def _classes(group: Group, victims: dict[str, Indices]) -> tuple[Indices, Indices]:
    """Return the first position of each class, and the class of each position."""
    laws = [law for _, kind in group.equipment() for law in (kind.life, kind.repair) if law]
    unequal = [law for law in laws if law.size]
    partly_struck = [struck for struck in victims.values() if len(struck) < group.n]
    if not (unequal or partly_struck or group.weight):
        return np.zeros(1, dtype=np.int64), np.zeros(group.n, dtype=np.int64)
    if group.n <= MAX_SEPARATE:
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
    """Return the law with one entry for each class, which is that of its first position."""
    if law.size in (None, len(first)) and np.all(first == np.arange(len(first))):
        return law
    return LawList.model_construct(laws=tuple(law.at(int(position)) for position in first))


def _load_at(speeds: Sequence[float] | None, out: Indices) -> Floats:
    """Return the load for each number out. The last entry holds for all larger numbers."""
    listed = floats(speeds or [1])
    return listed[np.minimum(out, len(listed) - 1)]
