"""What is certain from a model's structure alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from consim.analysis.reachability import destinies
from consim.model.group import Equipment
from consim.model.laws import Law
from consim.model.model import Model


def cannot_fail(model: Model) -> bool:
    if model.diagram:
        return set.union(*destinies(model.diagram)) <= set(model.diagram.up)
    return _survives(model, lambda law: law.never() == 1)


def recovers_at_once(model: Model) -> bool:
    """Whether every outage is sure to end in the instant in which it begins."""
    if diagram := model.diagram:
        instant = {t.from_ for t in diagram.transitions if t.time and t.time.sf(0.0) == 0}
        return set.union(*destinies(diagram)) <= instant.union(diagram.up)
    tasks = ["restore"] if model.system.restore else ["restore", "repair", "vacation"]
    if any(np.any(clocks.law.sf(0.0)) for clocks in model.clocks() if clocks.role in tasks):
        return False
    repaired = all(kind.repair and group.switch_success for _, group, kind in model.equipment())
    return repaired or model.system.restore is not None


def starts_up(model: Model) -> bool:
    """Whether the system is sure to be up at time 0."""
    if diagram := model.diagram:
        timed = (each.time for each in diagram.transitions if each.from_ == diagram.initial)
        return diagram.initial in diagram.up and not any(law and law.cdf(0.0) for law in timed)
    return _survives(model, lambda law: law.cdf(0.0) == 0)


def _survives(model: Model, harmless: Callable[[Law], Any]) -> bool:
    """Whether the system works when every life and shock that is not harmless has struck."""
    safe = {name: np.ones(group.n, dtype=np.bool_) for name, group in model.groups.items()}
    for place, _, equipment in model.equipment():
        safe[str(place[1])] &= harmless(equipment.life)
    for shock in model.shocks.values():
        if shock.probability and not harmless(shock.spacing):
            if shock.restore is not None:
                return False
            for name, positions in shock.victims(model.groups).items():
                safe[name][positions] = False
    for name, group in model.groups.items():
        safe[name] &= group.switch_success == 1 or safe[name].all()
    return model.gate.works({name: model.groups[name].works(safe[name]) for name in safe})


def ends_down(model: Model) -> bool:
    """Whether the system is sure to go down for good, for want of repair."""
    if model.diagram:
        return destinies(model.diagram)[1].isdisjoint(model.diagram.up)
    restores = [clocks.law for clocks in model.clocks() if clocks.role == "restore"]
    if any(np.any(law.never() < 1) for law in restores):
        return False
    endless = [s for s in model.shocks.values() if s.probability and s.spacing.never() == 0]
    lasts = {}
    for name, group in model.groups.items():
        struck = any(len(s.victims(model.groups).get(name, ())) == group.n for s in endless)
        lasts[name] = not any(
            _is_lost(kind, struck and kind is group) for _, kind in group.equipment()
        )
    return not model.gate.works(lasts)


def _is_lost(equipment: Equipment, struck: bool) -> bool:
    stays_failed = equipment.repair is None or np.all(equipment.repair.never() > 0)
    return bool(stays_failed and (struck or np.all(equipment.life.never() == 0)))


def is_deterministic(model: Model) -> bool:
    fixed = all(_has_one_value(clocks.law) for clocks in model.clocks())
    chances = [s.probability for s in model.shocks.values()]
    chances += [group.switch_success for group in model.groups.values()]
    return fixed and set(chances) <= {0, 1} and not model.processes


def _has_one_value(law: Law) -> bool:
    if not law.has_atoms():
        return bool(np.all(law.never() == 1))
    return bool(np.all(law.quantile(1e-300) == law.upper_quantile(1e-300)))
