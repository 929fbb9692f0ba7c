"""The system's structure as one binary decision diagram (BDD) over all its positions.

Each group's BDD is its recursion, unrolled. A module's is its own, with the BDD of an input in
place of each node.
"""

import numpy as np

from consim.engines.kernel.arrays import Array, records
from consim.engines.splitting.state import NODE
from consim.errors import InputError, KeyPath
from consim.model import Model
from consim.model.blocks.bdd import IF_GOOD, IF_OUT, TERMINALS, VARIABLE, Bdd
from consim.model.blocks.block_diagram import Input
from consim.model.blocks.modules import modules
from consim.model.numbering import group_numbers
from consim.model.structures import Structure
from consim.model.structures.automaton import FAILS, START, WORKS, automaton
from consim.model.structures.k_out_of_n import KOutOfNF

MAX_NODES = 500_000
_SYSTEM = ("system", "structure")


def system_bdd(model: Model) -> Array:
    """Return the nodes, each after those that it leads to. The last is the root."""
    diagram = model.block_diagram
    bdds: dict[Input, Bdd] = {}
    used = set(diagram.groups)
    for name, group, positions, _ in group_numbers(model):
        if name in used:
            bdds[name] = _unrolled(group.structure_function.coarsened(), ("groups", name))
            bdds[name][FAILS + 1 :, VARIABLE] += positions.start
    if (found := modules(diagram, MAX_NODES)) is None:
        raise _too_intricate(_SYSTEM)
    for number, (inputs, rule) in found.items():
        if isinstance(rule, int):
            rule = _unrolled(KOutOfNF(n=len(inputs), k=rule), _SYSTEM)
        bdds[number] = _substituted(rule, [bdds.pop(each) for each in inputs])
    whole = bdds[len(diagram.gates) - 1]
    return records(NODE, position=whole[:, VARIABLE], good=whole[:, IF_GOOD], out=whole[:, IF_OUT])


def _unrolled(structure: Structure, place: KeyPath) -> Bdd:
    """List the states that each step can reach, and merge equal ones from the last step back."""
    if (table := automaton(structure, MAX_NODES)) is None:
        raise _too_intricate(place)
    successors, layers, size = table.successors.tolist(), [[START]], 0
    for _ in range(structure.n):
        following = {after for state in layers[-1] for after in successors[state]}
        layers.append(sorted(following - {WORKS, FAILS}))
        if (size := size + len(layers[-1])) > MAX_NODES:
            raise _too_intricate(place)
    nodes = {terminal: number for number, terminal in enumerate(TERMINALS)}
    numbers = {state: FAILS if table.fails_at_end[state] else WORKS for state in layers.pop()}
    for position, layer in zip(table.order[::-1].tolist(), reversed(layers), strict=True):
        below, numbers = numbers | {WORKS: WORKS, FAILS: FAILS}, {}
        for state in layer:
            good, out = (below[after] for after in successors[state])
            node = position, good, out
            numbers[state] = good if good == out else nodes.setdefault(node, len(nodes))
    return np.array(list(nodes), dtype=np.int32)


def _substituted(outer: Bdd, inputs: list[Bdd]) -> Bdd:
    """Put a copy of an input's BDD in place of each node that asks about that input."""
    pieces, roots = [np.array(TERMINALS, dtype=np.int32)], [WORKS, FAILS]
    size = len(TERMINALS)
    for variable, if_good, if_out in outer[len(TERMINALS) :].tolist():
        inner = inputs[variable]
        numbers = np.arange(len(inner)) + size - len(TERMINALS)
        numbers[WORKS], numbers[FAILS] = roots[if_good], roots[if_out]
        copy = inner[len(TERMINALS) :].copy()
        copy[:, IF_GOOD:] = numbers[copy[:, IF_GOOD:]]
        pieces.append(copy)
        if (size := size + len(copy)) > MAX_NODES:
            raise _too_intricate(_SYSTEM)
        roots.append(size - 1)
    return np.concatenate(pieces)


def _too_intricate(place: KeyPath) -> InputError:
    return InputError(
        "has too intricate a structure for rare: the distance to failure would take "
        f"more than {MAX_NODES:,} steps to find. Simulate without rare.",
        place,
        code="too-large",
    )
