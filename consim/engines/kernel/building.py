"""Laying a model of groups out in the kernel's arrays."""

from typing import Any

import numpy as np

from consim.engines.contract import ENTRY, Ties
from consim.engines.kernel import arrays
from consim.engines.kernel.arrays import NONE, Array, Plant, records, starts
from consim.engines.kernel.structure_arrays import StructureArrays
from consim.engines.sampling import Catalog
from consim.errors import KeyPath
from consim.model import Crew, Group, Model
from consim.model.fields import floats
from consim.model.laws import Law
from consim.model.numbering import group_numbers
from consim.model.readings import total_columns

_PREEMPT = {"none": arrays.NO_PREEMPTION, "resume": arrays.RESUME, "repeat": arrays.REPEAT}


def build(model: Model, catalog: Catalog) -> Plant:
    """Lay the model out in arrays, as a template that each batch copies."""
    groups = _groups(model, catalog)
    structures = StructureArrays(model, groups)
    positions = _positions(model)
    components = _components(model, catalog, positions)
    crews = _crews(model, catalog, components)
    shocks, victims = _shocks(model, catalog, positions, groups)
    ties = Ties.of(model)
    system = records(
        arrays.SYSTEM,
        suspends=[model.system.while_down == "suspend"],
        critical=crews["critical"].any(),
        tie_relative=ties.relative,
        tie_most=ties.most,
        **_restore(catalog, ("system", "restore"), model.system.restore),
    )
    repairers = 1 + int(crews["size"].sum())  # Number 0 is taken by the timer of the restore.
    return Plant(
        system=system,
        components=components,
        positions=positions,
        groups=groups,
        **structures.by_name(),
        crews=crews,
        shocks=shocks,
        victims=victims,
        loads=np.concatenate([speeds for g in model.groups.values() for speeds in _loads(g)]),
        streams=catalog.streams,
        laws=catalog.laws,
        ageing_timers=np.zeros(2 * _power_of_two(len(components) + len(shocks)), arrays.TIMER),
        task_timers=np.zeros(2 * _power_of_two(repairers), arrays.TIMER),
        jobs=_empty_list(repairers),
        idle=_empty_list(repairers),
        waiting=_empty_list(len(components)),
        serving=_empty_list(len(components)),
        spares=np.zeros(2 * groups["spare_leaves"].sum(), dtype=np.bool_),
        stale=_empty_list(len(positions)),
        due_shocks=_empty_list(len(shocks)),
        pending_dispatch=_empty_list(len(crews)),
        pending_standby=_empty_list(len(groups)),
        log=np.zeros(0, ENTRY),
    )


def _groups(model: Model, catalog: Catalog) -> Array:
    groups = list(model.groups.values())
    column_of = total_columns(model)
    leaves = [_power_of_two(group.n) if group.active else 0 for group in groups]
    levels = np.array([list(map(len, _loads(group))) for group in groups])
    return records(
        arrays.GROUP,
        first=[each.positions.start for each in group_numbers(model)],
        n=[group.n for group in groups],
        circular=[group.circular for group in groups],
        active=[group.active or 0 for group in groups],
        spares=2 * starts(leaves),
        spare_leaves=leaves,
        dormancy=[group.dormancy for group in groups],
        switch=[
            catalog.first.get(("groups", name, "switch_success"), NONE) for name in model.groups
        ],
        switch_success=[group.switch_success for group in groups],
        dependence=[
            catalog.first.get(("groups", name, "dependence"), NONE) for name in model.groups
        ],
        loaded=[bool(group.load or group.neighbour_load) for group in groups],
        loads=starts(levels.sum(axis=1)),
        load_levels=levels[:, 0],
        neighbour_levels=levels[:, 1],
        column=[column_of[f"repair:{name}"] for name in model.groups],
    )


def _loads(group: Group) -> tuple[Array, Array]:
    """Return the loads by the number out, and those by the run of failed positions before."""
    return floats(group.load or [1]), floats(group.neighbour_load or [1])[: group.n]


