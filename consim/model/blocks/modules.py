"""A block diagram split into modules, whose inputs are independent if the groups are.

A module is a gate whose descendants feed nothing outside it. They are found as in Dutuit and
Rauzy, "A linear-time algorithm to find modules of fault trees". A module in which a group or a
gate is used twice gets a BDD.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from consim.model.blocks.bdd import Bdd, bdd_of
from consim.model.blocks.block_diagram import BlockDiagram, Gate, Input
from consim.model.structures.automaton import FAILS, WORKS

#: So many nodes take a fraction of a second, which suits uses that have a fallback.
FEW_NODES = 50_000


class Module(NamedTuple):
    """A function of groups and of lower modules, which are known by their gates' numbers."""

    inputs: tuple[Input, ...]
    #: Either the module has failed while so many inputs have, or it has a BDD over its inputs.
    rule: int | Bdd


@lru_cache(maxsize=8)
def modules(diagram: BlockDiagram, most_nodes: int) -> dict[int, Module] | None:
    """Return the modules, lowest first, or None if their BDDs would have too many nodes."""
    roots, found = _roots(diagram), {}
    rank: dict[Input, int] = {name: rank for rank, name in enumerate(diagram.groups)}
    for number, gate in enumerate(diagram.gates):
        rank[number] = min((rank[each] for each in gate.inputs), default=0)
        if number not in roots:
            continue
        inner = _inner_gates(diagram, number, roots)
        if len(inner) == 1 and len(set(gate.inputs)) == len(gate.inputs):
            found[number] = Module(gate.inputs, gate.cut)
            continue
        used = {each for part in inner.values() for each in part.inputs}
        inputs = tuple(sorted(used - inner.keys(), key=rank.__getitem__))
        if (bdd := bdd_of(inner, inputs, most_nodes)) is None:
            return None
        found[number], most_nodes = Module(inputs, bdd), most_nodes - len(bdd)
    return found


def rough_modules(diagram: BlockDiagram) -> dict[int, Module]:
    """Return the modules if they come cheaply, and otherwise pretend that each gate is one."""
    if (found := modules(diagram, FEW_NODES)) is not None:
        return found
    return {number: Module(gate.inputs, gate.cut) for number, gate in enumerate(diagram.gates)}


def smallest_cut(diagram: BlockDiagram, cuts: Mapping[str, int]) -> int:
    """Return the fewest lost positions that stop the system, or a lower bound if that is costly."""
    sizes: dict[Input, int] = dict(cuts.items())
    exact = modules(diagram, FEW_NODES) is not None
    for number, (inputs, rule) in rough_modules(diagram).items():
        costs = [sizes[each] for each in inputs]
        if isinstance(rule, int):
            lost = sorted(costs)[:rule]
            sizes[number] = sum(lost) if exact else max(lost)
        else:
            sizes[number] = _cheapest_path(rule, costs)
    return sizes[len(diagram.gates) - 1]


def _cheapest_path(bdd: Bdd, costs: list[int]) -> int:
    """Return the least cost of the inputs that are out on a path from the root to FAILS."""
    least = {WORKS: sum(costs) + 1, FAILS: 0}
    for node, (variable, if_good, if_out) in enumerate(bdd[FAILS + 1 :].tolist(), FAILS + 1):
        least[node] = min(least[if_good], costs[variable] + least[if_out])
    return least[len(bdd) - 1]


def _roots(diagram: BlockDiagram) -> set[int]:
    """Find the gates whose descendants a depth-first search visits only from within."""
    clock = count()
    first: dict[Input, int] = {}
    last: dict[Input, int] = {}
    left: dict[Input, int] = {}
    pending: list[tuple[Input, bool]] = [(len(diagram.gates) - 1, False)]
    while pending:
        node, leaving = pending.pop()
        last[node] = next(clock)
        if leaving:
            left[node] = last[node]
        elif node not in first:
            first[node] = last[node]
            if isinstance(node, int):
                pending += [(node, True), *((each, False) for each in diagram.gates[node].inputs)]
    roots = set()
    for number, gate in enumerate(diagram.gates):
        earliest = min((first[each] for each in gate.inputs), default=left[number])
        latest = max((last[each] for each in gate.inputs), default=first[number])
        if first[number] < earliest and latest < left[number]:
            roots.add(number)
        # From here on, the dates of a gate include those of its descendants.
        first[number], last[number] = min(first[number], earliest), max(last[number], latest)
    return roots


def _inner_gates(diagram: BlockDiagram, root: int, roots: set[int]) -> dict[int, Gate]:
    """Return the gates of one module, each after its inputs."""
    inner, pending = {root}, [root]
    while pending:
        for each in diagram.gates[pending.pop()].inputs:
            if isinstance(each, int) and each not in roots and each not in inner:
                inner.add(each)
                pending.append(each)
    return {number: diagram.gates[number] for number in sorted(inner)}
