"""The chances that a structure of independent positions works and that it has failed.

Both come from sums of positive terms. Numbers may be complex: a tiny imaginary part then
carries a derivative through.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy import special

from consim.engines.jit import entry
from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace.graph import Array
from consim.model import Group
from consim.model.gate import Gate

Pair = tuple[Any, Any]  #: works, has failed
_MAX_REPEATED = 12
_MAX_SUMS = 3_000_000
_TASK = "the recursion over the positions"


def group_chances(group: Group, good: Array, out: Array, budget: Budget) -> Pair:
    """`good` and `out` hold one chance for each position, or one for all."""
    n, k = group.n, group.k or 1
    if group.r is not None or group.weight is not None:
        recursion = _weighted if group.r is None else _windows
        return recursion(group, good + np.zeros(n), out + np.zeros(n), budget)
    if not group.consecutive and good.size == 1 and n > 100:
        return _alike(n, group.smallest_cut, good.item(), out.item())
    good, out = np.ascontiguousarray(good + np.zeros(n)), np.ascontiguousarray(out + np.zeros(n))
    if not group.consecutive:
        cut = group.smallest_cut
        budget.spend(2e4 + 2 * n * (5 + min(cut, n - cut + 1)), _TASK)
        return (
            _at_least(cut, out, good)[::-1] if 2 * cut <= n else _at_least(n - cut + 1, good, out)
        )
    budget.spend(2e4 + 2 * n * (5 + k) * (k if group.circular else 1), _TASK)
    run = _run_in_ring if group.circular else _run_in_line
    return run(k, good, out) if group.structure == "consecutive:G" else run(k, out, good)[::-1]


def _weighted(group: Group, good: Array, out: Array, budget: Budget) -> Pair:
    """Follow the chance of each total weight that is out, while the outcome is still open."""
    weights, fatal = group.scales
    totals, chances, fails = np.zeros(1, dtype=np.int64), np.ones(1, dtype=good.dtype), 0.0
    works, to_come = 0.0, weights.sum()
    # With the heaviest units first, the outcome is decided soonest.
    for position in np.argsort(-weights, kind="stable"):
        budget.spend(3e4 + 60 * len(totals), _TASK)
        totals = np.append(totals, totals + weights[position])
        chances = np.append(good[position] * chances, out[position] * chances)
        order = np.argsort(totals, kind="stable")
        totals, chances, to_come = totals[order], chances[order], to_come - weights[position]
        safe, borne = np.searchsorted(totals, [fatal - to_come, fatal])
        works, fails = works + chances[:safe].sum(), fails + chances[borne:].sum()
        if safe == borne:
            break
        # Sums of decimal weights that are equal but for rounding must not be followed apart.
        totals, chances = totals[safe:borne], chances[safe:borne]
        firsts = np.flatnonzero(np.append(True, np.diff(totals) > group.weight_rounding))
        totals, chances = totals[firsts], np.add.reduceat(chances, firsts)
        if len(totals) > _MAX_SUMS:
            problem = f"the weights have more than {_MAX_SUMS:,} different sums."
            raise OutOfReach(f"{problem} Round them to fewer digits.", ("weight",))
    return works, fails


def _windows(group: Group, good: Array, out: Array, budget: Budget) -> Pair:
    """Follow which of the last r are out, as bits. A ring also has to remember its first r - 1."""
    r = group.r or 1
    starts = 2 ** (r - 1) if group.circular else 1
    patterns = 2.0 ** min(2 * r - 1 if group.circular else r, 99)
    if 1e3 * patterns > budget.work:
        raise OutOfReach("so wide a window has too many patterns of units to follow.", ("r",), r)
    budget.spend((group.n + r) * (2e4 + 20 * patterns) + 1e3 * patterns, _TASK)
    crowded = np.bitwise_count(np.arange(2**r)) >= group.k
    chances, fails = np.zeros((starts, 2**r), dtype=good.dtype), 0.0
    chances[:, 0] = 1
    for position in range(group.n + (r - 1) * group.circular):
        pair = np.array([[good[position % group.n], out[position % group.n]]])
        if group.circular and position % group.n < r - 1:
            start_is_out = (np.arange(starts) >> position % group.n) & 1
            pair = (pair if position < group.n else 1) * (start_is_out[:, None] == [0, 1])
        kept = chances.reshape(starts, 2, -1).sum(axis=1)
        chances = (kept[:, :, None] * pair[:, None]).reshape(starts, -1)
        if position >= r - 1:
            fails += chances[:, crowded].sum()
            chances[:, crowded] = 0
    return chances.sum(), fails


def _alike(n: int, cut: int, good: Any, out: Any) -> Pair:
    """The binomial tails, from whichever chance is the smaller and so has all its digits."""
    if good.real < out.real:
        return _alike(n, n - cut + 1, out, good)[::-1]
    a, b, x = cut, n - cut + 1, out.real
    works, fails = special.betaincc(a, b, x), special.betainc(a, b, x)
    if not out.imag:
        return works, fails
    density = np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))
    return works - 1j * out.imag * density, fails + 1j * out.imag * density


def _at_least(count: int, yes: Array, no: Array) -> Pair:
    """That at least so many happen, and that fewer do."""
    return _follow(yes, no, np.zeros(count, dtype=yes.dtype), False)


def _run_in_line(k: int, yes: Array, no: Array) -> Pair:
    """That k adjacent ones happen somewhere, and that they do not."""
    return _follow(yes, no, np.zeros(k, dtype=yes.dtype), True)


def _run_in_ring(k: int, yes: Array, no: Array) -> Pair:
    """The ring is cut at the first position where it does not happen."""
    found, missing, before = 0.0, 0.0, 1.0
    for cut in range(k):
        line = np.append(yes[cut + 1 :], np.ones(cut)), np.append(no[cut + 1 :], np.zeros(cut))
        there, not_there = _run_in_line(k, *line)
        found, missing = found + before * no[cut] * there, missing + before * no[cut] * not_there
        before = before * yes[cut]
    return found + before, missing


@entry
def _follow(yes: Array, no: Array, chances: Array, in_a_row: bool) -> Pair:
    """`chances[j]` is that of a count, or of a present run, of j."""
    top = len(chances) - 1
    reached, alive = chances[0], chances[0] + 1
    chances[0] = 1
    for position in range(len(yes)):
        happens, fails_to = yes[position], no[position]
        reached += chances[top] * happens
        stays = 0 * fails_to if in_a_row else fails_to
        first = (alive if in_a_row else chances[0]) * fails_to
        alive = first
        for count in range(top, 0, -1):
            chances[count] = chances[count] * stays + chances[count - 1] * happens
            alive += chances[count]
        chances[0] = first
        if alive.real < 1e-290:
            return reached / reached, 0 * alive
    return reached / (reached + alive), alive / (reached + alive)


def system_chances(gate: Gate, groups: dict[str, Pair]) -> Pair:
    """A group that appears twice makes the inputs dependent, so its state is fixed in turn."""
    names = list(gate.names())
    repeated = [name for name in groups if names.count(name) > 1]
    if len(repeated) > _MAX_REPEATED:
        problem = f"more than {_MAX_REPEATED} groups appear more than once."
        raise OutOfReach(problem, ("system", "structure"))
    works = fails = 0.0
    for sides in product((0, 1), repeat=len(repeated)):
        fixed = dict(zip(repeated, sides, strict=True))
        weight = np.prod([groups[name][side] for name, side in fixed.items()])
        pair = _gate(
            gate, groups | {name: (1.0 - side, float(side)) for name, side in fixed.items()}
        )
        works, fails = works + weight * pair[0], fails + weight * pair[1]
    return works, fails


def _gate(gate: Gate, groups: dict[str, Pair]) -> Pair:
    pairs = [groups[p] if isinstance(p, str) else _gate(p, groups) for p in gate.inputs]
    good, out = np.array(pairs).T.copy()
    return _at_least(gate.need, good, out)
