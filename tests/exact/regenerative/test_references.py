"""The solver on the reference diagrams, whose values are known to seven digits or more."""

import pytest

import consim
from tests.cases import expected, reference


@pytest.mark.parametrize(
    "name",
    [
        "running-clock",
        "branches",
        "n-policy",
        "coverage-and-reboot",
        "geometric-rules",
        "curves-with-one-repairer",
    ],
)
def test_reference_values(name):
    model = reference(f"diagrams/{name}")
    for measure, time, truth, _ in expected(f"diagrams/{name}"):
        (row,) = consim.solve(model, measures=measure, times=time)
        assert row.value == pytest.approx(truth, rel=5e-7), measure
