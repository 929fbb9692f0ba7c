"""The system's structure function, as gates over its groups."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

#: The name of a group, or the number of a gate.
Input = str | int
#: Adds a gate with this `need` and these inputs, and returns what stands for it.
AddGate = Callable[[int, Sequence[Input]], Input]


class Gate(NamedTuple):
    """Works while at least `need` of its inputs do."""

    need: int
    inputs: tuple[Input, ...]

    @property
    def cut(self) -> int:
        """The number of failed inputs that stop the gate."""
        return len(self.inputs) - self.need + 1


@dataclass(frozen=True)
class BlockDiagram:
    """Gates, each after its inputs, of which the last is the system. Any may feed several."""

    gates: tuple[Gate, ...]
    #: The groups that feed the gates, with those that belong together near each other.
    groups: tuple[str, ...]

    def names(self) -> Iterator[str]:
        """Yield the groups that the system depends on."""
        return iter(self.groups)

    def works(self, groups: Mapping[str, Any]) -> Any:
        """Tell whether the system works, from a flag or an array of flags for each group."""
        values: dict[Input, Any] = {name: groups[name] for name in self.groups}
        for number, gate in enumerate(self.gates):
            values[number] = sum(values[each] for each in gate.inputs) >= gate.need
        return values[len(self.gates) - 1]

    def single_points(self) -> set[str]:
        """Return the groups whose loss alone stops the system."""
        found: dict[Input, set[str]] = {name: {name} for name in self.groups}
        for number, gate in enumerate(self.gates):
            stopped = Counter(name for each in gate.inputs for name in found[each])
            found[number] = {name for name, count in stopped.items() if count >= gate.cut}
        return found[len(self.gates) - 1]
