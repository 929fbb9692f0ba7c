"""Long-run histories start far apart, and a run says so when they do not come together.

Intervals are at the confidence SURE, and a comparison of starts has a false-alarm rate of 1e-4.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import consim
from consim.engines.contract import Batch
from consim.engines.fast import FastEngine
from consim.engines.processes import SimpyEngine
from consim.estimate.starts import Starts, differ
from tests.cases import SURE, exponential, fixed
from tests.strategies import any_laws, diagrams, scenarios, tying_laws

U = "steady_unavailability"


def simulate(scenario, **options):
    options |= {"measures": U, "confidence": SURE, "seed": 1, "exact": False, "workers": 1}
    return consim.simulate(consim.load(scenario), **options)


def pair(life, repair):
    filters = {"n": 2, "structure": "parallel", "life": life, "repair": repair}
    return {"groups": {"filters": filters}, "system": {"while_down": "continue"}}


def test_nearly_fixed_lives_do_not_stay_in_step():
    row = simulate(pair({"law": "normal", "mean": 1000, "sd": 1}, fixed(2)))[U]
    assert row.low < (2 / 1002) ** 2 < row.high


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (fixed(1000), {"law": "empirical", "values": [19, 21]}),
        (
            fixed(1000),
            {"law": "mixture", "weights": [1 - 1e-6, 1e-6], "laws": [fixed(20), fixed(21)]},
        ),
        ({"law": "empirical", "values": [999, 1001]}, fixed(20)),
    ],
)
def test_cycles_with_a_few_close_values_do_not_stay_in_step(life, repair):
    row = simulate(pair(life, repair))[U]
    assert row.low < (20 / 1020) ** 2 < row.high
    assert row.value < 3 * (20 / 1020) ** 2


def test_fixed_cycles_stay_in_step_and_get_no_warning():
    result = simulate(pair(fixed(1000), fixed(2)), replications=1000)
    assert not result.warnings
    assert result[U].value == pytest.approx(2 / 1002, rel=0.01)


def test_an_overload_that_a_new_system_does_not_meet_is_found():
    n, k, load = 40, 15, [1] * 8 + [40]
    units = {"n": n, "structure": "k-out-of-n:F", "k": k, "load": load, "crew": "shop"}
    units |= {"life": exponential(0.003), "repair": exponential(1)}
    link = {"life": exponential(1e-3), "repair": exponential(1)}
    scenario = {"groups": {"units": units, "link": link}, "crews": {"shop": {}}}
    result = simulate(scenario | {"system": {"while_down": "continue"}}, replications=20_000)
    # The number of units that are out is a birth-and-death process.
    births = [(n - out) * 0.003 * load[min(out, 8)] for out in range(n)]
    shares = special.softmax(np.cumsum(np.log([1, *births])))
    assert any("with their units failed" in warning for warning in result.warnings)
    assert result[U].low < 1 - shares[:k].sum() * 1000 / 1001 < result[U].high


def test_several_absorbing_classes_get_no_warning():
    rates = [("new", "good", 3), ("new", "bad", 1), ("good", "rest", 1), ("rest", "good", 9)]
    transitions = [{"from": source, "to": target, "rate": rate} for source, target, rate in rates]
    diagram = {"initial": "new", "up": ["new", "good"], "transitions": transitions}
    result = simulate({"diagram": diagram}, replications=1000)
    assert not any("disagree" in warning for warning in result.warnings)
    assert result[U].low < 0.25 + 0.75 * 0.1 < result[U].high


def test_the_comparison_seldom_raises_a_false_alarm_on_skewed_values():
    """At a rate of 1e-4, more than 8 alarms in 10,000 have a chance of 1e-6."""
    draws = np.random.default_rng(1).lognormal(0, 3, (10_000, 70))
    assert sum(differ(row[:64], row[64:], 1) for row in draws) <= 8
    assert differ(draws[0, :64], draws[0, 64:] + draws[0].max(), 1)


@settings(max_examples=100)
@given(st.one_of(scenarios(any_laws), scenarios(tying_laws), diagrams()), st.integers(0, 2**40))
def test_engines_give_the_same_readings_from_every_start(scenario, seed):
    model, go_on = consim.load(scenario), np.zeros(1, dtype=bool)
    starts = Starts(model, seed)
    for kind in (starts.usual, *starts.others):
        start = starts.start(kind, range(2, 5))
        batch = Batch(2, 3, np.array([[0, 0.3, 1, 7.5]]), 200, start=start)
        fast, slow = (engine(model, seed).run(batch, go_on) for engine in (FastEngine, SimpyEngine))
        for one, other in zip(fast, slow, strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-12, atol=1e-12)
