"""The simulated hazard rate where it is not smooth."""

import math

import consim
from tests.cases import exponential, one_unit


def test_a_window_ends_at_the_next_kink():
    """One life in 1,000 ends within 1e-4 of time 1. False alarms: 1e-4."""
    peak = {"law": "uniform", "low": 0.9999, "high": 1.0001}
    model = one_unit({"law": "mixture", "weights": [0.999, 0.001], "laws": [exponential(1), peak]})
    truth = (0.999 / math.e + 5) / (0.999 / math.e + 0.0005)
    options = {"replications": 400_000, "confidence": 1 - 1e-4, "seed": 1}
    (row,) = consim.simulate(model, measures="hazard_rate", times=1, **options)
    assert 1.5 < row.low < truth < row.high < 3 * truth
