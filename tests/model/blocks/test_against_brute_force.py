"""Blocks and networks against a search for a path, in every configuration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consim
from consim.engines.splitting.bdd import system_bdd
from tests.model.structures.definitions import chance_failed, configurations
from tests.model.structures.test_against_brute_force import decide
from tests.strategies import blocks, gates, networks

NAMES = list("abcdef")
CHANCES = [0.9, 0.5, 0.99, 0.2, 0.7, 0.6]


def passes(block, working):
    if isinstance(block, str):
        return eval(block, {"at_least": lambda need, *inputs: sum(inputs) >= need}, dict(working))
    arcs = [*block["links"], *block["two_way"], *(link[::-1] for link in block["two_way"])]
    reached = {"in"}
    for _ in arcs:
        reached |= {end for start, end in arcs if start in reached and working.get(end, True)}
    return "out" in reached


def names_in(block):
    words = str(block).translate(str.maketrans("()[]{},':", " " * 9)).split()
    return set(words)


@st.composite
def systems(draw):
    named = draw(st.one_of(blocks(NAMES, 4), st.fixed_dictionaries({"net": networks(NAMES)})))
    return named, draw(st.one_of(st.none(), gates([*NAMES, *named])))


@settings(max_examples=150)
@given(systems())
def test_any_block_diagram(system):
    named, structure = system

    def is_up(good):
        working = dict(zip(NAMES, good, strict=True))
        for name, block in named.items():
            working[name] = passes(block, working)
        if structure:
            return bool(passes(structure, working))
        used = set().union(*map(names_in, named.values()))
        return all(flag for name, flag in working.items() if name not in used)

    lives = [{"life": {"law": "bernoulli", "p": p}} for p in CHANCES]
    groups = dict(zip(NAMES, lives, strict=True))
    model = consim.load({"groups": groups, "blocks": named, "system": {"structure": structure}})
    every, nodes = configurations(len(NAMES)), system_bdd(model)
    truth = [is_up(good) for good in every]
    flags = np.array(every).T
    assert model.block_diagram.works(dict(zip(NAMES, flags, strict=True))).tolist() == truth
    assert [decide(nodes, good) for good in every] == truth
    assert model.smallest_cut == (~flags[:, ~np.array(truth)]).sum(axis=0).min()
    vital = {name for name in NAMES if not is_up([other != name for other in NAMES])}
    assert model.block_diagram.single_points() == vital
    found = consim.solve(model, measures="unreliability", times=1)[0].value
    assert found == pytest.approx(chance_failed(is_up, CHANCES), rel=1e-12)
