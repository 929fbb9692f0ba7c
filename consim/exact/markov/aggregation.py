"""Multilevel aggregation and disaggregation, for the stationary distribution of a large chain.

The method follows Horton and Leutenegger, "A multi-level solution algorithm for steady-state Markov
chains", SIGMETRICS 1994.

Gauss-Seidel sweeps soon balance states that exchange much flow, but hardly move probability
between sets that exchange little. So the states are merged into aggregates, the chain of those
is treated in the same way, and its solution rescales them. A state joins only the neighbour with
which it has its largest flow, so an aggregate never hides a slow exchange.
"""

import numpy as np
from scipy import sparse

from consim.engines.jit import entry
from consim.exact.budget import Budget
from consim.exact.markov.elimination import Elimination
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

#: No weight or probability falls below this, so that every level stays irreducible.
TINY = 1e-300
_COARSEST = 120
_TASK = "solving the balance equations"


class Level:
    """The chain on one level of aggregation, stored in compressed columns.

    The transitions into state j start at index `first[j]` of `source` and `weight`. Besides those,
    each state receives a `trickle` of flow from outside.
    """

    def __init__(self, first: Array, source: Array, weight: Floats) -> None:
        self.first, self.source, self.weight, self.size = first, source, weight, len(first) - 1
        self.out, self.trickle = np.zeros((2, self.size))
        self._coarse: Level | None = None
        self._pass = 1.5 * len(source) + 15 * self.size + 2e4  # This is the work of one pass.

    def add_up_exits(self) -> None:
        """Compute each state's total weight out. Call this whenever the weights have changed."""
        _add_up(self.source, self.weight, self.out)

    def sweep(self, x: Floats, back: bool, budget: Budget) -> None:
        """Improve x in place by one Gauss-Seidel sweep, forwards or `back`, and normalise it."""
        budget.spend(self._pass, _TASK)
        _sweep(self.first, self.source, self.weight, self.trickle, self.out, x, back)
        x /= x.sum()
        np.maximum(x, TINY, out=x)

    def forget_aggregates(self) -> None:
        """Make the next cycle choose the aggregates anew, from the flows that it finds."""
        self._coarse = None

    def cycle(self, x: Floats, budget: Budget) -> None:
        """Improve x in place: a sweep, the correction from the coarser levels, and a sweep back."""
        if self.size <= _COARSEST:
            self._eliminate(x, budget)
            return
        self.sweep(x, False, budget)
        coarse = self._coarse = self._coarse or self._coarsened(x, budget)
        budget.spend(1.5 * self._pass, _TASK)
        mass = floats(np.bincount(self._aggregate, x))
        x /= mass[self._aggregate]
        if coarse.size > 1:
            _merge(self.source, self.weight, x, self._merged, coarse.weight)
            coarse.add_up_exits()
            coarse.trickle = floats(np.bincount(self._aggregate, self.trickle))
            coarse.cycle(mass, budget)
            if coarse.size > _COARSEST and coarse._pass < 0.35 * self._pass:
                coarse.cycle(mass, budget)  # A second visit pays where it is cheap: a W-cycle.
        x *= mass[self._aggregate]
        self.sweep(x, True, budget)

    def _eliminate(self, x: Floats, budget: Budget) -> None:
        """Solve the coarsest level directly, by GTH elimination.

        The trickle is drawn from the state with the largest flow, on which it has no visible
        effect.
        """
        budget.spend(4e5 + 0.3 * self.size**3, _TASK)
        weights = sparse.csc_array((self.weight, self.source, self.first), (self.size,) * 2)
        order = np.argsort(-x * self.out)
        first_row = weights.toarray()[order[0]] + self.trickle / x[order[0]]
        x[:] = np.maximum(Elimination(weights, order, self.size).solve(first_row), TINY)

    def _coarsened(self, x: Floats, budget: Budget) -> "Level":
        """Choose the aggregates for the flows under x, and return their level, without weights."""
        budget.spend(8 * self._pass, _TASK)
        partner = np.zeros(self.size, dtype=np.int32)
        _find_partners(self.first, self.source, self.weight, x, np.full(self.size, -1.0), partner)
        # With many transitions from each state, only large aggregates make a level much cheaper.
        enough = max(4, 2 * len(self.source) // self.size - 4)
        children = np.bincount(partner, minlength=self.size)
        head = np.arange(self.size)
        _cut_trees(partner, children, np.ones_like(head), enough, np.empty_like(head), head)
        self._aggregate = (np.cumsum(head == np.arange(self.size)) - 1)[head].astype(np.int32)
        count = int(self._aggregate.max()) + 1
        first = np.zeros(count + 1, dtype=self.first.dtype)
        source = np.empty_like(self.source)
        self._merged = np.empty(len(self.source), dtype=np.int32)
        members, latest = np.argsort(self._aggregate, kind="stable"), np.full(count, -1)
        _link(
            self.first, self.source, self._aggregate, members, latest, first, source, self._merged
        )
        return Level(first, source[: first[-1]].copy(), np.zeros(first[-1]))


@entry
def _add_up(source: Array, weight: Array, out: Array) -> None:
    out[:] = 0.0
    for edge in range(len(source)):
        out[np.uint32(source[edge])] += weight[edge]


@entry
def _sweep(
    first: Array, source: Array, weight: Array, trickle: Array, out: Array, x: Array, back: bool
) -> None:
    """Make one Gauss-Seidel sweep.

    Going forwards, state 0 comes last, so that a sweep can start with all probability in that
    state.
    """
    for step in range(len(x)):
        state = len(x) - 1 - step if back else (step + 1 if step + 1 < len(x) else 0)
        flow = trickle[state]
        for edge in range(np.uint64(first[state]), np.uint64(first[state + 1])):
            flow += x[np.uint32(source[edge])] * weight[edge]
        x[state] = flow / out[state]


@entry
def _find_partners(
    first: Array, source: Array, weight: Array, x: Array, largest: Array, partner: Array
) -> None:
    """Find for each state the other end of its largest flow, in or out. The first wins a tie."""
    for state in range(len(x)):
        for edge in range(np.uint64(first[state]), np.uint64(first[state + 1])):
            other = np.uint32(source[edge])
            flow = x[other] * weight[edge]
            if flow > largest[state]:
                largest[state], partner[state] = flow, other
            if flow > largest[other]:
                largest[other], partner[other] = flow, state


@entry
def _cut_trees(
    partner: Array, children: Array, size: Array, enough: int, order: Array, head: Array
) -> None:
    """Give each state the head of its aggregate.

    The links to partners form trees, each with a mutual pair at its root. From the leaves on,
    a branch is cut off as soon as it has `enough` states.
    """
    done = 0
    for leaf in range(len(partner)):
        state = leaf
        while children[state] == 0:
            children[state], order[done] = -1, state
            done += 1
            if size[state] < enough:
                head[state] = partner[state]
                size[partner[state]] += size[state]
            state = partner[state]
            children[state] -= 1
    for state in range(len(partner)):
        if children[state] > 0:
            head[state] = min(state, partner[state])
    for step in range(done - 1, -1, -1):
        head[order[step]] = head[head[order[step]]]


@entry
def _link(
    first: Array,
    source: Array,
    aggregate: Array,
    members: Array,
    latest: Array,
    coarse_first: Array,
    coarse_source: Array,
    merged: Array,
) -> None:
    """List the transitions between aggregates, in compressed columns.

    For each fine transition, `merged` receives the coarse one that it joins, or -1 if it stays
    within an aggregate.
    """
    count = 0
    for state in members:
        target = aggregate[state]
        start = coarse_first[target]
        for edge in range(np.uint64(first[state]), np.uint64(first[state + 1])):
            origin = aggregate[np.uint32(source[edge])]
            if origin != target and latest[origin] < start:
                latest[origin], coarse_source[count] = count, origin
                count += 1
            merged[edge] = latest[origin] if origin != target else -1
        coarse_first[target + 1] = count


@entry
def _merge(source: Array, weight: Array, share: Array, merged: Array, coarse: Array) -> None:
    """Compute the weights between aggregates, given each state's `share` of its aggregate."""
    coarse[:] = TINY
    for edge in range(len(source)):
        if merged[edge] >= 0:
            coarse[np.uint32(merged[edge])] += share[np.uint32(source[edge])] * weight[edge]
