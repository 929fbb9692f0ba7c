"""The chances of the system from those of its groups, module by module."""

from collections.abc import Mapping

import numpy as np

from consim.engines.jit import entry
from consim.exact.budget import Budget, OutOfReach
from consim.exact.reliability_function.counters import Array, Pair, k_out_of_n
from consim.model.blocks.bdd import IF_GOOD, IF_OUT, VARIABLE, Bdd
from consim.model.blocks.block_diagram import BlockDiagram, Input
from consim.model.blocks.modules import modules
from consim.model.structures.automaton import FAILS, WORKS


def system_chances(diagram: BlockDiagram, groups: Mapping[str, Pair], budget: Budget) -> Pair:
    """Solve the block diagram. Groups that appear more than once are allowed for by a BDD."""
    if (found := modules(diagram, budget.states)) is None:
        problem = f"its decision diagram has more than {budget.states:,} nodes."
        raise OutOfReach(problem, ("system", "structure"))
    pairs: dict[Input, Pair] = dict(groups.items())
    for number, (inputs, rule) in found.items():
        good, out = np.array([pairs[each] for each in inputs]).T.copy()
        if isinstance(rule, int):
            pair = k_out_of_n(rule, good, out)
        else:
            budget.spend(2e4 + 10 * len(rule), "evaluating the decision diagram")
            flows = path_chances(rule, good, out)
            pair = flows[WORKS], flows[FAILS]
        pairs[number] = balanced(pair)
    return pairs[len(diagram.gates) - 1]


def balanced(pair: Pair) -> Pair:
    """Take the derivative of the larger chance, which has lost digits, from the smaller."""
    works, fails = pair
    if not (works.imag or fails.imag):
        return pair
    slope = fails.imag if fails.real < works.real else -works.imag
    return complex(works.real, -slope), complex(fails.real, slope)


def path_chances(bdd: Bdd, good: Array, out: Array) -> Array:
    """Return for each node the chance that the way down from the root passes through it."""
    flows = np.zeros(len(bdd), dtype=np.result_type(good, out))
    _flow_down(bdd, good, out, flows)
    flows /= flows[WORKS] + flows[FAILS]  # Rounding must not leave a chance above 1.
    return flows


@entry
def _flow_down(bdd: Array, good: Array, out: Array, flows: Array) -> None:
    flows[len(bdd) - 1] = 1
    for node in range(len(bdd) - 1, FAILS, -1):
        variable = bdd[node, VARIABLE]
        flows[bdd[node, IF_GOOD]] += flows[node] * good[variable]
        flows[bdd[node, IF_OUT]] += flows[node] * out[variable]
