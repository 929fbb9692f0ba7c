"""Reduced ordered binary decision diagrams (BDDs) of gates, built by OxiDD and kept as arrays."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.model.blocks.block_diagram import Gate, Input
from consim.model.structures.automaton import FAILS, WORKS

#: One row for each node, after those that it leads to. The rows WORKS and FAILS come first, and
#: the root is last. The columns are VARIABLE, IF_GOOD and IF_OUT.
Bdd = NDArray[np.int32]
VARIABLE, IF_GOOD, IF_OUT = range(3)
TERMINALS = [(0, WORKS, WORKS), (0, FAILS, FAILS)]
_ROOM = 8  # The gates below the root may take so many times the nodes that the result may have.


def bdd_of(gates: Mapping[int, Gate], variables: Sequence[Input], most: int) -> Bdd | None:
    """Return the BDD of the last gate, or None if it would have more than `most` nodes."""
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    # Room takes time to set up, so a small attempt comes first.
    for room in (min(2**16, _ROOM * most), _ROOM * most):
        manager = BDDManager(room, room // 4, 1)
        try:
            functions: dict[Input, Any] = dict(
                zip(variables, map(manager.var, manager.add_vars(len(variables))), strict=True)
            )
            for number, gate in gates.items():
                root = functions[number] = _at_least(manager, gate, functions)
        except DDMemoryError:
            continue
        return _as_array(manager, root) if root.node_count() <= most else None
    return None


def _at_least(manager: Any, gate: Gate, functions: Mapping[Input, Any]) -> Any:
    # Starting from the lowest variables leaves what has been built so far untouched.
    inputs = sorted((functions[each] for each in gate.inputs), key=lambda f: -f.node_level())
    if gate.need in (1, len(inputs)):
        return reduce(or_ if gate.need == 1 else and_, inputs)
    reached = [manager.true()] + [manager.false()] * gate.need  # by the number that work
    for done, function in enumerate(inputs):
        least_useful = max(gate.need - (len(inputs) - done - 1), 1)
        for count in range(min(done + 1, gate.need), least_useful - 1, -1):
            reached[count] = function.ite(reached[count - 1], reached[count])
    return reached[-1]


def _as_array(manager: Any, root: Any) -> Bdd:
    numbers = {manager.true(): WORKS, manager.false(): FAILS}
    rows, pending = list(TERMINALS), [root]
    while pending:
        if_good, if_out = pending[-1].cofactors()
        if (good := numbers.get(if_good)) is None:
            pending.append(if_good)
        elif (out := numbers.get(if_out)) is None:
            pending.append(if_out)
        else:
            node = pending.pop()
            numbers[node] = len(rows)
            rows.append((node.node_var(), good, out))
    return np.array(rows, dtype=np.int32)
