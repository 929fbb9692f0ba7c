"""All that a structure says about itself, and all that is made of it, against its definition."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consim
from consim.engines.splitting.bdd import system_bdd
from consim.model.structures.automaton import FAILS, START, automaton
from tests.cases import exponential
from tests.model.structures.definitions import chance_failed, configurations, works
from tests.strategies import structures


def read(table, good):
    state = START
    for position in table.order:
        state = table.successors[state, int(not good[position])]
    return not table.fails_at_end[state]


def decide(nodes, good):
    node = len(nodes) - 1
    while node > FAILS:
        node = nodes[node]["good" if good[nodes[node]["position"]] else "out"]
    return node != FAILS


def check(keys):
    model = consim.load({"groups": {"g": keys | {"life": exponential(1)}}})
    structure, every = model.groups["g"].structure_function, configurations(keys["n"])
    truth = [works(keys, good) for good in every]
    flags = np.array(every).T
    assert structure.works(flags).tolist() == truth
    assert [read(automaton(structure), good) for good in every] == truth
    assert structure.smallest_cut == (~flags[:, ~np.array(truth)]).sum(axis=0).min()
    if "weight" not in keys:  # Weights move with their units, and the splitter rounds them.
        assert all(
            structure.works(flags[list(p)]).tolist() == truth for p in structure.symmetries()
        )
        nodes = system_bdd(model)
        assert [decide(nodes, good) for good in every] == truth


@settings(max_examples=150)
@given(structures(8))
def test_any_structure(keys):
    check(keys)


@pytest.mark.parametrize("circular", [False, True])
def test_all_runs_with_gaps_in_eight_positions(circular):
    for k, m, gap in product([1, 2, 3], [1, 2], [0, 1, 2]):
        keys = {"n": 8, "structure": "consecutive:F", "circular": circular}
        check(keys | {"k": k, "m": m, "gap": gap})


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize(
    ("rows", "columns", "r", "k"), [(2, 5, 2, 3), (2, 5, 1, 4), (5, 2, 3, 2), (3, 3, 2, 2)]
)
def test_lattices_that_are_swept_either_way(rows, columns, r, k, circular):
    keys = {"n": rows * columns, "structure": "lattice:F", "circular": circular}
    check(keys | {"rows": rows, "r": r, "k": k})


@settings(max_examples=100)
@given(structures(7), st.data())
def test_the_solver_sums_the_same_configurations(keys, data):
    n, chances = keys["n"], st.sampled_from([0, 1e-9, 0.3, 0.9, 1 - 2**-30, 1])
    p = data.draw(st.one_of(chances, st.lists(chances, min_size=n, max_size=n)))
    model = consim.load({"groups": {"g": keys | {"life": {"law": "bernoulli", "p": p}}}})
    truth = chance_failed(partial(works, keys), np.zeros(n) + p)
    found = consim.solve(model, measures="unreliability", times=1)[0]
    assert found.value == pytest.approx(truth, rel=1e-12, abs=0)
