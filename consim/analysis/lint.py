"""Warnings about what is valid in a model, but is probably a mistake."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from consim.analysis.diagram_lint import diagram_warnings
from consim.errors import KeyPath, Message, dotted
from consim.model.blocks.building import blocks_left_out
from consim.model.blocks.network import Network
from consim.model.fields import is_list
from consim.model.model import Model
from consim.spelling import spelt_out


def lint_warnings(model: Model) -> Iterator[Message]:
    """Yield a warning for each thing that is valid, but is more often a mistake than intended."""
    for place, why in _keys_without_effect(model):
        yield Message("no-effect", f"{dotted(place)} has no effect: {why}.")
    if model.diagram:
        yield from diagram_warnings(model.diagram)
    yield from (Message("no-effect", text) for text in _groups_left_out(model))
    yield from (Message("no-effect", text) for text in _dead_ends(model))
    if model.has_source:
        yield from (Message("doubtful-table", text) for text in _doubtful_tables(model))


def _doubtful_tables(model: Model) -> Iterator[str]:
    """Yield the warnings that were noted when the scenario's tables were read."""
    for each in model.source.attachments:
        texts = list(each.remarks)
        if each.order_remark and _order_matters(model, str(each.place[1])):
            texts.append(each.order_remark)
        yield from (f'{dotted(each.place)} = "{each.name}": {text}' for text in texts)


def _groups_left_out(model: Model) -> Iterator[str]:
    """Yield one warning that names the groups on which the system's state does not depend."""
    combined = set(model.block_diagram.groups)
    names = [name for name in model.groups if name not in combined]
    if not names:
        return
    crewed = any(kind.crew for name in names for _, kind in model.groups[name].equipment())
    keys = ", ".join(f"groups.{name}" for name in names[:10]) + (", ..." if names[10:] else "")
    has, it = ("has", "it") if len(names) == 1 else ("have", "them")
    effect = "no effect but to keep a crew busy" if crewed else "no effect"
    who = "the blocks and system.structure leave" if model.blocks else "system.structure leaves"
    yield f"{keys} {has} {effect}: {who} {it} out."


def _dead_ends(model: Model) -> Iterator[str]:
    """Yield a warning for each network with nodes on no path, as a reversed link leaves them."""
    for name, block in model.blocks.items():
        if isinstance(block, Network) and (nodes := block.dead_ends()):
            listed = ", ".join(nodes[:10]) + (", ..." if nodes[10:] else "")
            problem = f'no path from "in" to "out" passes through {listed}.'
            yield f"blocks.{name}: {problem} Check the links and their directions."


def _order_matters(model: Model, name: str) -> bool:
    """Tell whether the group would differ if the rows of its table were in another order."""
    group = model.groups[name]
    if (
        group.structure_function.adjacent
        or group.neighbour_load
        or (group.active or group.n) < group.n
    ):
        return True
    if any(
        shock.positions and name in (shock.targets or [name]) for shock in model.shocks.values()
    ):
        return True
    return _depends_on_position(model.source.document["groups"][name])


def _depends_on_position(written: Any, key: str = "") -> bool:
    """Tell whether a group, as it was written, uses `i` or has a list with an entry per unit."""
    if key in ("table", "values", "load"):
        return False
    if isinstance(written, Mapping):
        return any(_depends_on_position(value, inner) for inner, value in written.items())
    if is_list(written):
        return key not in ("laws", "weights") or any(map(_depends_on_position, written))
    return isinstance(written, str) and bool(re.search(r"\bi\b", written))


def _keys_without_effect(model: Model) -> Iterator[tuple[KeyPath, str]]:
    """Yield the place of each key that has no effect, with the reason."""
    if model.has_source and model.parameters:
        words = model.source.words()
        for name in sorted(name for name in model.parameters if spelt_out(name) not in words):
            yield ("parameters", name), "no expression uses it"
    for name in model.costs.repair if model.costs else ():
        if not any(kind.repair for _, kind in model.groups[name].equipment()):
            yield ("costs", "repair", name), "the group is never repaired"
    for name, group in model.groups.items():
        if group.circular and not (group.structure_function.adjacent or group.neighbour_load):
            yield ("groups", name, "circular"), "nothing in the group depends on neighbours"
        for key, why in group.structure_function.keys_without_effect().items():
            yield ("groups", name, key), why
        if group.dependence and group.n == 1:
            yield ("groups", name, "dependence"), "it joins the units of one group, and n is 1"
        if group.dormancy and group.active is None:
            yield ("groups", name, "dormancy"), "without active, no unit stands by"
    for name in blocks_left_out(model.system.structure, model.blocks):
        yield ("blocks", name), "system.structure leaves it out"
    employed = set()
    for place, _, equipment in model.equipment():
        employed.add(equipment.crew)
        crew = None if equipment.crew is None else model.crews[equipment.crew]
        if crew and equipment.repair is None:
            yield (*place, "crew"), "there is no repair law"
        if equipment.priority and not (crew and crew.discipline == "priority"):
            yield (*place, "priority"), 'it needs a crew with discipline = "priority"'
    for name, crew in model.crews.items():
        if name not in employed:
            yield ("crews", name), "no group names it as its crew"
        if crew.discipline == "critical" and model.system.restore:
            yield ("crews", name, "discipline"), "a system failure starts a restore instead"
        if crew.preempt != "none" and crew.discipline == "fifo":
            yield ("crews", name, "preempt"), "under fifo no job outranks an earlier one"
