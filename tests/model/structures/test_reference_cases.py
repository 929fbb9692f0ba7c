"""Small scenarios whose values come from listing all configurations, or from renewal theory.

Each simulated interval has a false-alarm rate of 1e-5.
"""

from itertools import permutations

import numpy as np
import pytest

import consim
from tests.cases import SURE, exponential, reference, refusal
from tests.model.structures.definitions import chance_failed, configurations, works

CASES = [
    ("two-runs", "steady_unavailability", 0.1781953367),
    ("sparse", "steady_unavailability", 0.4530218635),
    ("n-f-k", "steady_unavailability", 0.2997783973),
    ("lattice", "steady_unavailability", 0.06455371007),
    ("bridge", "reliability", 0.97848),
    ("stages-and-modes", "mttf", 49.39993988),
    ("stages-and-modes", "steady_unavailability", 0.09191186628),
]


@pytest.mark.parametrize(("name", "measure", "value"), CASES)
def test_every_method_finds_the_value(name, measure, value):
    model, asked = reference(f"structures/{name}"), {"measures": measure, "times": 1}
    assert consim.solve(model, **asked)[0].value == pytest.approx(value, rel=1e-9)
    asked |= {"seed": 1, "confidence": SURE, "exact": False}
    runs = [{"replications": 20_000}, {"replications": 100, "engine": "simpy"}]
    for options in [*runs, {"precision": 0.2, "rare": True}]:
        (row,) = consim.simulate(model, **asked, **options)
        assert row.low <= value <= row.high, options


LATTICE = {"structure": "lattice:F", "n": 6, "rows": 2, "r": 2, "k": 2}
RUNS = {"structure": "consecutive:F", "n": 6, "k": 2, "m": 2, "gap": 1, "circular": True}
CHANCES = [0.95, 0.5, 0.9, 0.6, 0.8, 0.7]


@pytest.mark.parametrize("keys", [LATTICE, RUNS])
@pytest.mark.parametrize("crew", [None, "shop"])
def test_importance_is_the_chance_of_being_critical(keys, crew):
    """A crew of five for six units sends it to the state space, and is next to never short."""
    out = np.array([1e-3, 2e-3, 3e-3, 1e-3, 5e-3, 4e-3])
    group = keys | {"life": exponential(list(out / (1 - out))), "repair": exponential(1)}
    tables = {"crews": {"shop": {"size": 5}}, "system": {"while_down": "continue"}}
    study = consim.importance(consim.load({"groups": {"g": group | {"crew": crew}}, **tables}))
    rows = [row for row in study if row.measure == "birnbaum"]
    assert {row.method for row in rows} == {"markov" if crew else "independent"}
    for row in rows:
        good, here = 1 - out, np.arange(6) == row["position"] - 1
        down, up = (
            chance_failed(lambda flags: works(keys, flags), np.where(here, state, good))
            for state in (0, 1)
        )
        assert row.value == pytest.approx(down - up, rel=1e-5 if crew else 1e-10)


@pytest.mark.parametrize("keys", [LATTICE, RUNS])
def test_the_best_order_is_the_best_of_all(keys):
    every = np.array(configurations(6))
    working = every[[works(keys, good) for good in every]]
    orders = np.array(list(permutations(CHANCES)))[:, None]
    best = np.where(working, orders, 1 - orders).prod(axis=2).sum(axis=1).max()
    model = consim.load({"groups": {"g": keys | {"life": {"law": "bernoulli", "p": CHANCES}}}})
    study = consim.optimize(model, maximize="reliability", times=1, order="g")
    assert study[0].value == pytest.approx(best, rel=1e-12)


def group(**keys):
    return {"groups": {"g": keys | {"life": exponential(1)}}}


def blocks(**named):
    return {"groups": {name: {"life": exponential(1)} for name in "ab"}, "blocks": named}


PATH = [["in", "a"], ["a", "out"]]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (group(**RUNS | {"m": 4}), "groups.g.m = 4: 4 runs of k = 2 do not fit"),
        (group(**RUNS | {"f": 7}), "groups.g.f = 7: is more than n = 6"),
        (group(**RUNS | {"gap": -1}), "groups.g.gap = -1: must be a whole number, 0 or more"),
        (group(**RUNS | {"structure": "consecutive:G"}), "groups.g.m = 2: a consecutive:G group"),
        (group(**LATTICE | {"rows": 4}), "groups.g.rows = 4: does not divide n = 6"),
        (group(**LATTICE | {"r": 3}), "groups.g.r = 3: is more than rows = 2"),
        (group(**LATTICE | {"k": 4}), "groups.g.k = 4: is more than the number of columns"),
        (group(**LATTICE | {"neighbour_load": [1, 2]}), "groups.g.neighbour_load"),
        (blocks(x="series(a, y)", y="parallel(b, x)"), "contains itself"),
        (blocks(x="series(a, c)"), 'blocks.x = "series(a, c)": there is no group or block "c"'),
        (blocks(a="b"), "a group has this name too"),
        (blocks(x={"links": [["in", "a"], ["b", "out"]]}), "blocks.x: no path leads"),
        (blocks(x={"links": [*PATH, ["in", "out"]]}), "blocks.x.links[3]"),
        (blocks(x={"links": [*PATH, ["b", "in"]]}), "Turn this one round"),
        (blocks(x={"links": [["in", "a", "out"]]}), "blocks.x.links[1]"),
        (blocks(x={"link": PATH}), 'Did you mean "links"?'),
        (blocks(x=3), "blocks.x = 3: must be a text"),
    ],
)
def test_errors_name_the_place(document, words):
    assert words in refusal(document)


def test_parts_that_lead_nowhere_get_a_warning():
    document = blocks(net={"links": [*PATH, ["b", "a"]]}, spare="parallel(a, b)")
    result = consim.solve(consim.load(document | {"system": {"structure": "series(net, b)"}}))
    assert result.warning_codes == ["no-effect"] * 2
    assert "blocks.spare has no effect" in result.warnings[0]
    assert "passes through b." in result.warnings[1]
