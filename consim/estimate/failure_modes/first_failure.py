"""Times to the first failure of a system of groups that are far longer or shorter than most."""

from collections.abc import Iterator

import numpy as np

from consim.errors import dotted
from consim.estimate.failure_modes.cut_sets import system_out
from consim.estimate.failure_modes.grid import COARSE, histogram
from consim.estimate.failure_modes.of_groups import GroupModes
from consim.estimate.failure_modes.positions import ComponentClasses, PositionClasses
from consim.estimate.failure_modes.unseen import FailureMode
from consim.model.fields import Floats, floats
from consim.model.readings import FAILURES, UP_TIME


def first_failure_modes(groups: GroupModes, mean: float) -> Iterator[FailureMode]:
    """Yield the modes of an early and of a late first failure.

    Their rates are per history, and their effects are the times less the `mean` that the run saw.
    """
    times = np.append(groups.grid.times[COARSE], mean * (1 - 0.5 ** np.arange(1, 8)))
    early = np.unique(np.minimum(times, mean))
    durations, chances = histogram(early, -_unreliability(groups, early[:, None], 0))
    yield FailureMode("an early failure", chances, {UP_TIME: durations - mean}, is_outage=False)
    cause, durations, chances = _late_failures(groups, mean)
    yield FailureMode(cause, chances, {UP_TIME: durations - mean}, is_outage=False)


def long_up_times(groups: GroupModes, rates: Floats) -> FailureMode:
    """Return the mode of a long up time, for a system that each restore makes as new.

    `rates` are those that the run found for the columns of a reading.
    """
    cause, durations, chances = _late_failures(groups, rates[UP_TIME] / rates[FAILURES])
    rate = rates[FAILURES] / groups.running(rates)
    return groups.gap(cause, rate * chances, durations, rates)


def _late_failures(groups: GroupModes, mean: float) -> tuple[str, Floats, Floats]:
    """Return a cause, and times to failure above the mean with their probabilities.

    The cause names the life with the heaviest tail.
    """

    def tail(kind: ComponentClasses) -> float:
        return float(np.nan_to_num(np.divide(*kind.life.upper_quantile([[1e-9], [0.5]]))).max())

    times = groups.grid.times[COARSE]
    late = np.append(mean, times[times > mean])
    heaviest = max((kind for each in groups.groups for kind in each.kinds), key=tail)
    survival = 1 - _unreliability(groups, late[:, None], mean)
    return f"a long life in {dotted(heaviest.place)}", *histogram(late, survival)


def _unreliability(groups: GroupModes, times: Floats, history: float) -> Floats:
    """Return the probability that the system, without repair, has failed by each time.

    If `history` is not 0, a component that is repaired has as many chances of a long life as it has
    lives in that time.
    """
    curves = {each.name: _group_unreliability(each, times, history) for each in groups.groups}
    failed = system_out(groups.modules, curves).real
    for name, shock in groups.model.shocks.items():
        struck = shock.spacing.cdf(times[:, 0]) * groups.chance_down(name)
        failed = failed + (1 - failed) * struck
    return floats(np.maximum.accumulate(np.clip(failed, 0, 1)))


def _group_unreliability(positions: PositionClasses, times: Floats, history: float) -> Floats:
    """Return the same probability for one group."""
    group = positions.group
    speed = positions.speed
    if history:  # The last positions to survive carry the load of all that are out.
        speed = float(positions.speeds(np.array([group.smallest_cut - 1]))[0])
        speed = max(speed, positions.speed)
    out = np.zeros((len(times), len(positions.counts)))
    for kind in positions.kinds:
        failed = kind.life.cdf(speed * times)
        if history and kind.equipment.repair is not None:
            ends = 1 / np.maximum(kind.life.upper_quantile(0.5), 1e-300)
            lives = np.maximum(history * ends / (1 + ends * kind.repair_excess[0]), 1)
            failed = failed**lives
        failed = failed - (1 - failed) * np.expm1(-kind.shock_rate * times)
        out = out + (1 - out) * failed
    return positions.out_together(out)
