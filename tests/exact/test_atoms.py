"""Exact values for laws with atoms and jumps, and for values that are tiny."""

import math
from itertools import product

import numpy as np
import pytest

import consim
from tests.cases import exponential, fixed
from tests.exact.test_diagram import diagram

THOUSAND = np.random.default_rng(1).weibull(1.5, 1000) * 100


def empirical(values):
    return {"law": "empirical", "values": list(values)}


def value(model, measure, time=None):
    if isinstance(model, dict):
        model = consim.load(model)
    return consim.solve(model, measures=measure, times=time)[measure].value


def group(system=None, **keys):
    return {"groups": {"units": keys}, "system": system or {"while_down": "continue"}}


def close(truth):
    return pytest.approx(truth, rel=1e-10, abs=0)


@pytest.mark.parametrize("values", [[100, 200, 300, 400, 500], [0, 1e-6, 1e-6, 1e3], THOUSAND])
def test_the_mttf_of_empirical_lives(values):
    life = empirical(values)
    assert value(group(life=life), "mttf") == close(np.mean(values))
    longer = np.maximum.outer(values, values).mean()
    assert value(group(life=life, n=2, structure="parallel"), "mttf") == close(longer)


@pytest.mark.parametrize("values", [[3, 7, 8, 12, 20, 21, 30, 44, 45, 60], THOUSAND])
def test_an_empirical_time_races_a_rate(values):
    model = diagram("up", ("ud", 0.01), ("up", empirical(values)), ("pu", 1), initial="u")
    spared = np.exp(-0.01 * np.array(values)).mean()
    assert value(model, "mttf") == close(100 + spared / (1 - spared))


def test_two_empirical_times_race():
    first, second = THOUSAND, np.round(THOUSAND[::-1] * 1.3, 1)
    model = diagram("a", ("ab", empirical(first)), ("aa", empirical(second)))
    stay, fails = np.minimum.outer(first, second), np.less_equal.outer(first, second)
    assert value(model, "mttf") == close(stay.mean() / fails.mean())


def test_an_empirical_repair_of_a_standby_pair():
    """The pair fails when a life ends during a repair (Gnedenko's formula)."""
    keys = {"n": 2, "structure": "parallel", "active": 1, "crew": "crew"}
    model = group(life=exponential(0.002), repair=empirical(THOUSAND), **keys)
    model["crews"] = {"crew": {"size": 1}}
    overlap = -np.expm1(-0.002 * THOUSAND).mean()
    assert value(model, "mttf") == close(500 * (1 + 1 / overlap))


def test_a_unit_and_its_device_that_fail_together_are_repaired_side_by_side():
    """In 1,000 good hours there is one repair of mean 10, and the longer of two, of mean 15."""
    device = {"life": fixed(500), "repair": exponential(0.1)}
    model = group(life=fixed(1000), repair=exponential(0.1), support=device)
    assert value(model, "steady_unavailability") == close(25 / 1025)
    assert value(model, "failure_frequency") == close(2 / 1025)


@pytest.mark.parametrize(
    "lives", [(fixed(9), fixed(9)), (fixed(9), fixed(19)), (empirical([9, 19]), fixed(9))]
)
def test_cycles_that_stay_in_step_are_not_multiplied(lives):
    model = group(life=list(lives), repair=fixed(1), n=2, structure="parallel")
    with pytest.raises(consim.InputError, match="no exact answer"):
        value(model, "steady_unavailability")


def test_one_fixed_cycle_is_independent_of_a_random_one():
    model = group(life=[fixed(9), exponential(0.25)], repair=fixed(1), n=2, structure="parallel")
    assert value(model, "steady_unavailability") == close(0.1 * 0.2)


def test_a_tiny_down_time_keeps_its_digits():
    model = group(life=exponential(1e-6), n=3, structure="parallel")
    model["costs"] = {"downtime": 1e6}
    x = 1e-5  # (1 - exp(-x))³ = x³ - 3x⁴/2 + 5x⁵/4 - ...
    assert value(model, "profit", 10) == close(-1e12 * (x**4 / 4 - 0.3 * x**5 + 5 / 24 * x**6))


def test_a_quick_change_beside_the_end_of_another_life():
    """The second life undercuts the first by (sd Z)²/2 on average, where Z < 0."""
    lives = [{"law": "uniform", "low": 0, "high": 1}, {"law": "normal", "mean": 1, "sd": 1e-3}]
    assert value(group(life=lives, n=2, structure="series"), "mttf") == close(0.5 - 1e-6 / 4)


def test_a_quick_change_at_the_start_of_a_tiny_down_time():
    lives = [{"law": "uniform", "low": 0, "high": 1e9}, exponential(1e3)]
    model = group(life=lives, n=2, structure="parallel") | {"costs": {"downtime": 1e9}}
    assert value(model, "profit", 10) == close(1e-6 - 50)


@pytest.mark.parametrize("life", [fixed(50), {"law": "uniform", "low": 20, "high": 30}])
def test_a_life_that_ends_after_the_time(life):
    assert value(group(life=life), "interval_availability", 10) == 1


def test_a_short_stay_after_a_long_one():
    model = diagram("a", ("ab", fixed(8760)), ("ba", fixed(0.5)))
    times = [8759.9, 8760, 8760.25, 8760.5, 17520.75]
    result = consim.solve(model, measures="availability", times=times)
    assert [row.value for row in result] == pytest.approx([1, 0, 0, 1, 0], abs=1e-6)


@pytest.mark.parametrize("ups", [[1.5, 2.25, 4], [math.pi, math.e, math.sqrt(2)]])
def test_curves_of_empirical_stays_against_every_path(ups):
    downs, time = [0.7, 1.1], 7.3
    up = 0.0
    for stays in product(*[ups, downs] * 4):
        up += np.searchsorted(np.cumsum(stays), time + 1e-9) % 2 == 0
    model = diagram("a", ("ab", empirical(ups)), ("ba", empirical(downs)))
    assert value(model, "availability", time) == pytest.approx(up / 6**4, abs=1e-6)
