"""Conclusions that are certain from a model's structure alone, without any simulation."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from consim.analysis import features
from consim.analysis.state_classes import classify_states
from consim.model.group import Equipment
from consim.model.keys import tables
from consim.model.laws import Law
from consim.model.marks import Mark, Role
from consim.model.model import Model

#: Each function here answers False, for "not known to be so", about any other model. A copula
#: changes none of the conclusions, since it makes no combination of lives impossible.
STRUCTURAL_ANALYSIS = features.Method(
    "the structural analysis", features.CORE | features.ANY_DIAGRAM | features.DEPENDENT_LIVES
)


def _abstaining(conclusion: Callable[[Model], bool]) -> Callable[[Model], bool]:
    """Make a function answer False for a model that uses a feature which is not covered here."""
    return wraps(conclusion)(lambda model: STRUCTURAL_ANALYSIS.covers(model) and conclusion(model))


@_abstaining
def cannot_fail(model: Model) -> bool:
    """Tell whether the system is sure never to fail."""
    if model.diagram:
        return bool(model.diagram.is_up[classify_states(model.diagram).reached].all())
    return _survives(model, lambda law: (law.never() == 1) & (law.cdf(sys.float_info.max) == 0))


@_abstaining
def cannot_fail_twice(model: Model) -> bool:
    """Tell whether the system is sure to fail once at most."""
    if diagram := model.diagram:
        table, races, is_up = diagram.table, diagram.races, diagram.is_up
        possible = table.branches_of(diagram.can_win)
        edges = races.branch_source[possible], table.target[possible]
        recovered = races.spread(classify_states(diagram).reached & ~is_up, *edges) & is_up
        return bool(is_up[races.spread(recovered, *edges)].all())
    remedies = [each.law for each in model.clocks() if each.role in (Role.REPAIR, Role.RESTORE)]
    return all(np.all(law.never() == 1) for law in remedies)


@_abstaining
def may_never_fail(model: Model) -> bool:
    """Tell whether a system of groups has a chance to stay up for ever, on its first lives."""

    def may_not_end(law: Law) -> Any:
        # A heavy tail also leaves a chance beyond the largest float, but that is still falling.
        return (law.never() > 0) & (law.sf(1e150) <= law.never() * (1 + 1e-9))

    return not model.diagram and _survives(model, may_not_end)


@_abstaining
def recovers_at_once(model: Model) -> bool:
    """Tell whether every outage is sure to end in the instant in which it begins."""
    if diagram := model.diagram:
        lasts = diagram.races.by_state(diagram.races.extremes(lambda law: law.sf(0.0))[1]) > 0
        return bool(diagram.is_up[classify_states(diagram).reached & lasts].all())
    tasks = [Role.RESTORE] if model.system.restore else [r for r in Role if r.is_maintenance]
    if any(np.any(clocks.law.sf(0.0)) for clocks in model.clocks() if clocks.role in tasks):
        return False
    repaired = all(kind.repair and group.switch_success for _, group, kind in model.equipment())
    return repaired or model.system.restore is not None


@_abstaining
def starts_up(model: Model) -> bool:
    """Tell whether the system is sure to be up at time 0."""
    if diagram := model.diagram:
        due_at_once = diagram.table.source[diagram.races.each(lambda law: law.cdf(0.0)) > 0]
        return bool(diagram.is_up[diagram.start > 0].all() and not diagram.start[due_at_once].any())
    return _survives(model, lambda law: law.cdf(0.0) == 0)


def _survives(model: Model, harmless: Callable[[Law], Any]) -> bool:
    """Tell whether the system works once every life and shock that can do harm has struck."""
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
    working = {name: model.groups[name].works(safe[name]) for name in safe}
    return bool(model.block_diagram.works(working))


@_abstaining
def ends_down(model: Model) -> bool:
    """Tell whether the system is sure to go down for good, for want of repair."""
    if model.diagram:
        return not model.diagram.is_up[classify_states(model.diagram).recurrent].any()
    restores = [clocks.law for clocks in model.clocks() if clocks.role is Role.RESTORE]
    if any(np.any(law.never() < 1) for law in restores):
        return False
    recurring = [s for s in model.shocks.values() if s.probability and s.spacing.never() == 0]
    lasts = {}
    for name, group in model.groups.items():
        struck = any(len(s.victims(model.groups).get(name, ())) == group.n for s in recurring)
        lasts[name] = not any(
            _is_lost(kind, struck and kind is group) for _, kind in group.equipment()
        )
    return not model.block_diagram.works(lasts)


def _is_lost(equipment: Equipment, struck: bool) -> bool:
    """Tell whether all these components are sure to fail for good, by age or if `struck`."""
    stays_failed = equipment.repair is None or np.all(equipment.repair.never() > 0)
    return bool(stays_failed and (struck or np.all(equipment.life.never() == 0)))


@_abstaining
def is_deterministic(model: Model) -> bool:
    """Tell whether all histories are the same, since nothing is left to chance."""
    fixed = all(_has_one_value(clocks.law) for clocks in model.clocks())
    if diagram := model.diagram:
        branches = np.count_nonzero(diagram.table.chance) + np.count_nonzero(diagram.start)
        return fixed and bool(branches == len(diagram.table) + 1)
    parts = (table.part for table in tables(model))
    chances = [getattr(part, key) for part in parts for key in part.keys_marked(Mark.CHANCE)]
    return fixed and set(chances) <= {0, 1}


def _has_one_value(law: Law) -> bool:
    if not law.has_atoms():
        return bool(np.all(law.never() == 1))
    return bool(np.all(law.quantile(1e-300) == law.upper_quantile(1e-300)))
