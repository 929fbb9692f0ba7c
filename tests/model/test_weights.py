"""Weighted groups whose weights are not whole numbers, against exact fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import consim
from tests.cases import exponential

TEN_DIGITS = {"rel": 1e-10, "abs": 0}
WEIGHTS = {
    "tenths": ["0.1", "0.2", "0.3", "0.7", "0.1", "0.6", "0"],
    "thirds": ["1/3", "1/3", "1/3", "2/3", "1/7", "6/7"],
    "far apart": ["1000000000", "0.001", "0.002", "0.003", "999999999.999"],
    "tiny": ["1e-20", "2e-20", "3e-20", "7e-20"],
}


def weighted(n, weight, k, structure="weighted:G"):
    group = {"n": n, "structure": structure, "k": k, "weight": weight}
    group |= {"life": exponential(1 / 950), "repair": exponential(1 / 50)}
    return consim.load({"groups": {"g": group}, "system": {"while_down": "continue"}})


def unavailability(model):
    return consim.solve(model, measures="steady_unavailability")["steady_unavailability"].value


@pytest.mark.parametrize("structure", ["weighted:G", "weighted:F"])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_every_tie_reaches_k(kind, structure):
    weights = [Fraction(text) for text in WEIGHTS[kind]]
    patterns = list(itertools.product([True, False], repeat=len(weights)))
    carried = [sum(itertools.compress(weights, good)) for good in patterns]
    for k in set(carried) - {0}:
        model = weighted(len(weights), [float(w) for w in weights], float(k), structure)
        truth = 0
        for good, weight in zip(patterns, carried, strict=True):
            works = weight >= k if structure == "weighted:G" else sum(weights) - weight < k
            assert model.groups["g"].works(good) == works, (k, good)
            truth += 0 if works else math.prod(0.95 if unit else 0.05 for unit in good)
        assert unavailability(model) == pytest.approx(truth, **TEN_DIGITS)


@pytest.mark.parametrize("unit", [1, 1 / 3, math.pi * 1e-9])
def test_many_decimal_weights(unit):
    """In tenths the weights are whole, and their sum's law is a product of polynomials."""
    chances = np.ones(1)
    for tenths in range(11, 1602, 10):
        gap = np.zeros(tenths)
        chances = 0.05 * np.append(chances, gap) + 0.95 * np.append(gap, chances)
    model = weighted(160, f"(i + 0.1) * {unit!r}", 11500 * unit)
    assert unavailability(model) == pytest.approx(chances[:115000].sum(), **TEN_DIGITS)


def test_a_light_unit_counts_beside_very_many_heavy_ones():
    n = 1_000_000
    group = weighted(n, "i", n * (n + 1) // 2 - 1).groups["g"]
    assert group.works(np.arange(n) != 0)
    assert not group.works(np.arange(n) != 1)


def test_a_weight_far_above_k_does_not_blur_the_others():
    group = weighted(3, [1e20, 1, 1], 2).groups["g"]
    assert group.works([False, True, True])
    assert not group.works([False, True, False])


def test_the_states_do_not_hide_that_the_weights_have_too_many_sums():
    with pytest.raises(consim.InputError, match=r"different sums\. Round them.*states") as caught:
        unavailability(weighted(160, "100 + i**0.5", 15000))
    assert caught.value.place == ("groups", "g", "weight")
