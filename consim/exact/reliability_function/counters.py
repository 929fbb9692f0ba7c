"""The solver's fast paths, for the structures that declare a counter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from consim.engines.jit import entry
from consim.exact.budget import Budget, OutOfReach
from consim.model.structures.counters import CrowdedWindows, OutWeight

Array = NDArray[Any]
Pair = tuple[Any, Any]  #: the chances of working and of having failed
TASK = "the recursion over the positions"
_MAX_SUMS = 3_000_000


def by_count(n: int, cut: int, good: Array, out: Array, budget: Budget) -> Pair:
    """Solve a group that has failed while `cut` positions are out."""
    if good.size == 1 and n > 100:
        return _alike(n, cut, good.item(), out.item())
    good, out = for_each(good, n), for_each(out, n)
    budget.spend(2e4 + 2 * n * (5 + min(cut, n - cut + 1)), TASK)
    return k_out_of_n(cut, good, out)


def k_out_of_n(cut: int, good: Array, out: Array) -> Pair:
    """Solve for parts of which `cut` must be out, by counting whichever kind takes fewer."""
    need = len(good) - cut + 1
    return _at_least(cut, out, good)[::-1] if cut < need else _at_least(need, good, out)


def by_runs(k: int, circular: bool, yes: Array, no: Array, budget: Budget) -> Pair:
    """Return the chances that something happens at k adjacent positions, and that it does not."""
    budget.spend(2e4 + 2 * len(yes) * (5 + k) * (k if circular else 1), TASK)
    return _run_in_ring(k, yes, no) if circular else _run_in_line(k, yes, no)


def for_each(chances: Array, n: int) -> Array:
    """Return an entry for each of n positions, from those or from one that all share."""
    return np.ascontiguousarray(chances + np.zeros(n))


def by_weight(counter: OutWeight, good: Array, out: Array, budget: Budget) -> Pair:
    """Follow the chance of each total weight that is out, while the outcome is still open."""
    weights, fatal, rounding = counter
    totals, chances, fails = np.zeros(1, dtype=np.int64), np.ones(1, dtype=good.dtype), 0.0
    works, to_come = 0.0, weights.sum()
    # With the heaviest units first, the outcome is decided soonest.
    for position in np.argsort(-weights, kind="stable"):
        budget.spend(3e4 + 60 * len(totals), TASK)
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
        firsts = np.flatnonzero(np.append(True, np.diff(totals) > rounding))
        totals, chances = totals[firsts], np.add.reduceat(chances, firsts)
        if len(totals) > _MAX_SUMS:
            problem = f"the weights have more than {_MAX_SUMS:,} different sums."
            raise OutOfReach(f"{problem} Round them to fewer digits.", ("weight",))
    return works, fails


def by_windows(
    counter: CrowdedWindows, circular: bool, good: Array, out: Array, budget: Budget
) -> Pair:
    """Follow which of the last r are out, as bits. A ring also has to remember its first r - 1."""
    (k, r), n = counter, len(good)
    starts = 2 ** (r - 1) if circular else 1
    patterns = 2.0 ** min(2 * r - 1 if circular else r, 99)
    if 1e3 * patterns > budget.work:
        raise OutOfReach("so wide a window has too many patterns of units to follow.", ("r",), r)
    budget.spend((n + r) * (2e4 + 20 * patterns) + 1e3 * patterns, TASK)
    crowded = np.bitwise_count(np.arange(2**r)) >= k
    chances, fails = np.zeros((starts, 2**r), dtype=good.dtype), 0.0
    chances[:, 0] = 1
    for position in range(n + r - 1 if circular else n):
        pair = np.array([[good[position % n], out[position % n]]])
        if circular and position % n < r - 1:
            start_is_out = (np.arange(starts) >> position % n) & 1
            pair = (pair if position < n else 1) * (start_is_out[:, None] == [0, 1])
        kept = chances.reshape(starts, 2, -1).sum(axis=1)
        chances = (kept[:, :, None] * pair[:, None]).reshape(starts, -1)
        if position >= r - 1:
            fails += chances[:, crowded].sum()
            chances[:, crowded] = 0
    return chances.sum(), fails


def _alike(n: int, cut: int, good: Any, out: Any) -> Pair:
    """Return the binomial tails, from whichever chance is the smaller and so has all its digits."""
    if good.real < out.real:
        return _alike(n, n - cut + 1, out, good)[::-1]
    a, b, x = cut, n - cut + 1, out.real
    works, fails = special.betaincc(a, b, x), special.betainc(a, b, x)
    if not out.imag:
        return works, fails
    density = np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))
    return works - 1j * out.imag * density, fails + 1j * out.imag * density


def _at_least(count: int, yes: Array, no: Array) -> Pair:
    """Return the chances that at least so many happen, and that fewer do."""
    return _follow(yes, no, np.zeros(count, dtype=yes.dtype), False)


def _run_in_line(k: int, yes: Array, no: Array) -> Pair:
    """Return the chances that k adjacent ones happen somewhere, and that they do not."""
    return _follow(yes, no, np.zeros(k, dtype=yes.dtype), True)


def _run_in_ring(k: int, yes: Array, no: Array) -> Pair:
    """Cut the ring at the first position where it does not happen, and solve that line."""
    found, missing, before = 0.0, 0.0, 1.0
    for cut in range(k):
        line = np.append(yes[cut + 1 :], np.ones(cut)), np.append(no[cut + 1 :], np.zeros(cut))
        there, not_there = _run_in_line(k, *line)
        found, missing = found + before * no[cut] * there, missing + before * no[cut] * not_there
        before = before * yes[cut]
    return found + before, missing


@entry
def _follow(yes: Array, no: Array, chances: Array, in_a_row: bool) -> Pair:
    """Read the positions in turn. `chances[j]` is that of a count, or a present run, of j."""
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
