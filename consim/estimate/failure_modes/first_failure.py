"""Times to failure, of a system of groups, that are far longer or shorter than most."""

from collections.abc import Iterator

import numpy as np

from consim.errors import dotted
from consim.estimate.failure_modes.cut_sets import system_out
from consim.estimate.failure_modes.grid import COARSE, histogram
from consim.estimate.failure_modes.of_groups import GroupModes
from consim.estimate.failure_modes.positions import Components, Positions
from consim.estimate.failure_modes.unseen import Mode
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME


def first_failures(groups: GroupModes, mean: float) -> Iterator[Mode]:
    """Rates are per history, and effects are the times less the `mean` that the run saw."""
    times = np.append(groups.grid.times[COARSE], mean * (1 - 0.5 ** np.arange(1, 8)))
    early = np.unique(np.minimum(times, mean))
    durations, chances = histogram(early, -_failed(groups, early[:, None], 0))
    yield Mode("an early failure", chances, {UP_TIME: durations - mean}, is_outage=False)
    cause, durations, chances = _late_failures(groups, mean)
    yield Mode(cause, chances, {UP_TIME: durations - mean}, is_outage=False)


def long_up_times(groups: GroupModes, rates: Floats) -> Mode:
    """For a system that is restored to new, and whose columns have these `rates` in the run."""
    cause, durations, chances = _late_failures(groups, rates[UP_TIME] / rates[FAILURES])
    effects = {column: -rates[column] * durations for column in (DOWN_TIME, FAILURES)}
    rate = rates[FAILURES] / groups.running(rates)
    return Mode(cause, rate * chances, effects, durations, is_outage=False)


def _late_failures(groups: GroupModes, mean: float) -> tuple[str, Floats, Floats]:
    """The life with the heaviest tail, and times to failure above the mean with their chances."""

    def tail(kind: Components) -> float:
        return float(np.nan_to_num(np.divide(*kind.life.upper_quantile([[1e-9], [0.5]]))).max())

    times = groups.grid.times[COARSE]
    late = np.append(mean, times[times > mean])
    heaviest = max((kind for each in groups.groups for kind in each.kinds), key=tail)
    survival = 1 - _failed(groups, late[:, None], mean)
    return f"a long life in {dotted(heaviest.place)}", *histogram(late, survival)


def _failed(groups: GroupModes, times: Floats, history: float) -> Floats:
    """The chance of having failed by each time, in the structure without repair.

    If `history` is not 0, a component that is repaired has as many chances at a long life as it
    has lives in that time.
    """
    curves = {each.name: _curve(each, times, history) for each in groups.groups}
    failed = system_out(groups.modules, curves).real
    for name, shock in groups.model.shocks.items():
        struck = shock.spacing.cdf(times[:, 0]) * groups.chance_down(name)
        failed = failed + (1 - failed) * struck
    return floats(np.maximum.accumulate(np.clip(failed, 0, 1)))


def _curve(positions: Positions, times: Floats, history: float) -> Floats:
    group = positions.group
    speed = positions.speed
    if history:  # The last positions to survive carry the load of all that are out.
        speed = float(positions.speeds(np.array([group.smallest_cut - 1]))[0])
        speed = max(speed, positions.speed)
    out = np.zeros((len(times), len(positions.counts)))
    for kind in positions.kinds:
        failed = kind.life.cdf(speed * times)
        if history and kind.rules.repair is not None:
            ends = 1 / np.maximum(kind.life.upper_quantile(0.5), 1e-300)
            lives = np.maximum(history * ends / (1 + ends * kind.excess[0]), 1)
            failed = failed**lives
        failed = failed - (1 - failed) * np.expm1(-kind.struck * times)
        out = out + (1 - out) * failed
    return floats(positions.out(out).real)
