"""Units that are failed from the start or else last for ever, against the product rule.

Each interval has a false-alarm rate of 1e-5.
"""

import math
import re

import pytest

import consim
from tests.cases import SURE, exponential


def bernoulli(**chance):
    return {"life": {"law": "bernoulli", **chance}}


PUMP = {"life": exponential(0.01), "repair": exponential(9)}
OUT = 0.01 / 9.01


@pytest.mark.parametrize("rare", [False, pytest.param(True, marks=pytest.mark.long)])
@pytest.mark.parametrize("while_down", ["suspend", "continue"])
@pytest.mark.parametrize(
    ("structure", "p", "truth"),
    [
        ("series(a, pump)", 0.999, 1 - 0.999 * (1 - OUT)),
        ("series(parallel(a, b), pump)", 0.97, 1 - (1 - 0.03**2) * (1 - OUT)),
        ("series(parallel(a, other), parallel(pump, third))", 0.999, OUT**2 + 0.001 * OUT),
        ("parallel(a, pump)", 0.005, 0.995 * OUT),
    ],
)
def test_the_long_run_allows_for_a_rare_outcome(structure, p, truth, while_down, rare):
    groups = dict.fromkeys("ab", bernoulli(p=p)) | dict.fromkeys(["pump", "other", "third"], PUMP)
    groups = {name: groups[name] for name in re.findall(r"\w+", structure) if name in groups}
    model = consim.load(
        {"groups": groups, "system": {"structure": structure, "while_down": while_down}}
    )
    options = {"seed": 1, "confidence": SURE, "exact": False, "rare": rare, "replications": 2_000}
    (row,) = consim.simulate(model, measures="steady_unavailability", **options)
    assert row.low <= truth <= row.high


def test_the_warning_names_the_cause_and_a_remedy_that_works():
    """One run in 1,500 meets a failed valve, and needs no warning."""
    model = consim.load({"groups": {"valve": bernoulli(q=1e-5), "pump": PUMP}})
    result = consim.simulate(model, measures="steady_availability", seed=1)
    assert result.warning_codes == ["unseen-failure-mode"]
    assert "groups.valve" in result.warnings[0]
    assert "interval_availability" in result.warnings[0]
    options = {"times": 1000, "seed": 1, "confidence": SURE}
    (row,) = consim.simulate(model, measures="interval_availability", **options)
    assert row.low <= (1 - 1e-5) * (1 - OUT) <= row.high


def test_rare_says_that_it_misses_units_that_are_dead_together():
    life = {"law": "minimum", "laws": [bernoulli(q=1e-4)["life"], exponential(1e-5)]}
    pair = {"n": 2, "structure": "parallel", "life": life, "repair": exponential(1)}
    options = {"times": 1, "rare": True, "precision": 0.2, "seed": 1}
    result = consim.simulate(consim.load({"groups": {"g": pair}}), measures="failures", **options)
    assert "failures-at-time-zero" in result.warning_codes


def test_a_tiny_chance_keeps_its_digits():
    model = consim.load({"groups": {"a": bernoulli(q=1e-20), "b": bernoulli(q=3e-20)}})
    for row in consim.solve(model, measures=["unreliability", "steady_unavailability"], times=1):
        assert row.value == pytest.approx(4e-20, rel=1e-12, abs=0)
    (row,) = consim.simulate(model, measures="unreliability", times=1, exact=False, seed=1)
    assert row.high > 4e-20


def test_a_chance_of_never_failing_makes_the_mean_infinite():
    life = {"law": "sum", "laws": [bernoulli(p=1e-7)["life"], exponential(1)]}
    model = consim.load({"groups": {"g": {"life": life, "repair": exponential(1)}}})
    assert consim.simulate(model, measures="mttf", exact=False)[0].value == math.inf


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_importance_in_a_fault_tree(method):
    groups = {"a": bernoulli(q=0.1), "b": bernoulli(q=0.2), "c": bernoulli(q=0.3)}
    model = consim.load({"groups": groups, "system": {"structure": "series(a, parallel(b, c))"}})
    study = consim.importance(model, times=1, method=method, seed=1, confidence=SURE)
    truths = {"a": 1 - 0.2 * 0.3, "b": 0.9 * 0.3, "c": 0.9 * 0.2}
    assert [row["name"] for row in study] == list(truths)
    assert all(row.low <= truths[row["name"]] <= row.high for row in study)
