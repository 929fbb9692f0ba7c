"""Structures too large to list, against closed forms and transfer matrices."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import stats

import consim


def failed(p, **keys):
    model = consim.load({"groups": {"g": keys | {"life": {"law": "bernoulli", "p": p}}}})
    return consim.solve(model, measures="unreliability", times=1)[0].value


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("circular", [False, True])
def test_runs_of_one_are_binomial(circular, unequal):
    n, q = 100_000, 2.0**-15
    p = [1 - q] * n if unequal else 1 - q
    found = failed(p, n=n, structure="consecutive:F", k=1, m=7, gap=2, circular=circular)
    assert found == pytest.approx(stats.binom.sf(6, n, q), rel=1e-10)


def test_pairs_with_a_gap_are_spaced_subsets():
    """There are C(n - (j - 1) d, j) ways to keep j positions more than d apart (Kaplansky)."""
    n, gap, q = 100_000, 2, 2.0**-11
    ways = (math.log(math.comb(n - (j - 1) * (gap + 1), j)) for j in range(200))
    works = sum(
        math.exp(w + j * math.log(q) + (n - j) * math.log1p(-q)) for j, w in enumerate(ways)
    )
    found = failed(1 - q, n=n, structure="consecutive:F", k=2, gap=gap)
    assert found == pytest.approx(1 - works, rel=1e-10)


@pytest.mark.parametrize(("rows", "circular"), [(10, False), (6, True)])
def test_a_lattice_by_its_transfer_matrix(rows, circular):
    columns, q = 100, 0.125
    out = np.array(list(product([0, 1], repeat=rows)))
    pairs, chances = out[:, 1:] * out[:, :-1], np.where(out, q, 1 - q).prod(axis=1)
    step = (pairs @ pairs.T == 0) * chances
    if circular:
        works = np.trace(np.linalg.matrix_power(step, columns))
    else:
        for _ in range(columns - 1):
            chances = chances @ step
        works = chances.sum()
    keys = {"structure": "lattice:F", "n": rows * columns, "r": 2, "k": 2, "circular": circular}
    assert failed(1 - q, rows=rows, **keys) == pytest.approx(1 - works, rel=1e-10)
    if not circular:
        assert failed(1 - q, rows=columns, **keys) == pytest.approx(1 - works, rel=1e-10)


def units(names, p):
    return {name: {"life": {"law": "bernoulli", "p": p}} for name in names}


def test_a_tree_in_which_every_name_is_repeated():
    """No two neighbours of n may both be out, which Fibonacci's number of ways avoid."""
    n = 200
    names = [f"e{i}" for i in range(n)]
    pairs = {f"g{i}": f"parallel(e{i}, e{i + 1})" for i in range(n - 1)}
    model = consim.load({"groups": units(names, 0.5), "blocks": pairs})
    ways = sum(math.comb(n - j + 1, j) for j in range(n))
    found = consim.solve(model, measures="reliability", times=1)[0].value
    assert found == pytest.approx(ways / 2**n, rel=1e-12)


def test_a_long_chain_of_bridges():
    p, count, names, links, two_way = 0.9, 300, [], [], []
    entries = ["in"]
    for i in range(count):
        a, b, c, d, tie = own = [f"{letter}{i}" for letter in "abcdt"]
        names += own
        links += [[start, end] for start in entries for end in (a, b)] + [[a, c], [b, d]]
        two_way += [[end, tie] for end in (a, b, c, d)]
        entries = [c, d]
    links += [[start, "out"] for start in entries]
    blocks = {"chain": {"links": links, "two_way": two_way}}
    model = consim.load({"groups": units(names, p), "blocks": blocks})
    bridge = 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    found = consim.solve(model, measures="reliability", times=1)[0].value
    assert found == pytest.approx(bridge**count, rel=1e-10)
