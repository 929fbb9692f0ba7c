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

from consim.analysis.reachability import farthest_state
from consim.analysis.time_scales import is_memoryless
from consim.engines.contract import Start
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.group import Equipment
from consim.model.laws import Law

_FALSE_ALARM = 1e-4  # of a whole comparison
_LEVELS = np.linspace(0.001, 0.999, 41)[:, None]
_TAILS = 10.0 ** -np.arange(4.0, 13)[:, None]


class StartKind(StrEnum):
    """The values complete the phrase "histories that start"."""

    NEW = "as new"
    AGED = "with ages out of step"
    FAILED = "with their units failed"
    FAR = "in the state farthest from the initial one"


class Starts:
    """Only what the long run cannot depend on is varied."""

    def __init__(self, model: Model, seed: int) -> None:
        self._seed, self._state = seed, farthest_state(model.diagram) if model.diagram else 0
        self._cycles, self._steps, self._failable, self._leaders = _dispersal(model)
        #: That of the histories behind the estimates. Ages out of step are nearest the long run.
        self.usual = StartKind.AGED if self._cycles.any() else StartKind.NEW
        possible = {
            StartKind.NEW: self._cycles.any(),
            StartKind.FAILED: self._failable.any(),
            StartKind.FAR: self._state,
        }
        self.others = [kind for kind, applies in possible.items() if applies]

    def start(self, kind: StartKind, replications: range) -> Start:
        match kind:
            case StartKind.AGED:
                return Start(floats([self._delays(number) for number in replications]))
            case StartKind.FAILED:
                return Start(np.where(self._failable, -np.inf, 0.0)[None])
            case StartKind.FAR:
                return Start(state=self._state)
        return Start()

    def _delays(self, replication: int) -> Floats:
        # A sum of two uniform delays spreads a phase evenly, even if its period is a little off.
        shares = np.random.default_rng([self._seed, replication]).random((len(self._cycles), 2))
        delays = self._cycles * shares.sum(axis=1)
        whole = np.round(delays / np.where(self._steps, self._steps, 1)) * self._steps
        return floats(np.where(self._steps, whole, delays))[self._leaders]


def differ(usual: Floats, others: Floats, comparisons: int) -> bool:
    """Rosenbaum's test: do too many of the other values lie beyond all of the usual ones?

    It needs no assumption about their distribution, which rare outages make very skewed.
    """
    rounding = 1e-9 * abs(usual).max()
    beyond = max(np.sum(others > usual.max() + rounding), np.sum(others < usual.min() - rounding))
    chance = math.comb(len(others), beyond) / math.comb(len(others) + len(usual), beyond)
    return bool(beyond == len(others) or 2 * comparisons * chance < _FALSE_ALARM)


class _Dispersal(NamedTuple):
    """Each array has an entry for each component, and then for each shock."""

    cycles: Floats  #: 0 where the phase does not matter or must be kept
    steps: Floats  #: what a delay must be a multiple of, or 0
    failable: NDArray[np.bool_]  #: whether it may start failed
    leaders: NDArray[np.int64]  #: whose delay it takes


def _dispersal(model: Model) -> _Dispersal:
    cycles, steps = [floats([])], [floats([])]
    failable, leaders = [np.zeros(0, np.bool_)], [np.zeros(0, np.int64)]
    if _start_decides(model):
        return _Dispersal(cycles[0], steps[0], failable[0], leaders[0])
    count, vital = 0, model.block_diagram.single_points()
    for name, group in model.groups.items():
        kinds = [kind for _, kind in group.equipment()]
        discrete = np.logical_and.reduce(
            [_is_discrete(kind.life) + np.zeros(group.n, np.bool_) for kind in kinds]
        )
        stops_ageing = name in vital and model.system.while_down == "suspend"
        paused = bool(group.active) or (stops_ageing and group.smallest_cut == 1)
        # Fixed lives stay in step if no life runs during repairs, and on a lattice if those are
        # discrete too. Only the differences between a law's values then shift a phase.
        free = ~(discrete & (paused | _has_discrete_repairs(group)))[:, None]
        step = np.zeros((group.n, len(kinds)))
        if not free.all():
            step += _lattice_step(group, paused)[:, None] * ~free
        steps.append(step.ravel())
        own = np.column_stack([_cycle(kind) + np.zeros(group.n) for kind in kinds])
        # A spare that is seldom called on would keep its delay for longer than any warm-up.
        own[group.active or group.n :] *= group.dormancy
        cycles.append((own * (free | (step > 0))).ravel())
        is_unit = np.arange(len(kinds)) == 0
        mortal = (group.life.never() == 0) + np.zeros(group.n, np.bool_)
        # A unit and a device with fixed lives age together, so they keep their distance.
        together = discrete[:, None] & ~is_unit
        failable.append((free & is_unit & (mortal & ~together.any(axis=1))[:, None]).ravel())
        leaders.append(count + np.arange(own.size) - together.ravel())
        count += own.size
    for number, shock in enumerate(model.shocks.values()):
        discrete = _is_discrete(shock.spacing)
        steps.append(_least_difference(shock.spacing) * discrete)
        cycles.append(_period(shock.spacing) * (~discrete | (steps[-1] > 0)))
        failable.append(np.zeros(1, np.bool_))
        leaders.append(np.array([count + number]))
    return _Dispersal(np.hstack(cycles), np.hstack(steps), np.hstack(failable), np.hstack(leaders))


def _start_decides(model: Model) -> bool:
    """Whether the long run can truly depend on the start, or the model returns to it anyway."""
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
    repairs = [kind.repair for _, kind in group.equipment() if kind.repair is not None]
    fixed = np.ones(group.n, np.bool_)
    for repair in repairs:
        fixed &= _is_discrete(repair)
    return fixed


def _lattice_step(group: Group, paused: bool) -> Floats:
    """By position: a shift that its own draws can give its phase, or 0."""
    step = np.zeros(group.n)
    if group.repair is not None and not paused:
        step += _least_difference(group.repair)
    if len(list(group.equipment())) == 1:  # A unit's life would not shift its device.
        step = np.where(step > 0, step, _least_difference(group.life))
    return step


def _least_difference(law: Law) -> Floats:
    """Between the values of a discrete law, or 0 if it has only one. Rare ones shift it too."""
    levels = np.vstack([_TAILS[::-1], _LEVELS, 1 - _TAILS])
    with np.errstate(invalid="ignore"):  # The values may be infinite.
        gaps = -np.diff(law.upper_quantile(levels), axis=0)
    return floats(np.nan_to_num(np.where(gaps > 0, gaps, np.inf).min(axis=0), posinf=0))


def _is_discrete(law: Law) -> NDArray[np.bool_]:
    """Whether the law has single values only, to judge by where its quantiles fall."""
    if not law.has_atoms():
        return np.asarray(law.never() == 1)
    times = law.upper_quantile(_LEVELS)
    jumps = law.sf(times * (1 - 1e-15) - 1e-300) - law.sf(times)
    return np.asarray(np.all((jumps > 1e-9) | np.isinf(times), axis=0))


def _cycle(kind: Equipment) -> Floats:
    life = _period(kind.life)
    if kind.repair is None or not life.any():
        return life
    return floats(np.where(life > 0, life + kind.repair.upper_quantile(0.5), 0))


def _period(law: Law) -> Floats:
    """The median, or 0 for a law that has no age."""
    if is_memoryless(law):
        return floats(0)
    return np.nan_to_num(law.upper_quantile(0.5), posinf=0)
