"""The states in which long-run histories start, and whether their results depend on that.

A history can remember its start for far longer than any one duration lasts: nearly fixed lives
stay in step, and an overloaded system stays overloaded. So histories are started far apart, as
Gelman and Rubin advise in "Inference from iterative simulation using multiple sequences".
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from consim.analysis.state_classes import farthest_state
from consim.analysis.time_scales import is_memoryless
from consim.engines.contract import Start
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.group import Equipment
from consim.model.laws import Law
from consim.model.numbering import GroupNumbers, group_numbers

#: All tests of one run together have this rate of false alarms.
_FALSE_ALARM = 1e-4
#: A law is examined at the quantiles of these probabilities, and of these far in its tails.
_PROBABILITIES = np.linspace(0.001, 0.999, 41)[:, None]
_TAILS = 10.0 ** -np.arange(4.0, 13)[:, None]
#: The multiples of the golden ratio spread evenly over the unit interval.
_GOLDEN = (math.sqrt(5) - 1) / 2


class StartKind(StrEnum):
    """The ways to start a history.

    The values complete the phrase "histories that start". A checkpoint stores them too.
    """

    NEW = "as new"
    AGED = "with ages out of step"
    FAILED = "with their units failed"
    FAR = "in the state farthest from the initial one"


class Starts:
    """The starts of a model's long-run histories. They vary only what the long run forgets."""

    def __init__(self, model: Model, seed: int) -> None:
        self._seed, self._state = seed, farthest_state(model.diagram) if model.diagram else None
        diagram = model.diagram
        self._draws_lags = bool(diagram and (diagram.clocks or diagram.table.counters))
        self._dispersal = dispersal = _dispersal(model)
        #: The histories behind the estimates start so. Ages out of step are nearest the long run.
        self.usual = StartKind.AGED if dispersal.cycles.any() else StartKind.NEW
        possible = {
            StartKind.NEW: dispersal.cycles.any(),
            StartKind.FAILED: dispersal.may_start_failed.any(),
            StartKind.FAR: self._state is not None,
        }
        #: These starts serve to check that the long run does not depend on the start.
        self.others = [kind for kind, applies in possible.items() if applies]

    def start(self, kind: StartKind, replications: range) -> Start:
        """Return what an engine needs to start these replications in the given way."""
        match kind:
            case StartKind.AGED:
                return Start(floats([self._delays(number) for number in replications]))
            case StartKind.FAILED:
                return Start(np.where(self._dispersal.may_start_failed, -np.inf, 0.0)[None])
            case StartKind.FAR:
                return Start(state=self._state)
        return Start()

    def lags(self, replications: range) -> Floats:
        """Return the share by which each history's warm-up is lengthened.

        The shares differ, so that fixed times do not put every history in the same phase. A clock
        that keeps running, or a count, can keep its phase amid random events. Shares that are the
        same for all seeds would then give all the blocks of a study one bias, so they are drawn.
        """
        if not self._draws_lags:
            return floats((np.array(replications) * _GOLDEN) % 1 / 2)
        # A sum of uniform shares spreads a phase evenly, whatever its period.
        generators = (np.random.default_rng([self._seed, number]) for number in replications)
        return floats([each.random(3).sum() / 4 for each in generators])

    def _delays(self, replication: int) -> Floats:
        """Draw what is added to the first life of each component and interval of each shock."""
        cycles, steps, _, leaders = self._dispersal
        # A sum of two uniform delays spreads a phase evenly, even if its period is a little off.
        shares = np.random.default_rng([self._seed, replication]).random((len(cycles), 2))
        delays = cycles * shares.sum(axis=1)
        whole = np.round(delays / np.where(steps, steps, 1)) * steps
        return floats(np.where(steps, whole, delays))[leaders]


def differ(usual: Floats, others: Floats, comparisons: int) -> bool:
    """Tell whether too many of the other values lie beyond all the usual ones (Rosenbaum's test).

    The test assumes nothing about their distribution, which rare outages make very skewed. The rate
    of false alarms is shared among `comparisons` such tests.
    """
    rounding = 1e-9 * abs(usual).max()
    beyond = max(np.sum(others > usual.max() + rounding), np.sum(others < usual.min() - rounding))
    chance = math.comb(len(others), beyond) / math.comb(len(others) + len(usual), beyond)
    return bool(beyond == len(others) or 2 * comparisons * chance < _FALSE_ALARM)


class _Dispersal(NamedTuple):
    """How the start may vary. The arrays have an entry for each component, and then each shock."""

    #: The length of a typical cycle. It is 0 where the phase does not matter or must be kept.
    cycles: Floats
    #: A delay must be a multiple of this step, unless the step is 0.
    steps: Floats
    may_start_failed: NDArray[np.bool_]
    #: The entry whose delay is used: a device's unit if the two age together, or else its own.
    leaders: NDArray[np.int64]

    @classmethod
    def blank(cls, size: int) -> "_Dispersal":
        """Return entries that allow no change of the start."""
        return cls(np.zeros(size), np.zeros(size), np.zeros(size, np.bool_), np.arange(size))


