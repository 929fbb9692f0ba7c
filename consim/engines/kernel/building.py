"""From a model to the kernel's arrays."""

from typing import Any

import numpy as np

from consim.engines.contract import ENTRY, Ties
from consim.engines.kernel import arrays
from consim.engines.kernel.arrays import NONE, Array, Plant
from consim.engines.sampling import Catalog
from consim.errors import KeyPath
from consim.model import Crew, Group, Model
from consim.model.fields import floats
from consim.model.gate import Gate
from consim.model.laws import Law

_PREEMPT = {"none": arrays.NO_PREEMPTION, "resume": arrays.RESUME, "repeat": arrays.REPEAT}


def build(model: Model, catalog: Catalog) -> Plant:
    gates, feeds = _gates(model)
    groups = _groups(model, catalog, feeds)
    positions = _positions(model)
    components = _components(model, catalog, positions, groups)
    crews = _crews(model, catalog, components)
    shocks, victims = _shocks(model, catalog, positions, groups)
    ties = Ties.of(model)
    system = _records(
        arrays.SYSTEM,
        suspends=[model.system.while_down == "suspend"],
        critical=crews["critical"].any(),
        tie_relative=ties.relative,
        tie_most=ties.most,
        **_restore(catalog, ("system", "restore"), model.system.restore),
    )
    repairers = 1 + int(crews["size"].sum())
    return Plant(
        system=system,
        components=components,
        positions=positions,
        groups=groups,
        gates=gates,
        wires=np.array([gate for fed in feeds.values() for gate in fed], dtype=np.int64),
        crews=crews,
        shocks=shocks,
        victims=victims,
        weights=np.concatenate([_weights(group) for group in model.groups.values()]),
        loads=np.concatenate([speeds for g in model.groups.values() for speeds in _loads(g)]),
        streams=catalog.streams,
        laws=catalog.laws,
        wear=np.zeros(2 * _power_of_two(len(components) + len(shocks)), arrays.TIMER),
        labour=np.zeros(2 * _power_of_two(repairers), arrays.TIMER),
        jobs=_list(repairers),
        idle=_list(repairers),
        waiting=_list(len(components)),
        serving=_list(len(components)),
        ready=np.zeros(2 * groups["ready_leaves"].sum(), dtype=np.bool_),
        touched=_list(len(positions)),
        struck=_list(len(shocks)),
        called=_list(len(crews)),
        gapped=_list(len(groups)),
        log=np.zeros(0, ENTRY),
    )


def _gates(model: Model) -> tuple[Array, dict[str, list[int]]]:
    """The gates, and for each group those that it feeds."""
    rows: list[tuple[int, int, int]] = []
    feeds: dict[str, list[int]] = {name: [] for name in model.groups}

    def add(gate: Gate, parent: int) -> None:
        index = len(rows)
        rows.append((parent, len(gate.inputs) - gate.need + 1, 0))
        for part in gate.inputs:
            if isinstance(part, str):
                feeds[part].append(index)
            else:
                add(part, index)

    add(model.gate, NONE)
    return np.array(rows, arrays.GATE), feeds


def _groups(model: Model, catalog: Catalog, feeds: dict[str, list[int]]) -> Array:
    groups = list(model.groups.values())
    sizes = [group.n for group in groups]
    wires = [len(fed) for fed in feeds.values()]
    leaves = [_power_of_two(group.n) if group.active else 0 for group in groups]
    levels = np.array([list(map(len, _loads(group))) for group in groups])
    counts, limits = zip(*map(_tally, groups), strict=True)
    return _records(
        arrays.GROUP,
        first=_starts(sizes),
        n=sizes,
        k=[group.k if group.adjacent else 1 for group in groups],
        r=[group.r or 0 for group in groups],
        counts=counts,
        limit=limits,
        circular=[group.circular for group in groups],
        wires=_starts(wires),
        wires_end=np.cumsum(wires),
        active=[group.active or 0 for group in groups],
        ready=2 * _starts(leaves),
        ready_leaves=leaves,
        dormancy=[group.dormancy for group in groups],
        switch=[catalog.first.get(("groups", name, "switch_success"), NONE) for name in feeds],
        switch_success=[group.switch_success for group in groups],
        loaded=[bool(group.load or group.neighbour_load) for group in groups],
        loads=_starts(levels.sum(axis=1)),
        load_levels=levels[:, 0],
        neighbour_levels=levels[:, 1],
    )


def _loads(group: Group) -> tuple[Array, Array]:
    return floats(group.load or [1]), floats(group.neighbour_load or [1])[: group.n]


