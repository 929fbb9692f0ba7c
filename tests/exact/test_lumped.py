"""The lumped approximation against its definition, with all configurations listed."""

from itertools import product

import numpy as np
import pytest

import consim
from consim.exact.lumped.configurations import sums
from tests.cases import exponential, reference


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize("structure", ["consecutive:F", "consecutive:G", "k-out-of-n:F"])
def test_sums_over_configurations(structure, circular):
    for n in range(1, 9):
        rates = np.linspace(0.5, 2, n) ** 2
        for k in range(1, n + 1):
            group = consim.Group(
                n=n, k=k, structure=structure, circular=circular, life=exponential(1)
            )
            truth = np.zeros((3, n + 1))
            for good in map(np.array, product([False, True], repeat=n)):
                works = group.works(good)
                keys = (
                    0 if works else sum(group.works(good | (np.arange(n) == i)) for i in range(n))
                )
                truth[:, n - good.sum()] += rates[~good].prod() * np.array(
                    [works, keys, keys * (keys - 1)]
                )
            np.testing.assert_allclose(sums(group, rates), truth, rtol=1e-12, err_msg=f"{n} {k}")


def test_chopra_and_rams_general_model_beside_the_true_value():
    model = consim.load(consim.examples()["chopra-ram"], {"k": 6})
    row = consim.solve(model, lumped=True, measures="steady_availability").rows[0]
    assert (row.value, row.exact) == pytest.approx((0.8013972340, 0.8017413456), abs=1e-10)
    assert row.method == "lumped"


@pytest.mark.parametrize(("structure", "k"), [("consecutive:F", 3), ("consecutive:G", 30)])
def test_two_hundred_like_units_without_repair_lump_exactly(structure, k):
    group = {"n": 200, "k": k, "structure": structure, "circular": True, "life": exponential(1)}
    result = consim.solve(consim.load({"groups": {"g": group}}), lumped=True, measures="mttf")
    assert result["mttf"].value == pytest.approx(result["mttf"].exact, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("lognormal-repair", "units.repair"),
        ("nested-shock", "one group"),
        ("support-standby", "support"),
    ],
)
def test_refusals(name, key):
    with pytest.raises(consim.InputError, match=key):
        consim.solve(reference(name), lumped=True)