def _dispersal(model: Model) -> _Dispersal:
    """Work out which changes of the start leave the model's long run as it is."""
    if _must_start_as_new(model):
        return _Dispersal.blank(0)
    groups = group_numbers(model)
    first_shock = groups[-1].components.stop
    dispersal = _Dispersal.blank(first_shock + len(model.shocks))
    vital = model.block_diagram.single_points()
    for numbers in groups:
        group = numbers.group
        stops_ageing = numbers.name in vital and model.system.while_down == "suspend"
        paused = bool(group.active) or (stops_ageing and group.smallest_cut == 1)
        _disperse_group(dispersal, numbers, paused)
    for number, shock in enumerate(model.shocks.values(), first_shock):
        discrete = _is_discrete(shock.spacing)
        step = np.where(discrete, _least_difference(shock.spacing), 0)
        dispersal.steps[[number]] = step
        dispersal.cycles[[number]] = np.where(~discrete | (step > 0), _period(shock.spacing), 0)
    return dispersal


def _disperse_group(dispersal: _Dispersal, numbers: GroupNumbers, paused: bool) -> None:
    """Fill in the entries of one group.

    `paused` says that the time which repairs take does not shift one life against another.
    """
    group, kinds = numbers.group, list(numbers.of_each_kind())
    discrete = np.ones(group.n, np.bool_)
    for _, equipment, _ in kinds:
        discrete &= _is_discrete(equipment.life)
    # Fixed lives stay in step if no life runs during repairs, and on a lattice if the repairs are
    # discrete too. Only the differences between a law's values then shift a phase.
    on_lattice = discrete & (paused | _has_discrete_repairs(group))
    step = np.zeros(group.n)
    if on_lattice.any():
        step = np.where(on_lattice, _lattice_step(group, paused), 0)
    units = kinds[0][2]
    for _, equipment, components in kinds:
        cycle = _cycle(equipment) + np.zeros(group.n)
        if group.active:
            # A spare that is seldom called on would keep its delay for longer than any warm-up.
            cycle[group.active :] *= group.dormancy
        dispersal.cycles[components] = np.where(~on_lattice | (step > 0), cycle, 0)
        dispersal.steps[components] = step
        # A unit and a device with fixed lives age together, so they keep their distance.
        dispersal.leaders[components] = np.where(discrete, units, components)
    may_start_failed = ~on_lattice & (group.life.never() == 0)
    if group.support:
        may_start_failed &= ~discrete
    dispersal.may_start_failed[units] = may_start_failed


def _must_start_as_new(model: Model) -> bool:
    """Tell whether the long run can truly depend on the start, or the system is renewed anyway."""
    if model.diagram or model.processes or model.system.restore:
        return True
    for _, group, kind in model.equipment():
        immortal = kind.life.never()
        endless = 1 if kind.repair is None else kind.repair.never()
        if not group.switch_success or np.any((immortal < 1) & (immortal + endless > 0)):
            return True
    unrepaired = {name for name, group in model.groups.items() if group.repair is None}
    return any(unrepaired.intersection(s.victims(model.groups)) for s in model.shocks.values())


def _has_discrete_repairs(group: Group) -> NDArray[np.bool_]:
    """Tell for each position whether all its repair laws are discrete."""
    repairs = [kind.repair for _, kind in group.equipment() if kind.repair is not None]
    fixed = np.ones(group.n, np.bool_)
    for repair in repairs:
        fixed &= _is_discrete(repair)
    return fixed


def _lattice_step(group: Group, paused: bool) -> Floats:
    """Return for each position a shift that its own draws can give its phase, or else 0."""
    step = np.zeros(group.n)
    if group.repair is not None and not paused:
        step += _least_difference(group.repair)
    if len(list(group.equipment())) == 1:  # A unit's life would not shift its device.
        step = np.where(step > 0, step, _least_difference(group.life))
    return step


def _least_difference(law: Law) -> Floats:
    """Return the least gap between the values of a discrete law, or 0 if it has only one.

    Rare values count too, since they also shift the phase in the long run.
    """
    probabilities = np.vstack([_TAILS[::-1], _PROBABILITIES, 1 - _TAILS])
    with np.errstate(invalid="ignore"):  # The values may be infinite.
        gaps = -np.diff(law.upper_quantile(probabilities), axis=0)
    return floats(np.nan_to_num(np.where(gaps > 0, gaps, np.inf).min(axis=0), posinf=0))


def _is_discrete(law: Law) -> NDArray[np.bool_]:
    """Tell whether the law is discrete, judging by whether all its quantiles fall on atoms."""
    if not law.has_atoms():
        return np.asarray(law.never() == 1)
    times = law.upper_quantile(_PROBABILITIES)
    jumps = law.sf(times * (1 - 1e-15) - 1e-300) - law.sf(times)
    return np.asarray(np.all((jumps > 1e-9) | np.isinf(times), axis=0))


def _cycle(kind: Equipment) -> Floats:
    """Return the median life plus the median repair time, or 0 if the life is memoryless."""
    life = _period(kind.life)
    if kind.repair is None or not life.any():
        return life
    return floats(np.where(life > 0, life + kind.repair.upper_quantile(0.5), 0))


def _period(law: Law) -> Floats:
    """Return the median, or 0 if that is infinite or the law is memoryless."""
    if is_memoryless(law):
        return floats(0)
    return np.nan_to_num(law.upper_quantile(0.5), posinf=0)
