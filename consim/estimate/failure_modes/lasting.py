"""Components that either fail for good or last for ever, as chance decides once in a history.

The long run is then a mean over those outcomes. It rests on a few dozen histories, which miss any
outcome that is rare, however long they are.
"""

import sys
from collections.abc import Iterator

import numpy as np

from consim.errors import dotted
from consim.estimate.failure_modes.cut_sets import system_out
from consim.estimate.failure_modes.of_groups import GroupModes
from consim.estimate.failure_modes.positions import ComponentClasses, complex_step
from consim.estimate.failure_modes.unseen import FailureMode
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, FAILURES


def lasting_outcomes(groups: GroupModes, length: float) -> Iterator[FailureMode]:
    """Yield the losses that are unusual, and the survivals that are, for histories of a length."""
    lost, places = {}, []
    for each in groups.groups:
        lost[each.name] = np.zeros(len(each.counts))
        for kind in each.kinds:
            if (own := _chance_lost(kind)).any():
                lost[each.name] += (1 - lost[each.name]) * own
                places.append(dotted(kind.place))
    if not places:
        return
    listed = ", ".join(places[:3]) + (", ..." if places[3:] else "")
    usual = _system(groups, lost, {name: np.round(chances) for name, chances in lost.items()})
    sides = {
        f"a failure for good in {listed}": np.maximum,
        f"an endless life in {listed}": np.minimum,
    }
    for cause, towards in sides.items():
        chances = {name: towards(each, np.round(each)) for name, each in lost.items()}
        extremes = {name: towards(np.ceil(c), np.floor(c)) for name, c in chances.items()}
        mean, extreme = (_system(groups, lost, each) - usual for each in (chances, extremes))
        if mean.real and extreme.real:
            # The rarest outcome that could have this mean effect is the one with the largest.
            chance = min(abs(mean.real / extreme.real), 1.0)
            effect = mean / chance * length
            effects = {DOWN_TIME: effect.real, FAILURES: effect.imag / complex_step(groups.grid)}
            yield FailureMode(cause, chance / length, effects, is_outage=False, once=True)


def _chance_lost(kind: ComponentClasses) -> Floats:
    """Return by class the chance of failing for good before a life comes that never ends."""
    repair = kind.equipment.repair
    unrepaired = 1.0 if repair is None else float(np.max(repair.never()))
    never, ends = kind.life.never(), kind.life.cdf(sys.float_info.max)
    return floats(np.where(never > 0, ends * unrepaired / (never + ends * unrepaired), 0))


def _system(groups: GroupModes, lost: dict[str, Floats], chances: dict[str, Floats]) -> complex:
    """Return the system's chance of being out, if positions are lost with these `chances`."""
    outs = {}
    for each in groups.groups:
        otherwise = each.staying_out[0]
        # Where a loss is the rule, the usual chance of being out already counts it.
        otherwise = np.where((lost[each.name] > 0) & (otherwise.real > 0.5), 0, otherwise)
        outs[each.name] = each.out(
            (chances[each.name] + (1 - chances[each.name]) * otherwise)[None]
        )
        if each.group.dependence:
            own = chances[each.name][None]
            outs[each.name] = outs[each.name] + each.out_together(own) - each.out(own).real
    return complex(system_out(groups.modules, outs)[0])