def _weights(group: Group) -> Array:
    return _list(group.n) if group.weight is None else group.scales[0]


def _tally(group: Group) -> tuple[int, int]:
    """What to count, and the count at which the group stops."""
    if group.weight is not None:
        return arrays.WEIGHT_OUT, group.scales[1]
    if group.structure == "window:F":
        return arrays.CROWDED_WINDOWS, 1
    if group.structure == "consecutive:F":
        return arrays.FAILED_WINDOWS, 1
    if group.structure == "consecutive:G":
        return arrays.BROKEN_WINDOWS, group.n if group.circular else group.n - (group.k or 1) + 1
    return arrays.POSITIONS_OUT, group.smallest_cut


def _positions(model: Model) -> Array:
    sizes = [group.n for group in model.groups.values()]
    components = np.repeat([len(group.equipment()) for group in model.groups.values()], sizes)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return _records(arrays.POSITION, group=groups, unit=_starts(components), components=components)


def _components(model: Model, catalog: Catalog, positions: Array, groups: Array) -> Array:
    owners = np.repeat(np.arange(len(positions)), positions["components"])
    components = _records(arrays.COMPONENT, position=owners, crew=NONE)
    priorities, ranked = np.zeros((2, len(components)))
    crews = {name: index for index, name in enumerate([*model.crews, None])}
    for (name, group), first in zip(model.groups.items(), groups["first"], strict=True):
        each = np.arange(group.n)
        for offset, (inner, equipment) in enumerate(group.equipment()):
            these, place = positions["unit"][first + each] + offset, ("groups", name, *inner)
            components["life"][these] = catalog.first[*place, "life"] + each
            if equipment.repair is not None:
                components["repair"][these] = catalog.first[*place, "repair"] + each
                components["crew"][these] = crews[equipment.crew]
            if equipment.crew is not None and model.crews[equipment.crew].discipline == "priority":
                priorities[these], ranked[these] = equipment.priority, True
    components["rank"] = np.unique(priorities, return_inverse=True)[1] * ranked
    return components


def _crews(model: Model, catalog: Catalog, components: Array) -> Array:
    crews = [*model.crews.values(), Crew(size=len(components))]
    jobs = np.bincount(components["crew"] + 1, minlength=len(crews) + 1)[1:]
    sizes = [
        crew.size if crew.vacation else min(crew.size, most)
        for crew, most in zip(crews, jobs, strict=True)
    ]
    return _records(
        arrays.CREW,
        size=sizes,
        preempt=[_PREEMPT[crew.preempt] for crew in crews],
        order=[-1 if crew.discipline == "lifo" else 1 for crew in crews],
        critical=[crew.discipline == "critical" for crew in crews],
        vacation=[*(catalog.first.get(("crews", n, "vacation"), NONE) for n in model.crews), NONE],
        leaves_again=[crew.vacation_policy == "multiple" for crew in crews],
        first=1 + _starts(sizes),
        jobs=_starts(jobs),
    )


def _shocks(model: Model, catalog: Catalog, positions: Array, groups: Array) -> tuple[Array, Array]:
    first = dict(zip(model.groups, groups["first"], strict=True))
    rows, victims = [np.zeros(0, arrays.SHOCK)], _list(0)
    for name, shock in model.shocks.items():
        start = len(victims)
        for target, indices in shock.victims(model.groups).items():
            victims = np.append(victims, positions["unit"][first[target] + np.asarray(indices)])
        row = _records(
            arrays.SHOCK,
            interval=[catalog.first["shocks", name, "interval"]],
            lots=catalog.first["shocks", name, "probability"],
            victims=start,
            victims_end=len(victims),
            probability=shock.probability,
            **_restore(catalog, ("shocks", name, "restore"), shock.restore),
        )
        rows.append(row)
    return np.concatenate(rows, dtype=arrays.SHOCK), victims


def _restore(catalog: Catalog, place: KeyPath, law: Law | None) -> dict[str, Any]:
    return {"restore": catalog.first.get(place, NONE), "restore_varies": bool(law and law.size)}


def _records(kind: np.dtype[np.void], **fields: Any) -> Array:
    """As many records as the first field has entries."""
    records = np.zeros(len(next(iter(fields.values()))), kind)
    for name, values in fields.items():
        records[name] = values
    return records


def _list(room: int) -> Array:
    return np.zeros(room, dtype=np.int64)


def _starts(sizes: Any) -> Array:
    return np.cumsum(sizes) - np.asarray(sizes)


def _power_of_two(least: int) -> int:
    return max(1 << (least - 1).bit_length(), 2)
