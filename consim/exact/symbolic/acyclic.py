"""The state probabilities of a Markov chain without cycles, as sums of exponentials.

See Marie, Reibman and Trivedi, "Transient analysis of acyclic Markov chains".
"""

import math
from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Any

from consim.exact.symbolic.fractions import small

#: A function of time. For each rate r and power m, it holds the factor of t^m exp(-r t).
Exponentials = dict[tuple[Any, int], Any]


def probabilities(
    start: Mapping[int, Any], moves: Mapping[int, Mapping[int, Any]], leaving: Mapping[int, Any]
) -> dict[int, Exponentials]:
    """Return the probability of each state that `moves` lead to, or raise graphlib's `CycleError`.

    `moves` has the rates by source and target. `leaving` has each state's total rate, which may
    include that of further transitions. All values are elements of one field.
    """
    sources: dict[int, list[int]] = {state: [] for state in start}
    pending = list(start)
    for state in pending:
        for target in moves.get(state, ()):
            if target not in sources:
                pending.append(target)
            sources.setdefault(target, []).append(state)
    found: dict[int, Exponentials] = {}
    for state in list(TopologicalSorter(sources).static_order()):
        own: Exponentials = {(leaving[state], 0): start[state]} if state in start else {}
        for source in sources[state]:
            for (rate, power), factor in found[source].items():
                add(own, _convolved(rate, power, leaving[state]), factor * moves[source][state])
        found[state] = own
    return found


def add(total: Exponentials, more: Exponentials, factor: Any = 1) -> None:
    """Add a multiple of one function to another, in place."""
    for term, value in more.items():
        total[term] = small(value * factor + total.get(term, 0))
        if not total[term]:
            del total[term]


def _convolved(rate: Any, power: int, other: Any) -> Exponentials:
    """Return the convolution of t^power exp(-rate t) with exp(-other t)."""
    if rate == other:
        return {(rate, power + 1): rate.field.one / (power + 1)}
    terms = {
        (rate, k): math.perm(power, power - k) / (other - rate) / (rate - other) ** (power - k)
        for k in range(power + 1)
    }
    return terms | {(other, 0): -terms[rate, 0]}
