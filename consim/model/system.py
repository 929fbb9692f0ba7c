"""The rules for the system as a whole."""

from collections.abc import Mapping
from typing import Annotated

from consim.errors import InputError, suggestion
from consim.model.fields import Text, one_of
from consim.model.gate import Gate, parse_gate
from consim.model.group import Group
from consim.model.laws import AnyLaw
from consim.model.part import Part


class System(Part):
    """How the groups combine, and what happens when the system fails."""

    structure: Text | None = None
    while_down: Annotated[str, one_of("suspend", "continue")] = "suspend"
    restore: AnyLaw | None = None

    def gate(self, groups: Mapping[str, Group]) -> Gate:
        if self.structure is None:
            return Gate(len(groups), tuple(groups))
        try:
            gate = parse_gate(self.structure)
            for name in gate.names():
                if name not in groups:
                    raise InputError(f'there is no group "{name}". {suggestion(name, groups)}')
        except InputError as error:
            raise error.at(("system", "structure"), self.structure) from None
        return gate

    def smallest_cut(self, groups: Mapping[str, Group]) -> int:
        return self.gate(groups).smallest_cut({name: g.smallest_cut for name, g in groups.items()})
