"""From a scenario's `[blocks]` and `system.structure` to its block diagram."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from pydantic import PlainValidator

from consim.errors import InputError, KeyPath, suggestion
from consim.model.blocks.block_diagram import BlockDiagram, Gate, Input
from consim.model.blocks.network import SINK, SOURCE, Network
from consim.model.blocks.notation import Combination, parse_combination

MAX_GATES = 200_000
Definition = Combination | Network


def _block(value: Any) -> str | Network:
    if isinstance(value, Network):
        return value
    if isinstance(value, Mapping):
        return Network(**{str(key): entry for key, entry in value.items()})
    if not isinstance(value, str):
        raise InputError('must be a text such as "series(a, b)", or a table with links.')
    return str(value)


Block = Annotated[str | Network, PlainValidator(_block)]


def block_diagram(
    structure: str | None, blocks: Mapping[str, str | Network], groups: Collection[str]
) -> BlockDiagram:
    """Check the names, and build the gates. Without a structure, all unused parts are in series."""
    names = dict.fromkeys([*groups, *blocks])
    definitions = {}
    for name, block in blocks.items():
        with _at(("blocks", name), block):
            if name in groups:
                problem = "a group has this name too. Rename one of them."
                raise InputError(problem, code="conflicting-keys")
            definitions[name] = _definition(block, names)
    uses = {name: list(definition.names()) for name, definition in definitions.items()}
    if structure is None:
        used = {name for inputs in uses.values() for name in inputs}
        unused = tuple(name for name in names if name not in used)
        system: Definition = Combination(len(unused), unused)
    else:
        with _at(("system", "structure"), structure):
            system = _definition(structure, names)

    gates = _Gates()
    named: dict[str, Input] = {name: name for name in groups}
    for name in _inputs_first(uses):
        with _at(("blocks", name), blocks[name]):
            named[name] = definitions[name].as_gates(named, gates.add)
    with _at(("system", "structure"), structure):
        top = system.as_gates(named, gates.add)
    return gates.diagram(top, _depth_first(list(system.names()), uses))


def blocks_left_out(structure: str | None, blocks: Mapping[str, str | Network]) -> list[str]:
    """List the blocks that neither the system's structure nor any other block names."""
    if structure is None:
        return []
    written = [structure, *blocks.values()]
    definitions = (parse_combination(each) if isinstance(each, str) else each for each in written)
    used = {name for definition in definitions for name in definition.names()}
    return [name for name in blocks if name not in used]


@contextmanager
def _at(place: KeyPath, written: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(place, written if isinstance(written, str) else None) from None


def _definition(written: str | Network, names: Collection[str]) -> Definition:
    definition = parse_combination(written) if isinstance(written, str) else written
    for name in definition.names():
        if name not in names:
            problem = f'there is no group or block "{name}". {suggestion(name, names)}'
            raise InputError(problem, code="unknown-name")
    for terminal in (SOURCE, SINK):
        if isinstance(definition, Network) and terminal in names:
            problem = f'"{terminal}" is an end of every network. Rename the group or block.'
            raise InputError(problem, code="conflicting-keys")
    return definition


def _inputs_first(uses: Mapping[str, Sequence[str]]) -> list[str]:
    try:
        return [name for name in TopologicalSorter(uses).static_order() if name in uses]
    except CycleError as error:
        loop = error.args[1][::-1]
        problem = f"contains itself: {' -> '.join(loop)}. Break the loop."
        raise InputError(problem, ("blocks", loop[0]), code="conflicting-keys") from None


def _depth_first(start: list[str], uses: Mapping[str, Sequence[str]]) -> list[str]:
    """List the names in the order of first mention, with each block opened where it stands."""
    found: dict[str, None] = {}
    pending = start[::-1]
    while pending:
        if (name := pending.pop()) not in found:
            found[name] = None
            pending += reversed(uses.get(name, ()))
    return list(found)


class _Gates:
    """Collects gates, and keeps one of each kind."""

    def __init__(self) -> None:
        self._numbers: dict[Gate, int] = {}

    def add(self, need: int, inputs: Sequence[Input]) -> Input:
        """Return the gate's number. A gate of one input is that input."""
        if len(inputs) == 1:
            return inputs[0]
        if len(self._numbers) == MAX_GATES:
            problem = f"takes more than {MAX_GATES:,} gates to express. Simplify the network."
            raise InputError(problem, code="too-large")
        return self._numbers.setdefault(Gate(need, tuple(inputs)), len(self._numbers))

    def diagram(self, top: Input, order: Sequence[str]) -> BlockDiagram:
        """Keep only what feeds `top`, and number the gates afresh."""
        if isinstance(top, str):
            return BlockDiagram((Gate(1, (top,)),), (top,))
        needed: set[Input] = {top}
        for gate, number in reversed(self._numbers.items()):
            if number in needed:
                needed.update(gate.inputs)
        groups = tuple(name for name in order if name in needed)
        renamed: dict[Input, Input] = {name: name for name in groups}
        kept: list[Gate] = []
        for gate, number in self._numbers.items():
            if number in needed:
                renamed[number] = len(kept)
                kept.append(Gate(gate.need, tuple(renamed[each] for each in gate.inputs)))
        return BlockDiagram(tuple(kept), groups)