def _positions(model: Model) -> Array:
    positions = np.zeros(model.positions, arrays.POSITION)
    for index, (_, group, numbers, components) in enumerate(group_numbers(model)):
        these, each = positions[numbers.start : numbers.stop], len(group.equipment())
        these["group"], these["components"] = index, each
        these["unit"] = np.arange(components.start, components.stop, each)
    return positions


def _components(model: Model, catalog: Catalog, positions: Array) -> Array:
    owners = np.repeat(np.arange(len(positions)), positions["components"])
    components = records(arrays.COMPONENT, position=owners, crew=NONE)
    priorities, ranked = np.zeros((2, len(components)))
    crews = {name: index for index, name in enumerate([*model.crews, None])}
    for group in group_numbers(model):
        for place, equipment, numbers in group.of_each_kind():
            these, each = slice(numbers.start, numbers.stop, numbers.step), np.arange(len(numbers))
            components["life"][these] = catalog.first[*place, "life"] + each
            components["joined"][these] = (*place, "dependence") in catalog.first
            if equipment.repair is not None:
                components["repair"][these] = catalog.first[*place, "repair"] + each
                components["crew"][these] = crews[equipment.crew]
            if equipment.crew is not None and model.crews[equipment.crew].discipline == "priority":
                priorities[these], ranked[these] = equipment.priority, True
    components["rank"] = np.where(ranked, np.unique(priorities, return_inverse=True)[1], 0)
    return components


def _crews(model: Model, catalog: Catalog, components: Array) -> Array:
    """Return the model's crews, and a last one that serves all components without a crew."""
    crews = [*model.crews.values(), Crew(size=len(components))]
    jobs = np.bincount(components["crew"] + 1, minlength=len(crews) + 1)[1:]
    column_of = total_columns(model)
    # Repairers beyond the number of possible jobs are left out, unless they take vacations.
    sizes = [
        crew.size if crew.vacation else min(crew.size, most)
        for crew, most in zip(crews, jobs, strict=True)
    ]
    return records(
        arrays.CREW,
        size=sizes,
        preempt=[_PREEMPT[crew.preempt] for crew in crews],
        order=[-1 if crew.discipline == "lifo" else 1 for crew in crews],
        critical=[crew.discipline == "critical" for crew in crews],
        vacation=[*(catalog.first.get(("crews", n, "vacation"), NONE) for n in model.crews), NONE],
        leaves_again=[crew.vacation_policy == "multiple" for crew in crews],
        first=1 + starts(sizes),
        jobs=starts(jobs),
        column=[*(column_of[f"busy:{name}"] for name in model.crews), NONE],
    )


def _shocks(model: Model, catalog: Catalog, positions: Array, groups: Array) -> tuple[Array, Array]:
    """Return the shocks, and the units that they can hit as one list."""
    first = dict(zip(model.groups, groups["first"], strict=True))
    rows, victims = [np.zeros(0, arrays.SHOCK)], _empty_list(0)
    for name, shock in model.shocks.items():
        start = len(victims)
        for target, indices in shock.victims(model.groups).items():
            victims = np.append(victims, positions["unit"][first[target] + np.asarray(indices)])
        row = records(
            arrays.SHOCK,
            interval=[catalog.first["shocks", name, "interval"]],
            hit_stream=catalog.first["shocks", name, "probability"],
            victims=start,
            victims_end=len(victims),
            probability=shock.probability,
            **_restore(catalog, ("shocks", name, "restore"), shock.restore),
        )
        rows.append(row)
    return np.concatenate(rows, dtype=arrays.SHOCK), victims


def _restore(catalog: Catalog, place: KeyPath, law: Law | None) -> dict[str, Any]:
    """Return the fields that describe the restore of the system or of a shock."""
    return {"restore": catalog.first.get(place, NONE), "restore_varies": bool(law and law.size)}


def _empty_list(room: int) -> Array:
    return np.zeros(room, dtype=np.int64)


def _power_of_two(least: int) -> int:
    """Return the number of leaves of a complete binary tree with room for so many items."""
    return max(1 << (least - 1).bit_length(), 2)
