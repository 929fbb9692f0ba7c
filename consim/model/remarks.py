"""What is allowed in a model but looks like a slip."""

from collections.abc import Iterator
from difflib import get_close_matches

from consim.errors import Place, dotted
from consim.model.diagram import Diagram
from consim.model.model import Model
from consim.model.reach import unconnected
from consim.spelling import spelt_out


def remarks_on(model: Model) -> Iterator[str]:
    """Keys that are valid but have no effect, which is more often a slip than a wish."""
    for place, why in _idle_keys(model):
        yield f"{dotted(place)} has no effect: {why}."
    yield from _stray_states(model.diagram) if model.diagram else ()
    for each in model.source.attachments if model.has_source else ():
        yield from (f'{dotted(each.place)} = "{each.name}": {remark}' for remark in each.remarks)


def _stray_states(diagram: Diagram) -> Iterator[str]:
    """A misspelt name makes a state of its own, with no way in or no way out."""
    if lost := unconnected(diagram):
        more = f" or to {len(lost) - 1} more" * (len(lost) > 1)
        yield f'diagram: no way leads from "{diagram.initial}" to "{lost[0]}"{more}. Check names.'
    left = {each.from_ for each in diagram.transitions}
    ends = [name for name in diagram.states() if name not in left and name not in diagram.up]
    for name in ends[:10]:
        numbered = any(map(str.isdigit, name))  # Such names are alike on purpose.
        for other in () if numbered else get_close_matches(name, left, n=1, cutoff=0.65):
            yield f'diagram: no transition leaves "{name}". Did you mean "{other}"?'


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
