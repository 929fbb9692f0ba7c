"""What is allowed in a model but looks like a slip."""

from collections.abc import Iterator

from consim.errors import Place, dotted
from consim.model.model import Model
from consim.spelling import spelt_out


def remarks_on(model: Model) -> Iterator[str]:
    """Keys that are valid but have no effect, which is more often a slip than a wish."""
    for place, why in _idle_keys(model):
        yield f"{dotted(place)} has no effect: {why}."
    for each in model.source.attachments if model.has_source else ():
        yield from (f'{dotted(each.place)} = "{each.name}": {remark}' for remark in each.remarks)


def _idle_keys(model: Model) -> Iterator[tuple[Place, str]]:
    if model.has_source and model.parameters:
        words = model.source.words()
        for name in sorted(name for name in model.parameters if spelt_out(name) not in words):
            yield ("parameters", name), "no expression uses it"
    for name in model.costs.repair if model.costs else ():
        if not any(kind.repair for _, kind in model.groups[name].equipment()):
            yield ("costs", "repair", name), "the group is never repaired"
    combined = set(model.gate.names())
    for name, group in model.groups.items():
        if name not in combined and group.crew is None:
            yield ("groups", name), "system.structure leaves it out"
        if group.circular and not (group.adjacent or group.neighbour_load):
            yield ("groups", name, "circular"), "nothing in the group depends on neighbours"
        if group.dormancy and group.active is None:
            yield ("groups", name, "dormancy"), "without active, no unit stands by"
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
