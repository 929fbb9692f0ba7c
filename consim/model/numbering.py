"""The one numbering of a model's positions and components, which every method uses.

A component is a unit or a support device. Positions are numbered from 0, group after group.
Components follow their positions, each unit before its device.
"""

from collections.abc import Iterator
from typing import NamedTuple

from consim.errors import KeyPath
from consim.model.group import Equipment, Group
from consim.model.model import Model


class Component(NamedTuple):
    """One unit or support device."""

    number: int
    group: str
    position: int  #: in its group, from 0
    place: KeyPath  #: of the table that describes it
    equipment: Equipment


class GroupNumbers(NamedTuple):
    """The numbers that belong to one group."""

    name: str
    group: Group
    positions: range
    components: range

    def of_each_kind(self) -> Iterator[tuple[KeyPath, Equipment, range]]:
        """Yield the units and then the devices, with their table and their numbers by position."""
        kinds = self.group.equipment()
        for offset, (inner, equipment) in enumerate(kinds):
            yield ("groups", self.name, *inner), equipment, self.components[offset :: len(kinds)]


def group_numbers(model: Model) -> list[GroupNumbers]:
    """Return the numbers of each group, in the model's order."""
    found, position, component = [], 0, 0
    for name, group in model.groups.items():
        positions = range(position, position + group.n)
        components = range(component, component + group.n * len(group.equipment()))
        found.append(GroupNumbers(name, group, positions, components))
        position, component = positions.stop, components.stop
    return found


def components(model: Model) -> list[Component]:
    """List every component in the order of its number."""
    found = [
        Component(number, each.name, position, place, equipment)
        for each in group_numbers(model)
        for place, equipment, numbers in each.of_each_kind()
        for position, number in enumerate(numbers)
    ]
    return sorted(found, key=lambda component: component.number)
