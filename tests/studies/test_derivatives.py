"""Derivatives against closed forms. Each simulated interval has a false-alarm rate of 1e-5."""

import math

import pytest

import consim
from consim.exact.answers import Answer
from consim.studies.precise import Precise
from consim.studies.slopes import solved_slope
from tests.cases import SURE, exponential, fixed

SIMULATED = {"method": "simulation", "confidence": SURE, "seed": 1, "workers": 1}


def slope_of(function, here, low=-math.inf, high=math.inf):
    def solve(x):
        return Precise.of(Answer(function(x), "markov")) if low <= x <= high else None

    return solved_slope("mttf", here, solve).interval


@pytest.mark.parametrize(
    ("function", "here", "bounds", "truth"),
    [
        (math.exp, 1, (), math.e),
        (lambda x: 1 / (1e-15 + x), 0, (0,), -1e30),
        (lambda x: 1 / (1e12 + x), 0, (0,), -1e-24),
        (lambda x: 1 / (1 + 1e-9 - x), 1, (0, 1), 1 / (1 + 1e-9 - 1) ** 2),
        (lambda x: 1 + x, 1e-200, (0,), 1),
        (lambda x: x - 3, 3, (), 1),
        (lambda x: x**3, 1e-60, (0,), 3e-120),
        (lambda x: math.exp(-400 * x), 1, (0,), -400 * math.exp(-400)),
        (lambda x: 5 + math.sin(100 * x), 1, (), 100 * math.cos(100)),
        (lambda x: 2 * x + (x > 1.001), 1, (), 2),
        (lambda x: max(x, 3 * x - 2.002), 1, (), 1),
    ],
)
def test_the_step_follows_the_response(function, here, bounds, truth):
    slope = slope_of(function, here, *bounds)
    assert slope.value == pytest.approx(truth, rel=1e-6, abs=0)
    assert slope.low <= truth <= slope.high


@pytest.mark.parametrize(
    ("function", "here", "bounds"),
    [(lambda x: 7, 2, ()), (lambda x: 1 + (x - 2) ** 2, 2, ()), (lambda x: x**2, 0, (0,))],
)
def test_a_slope_of_zero_is_zero(function, here, bounds):
    assert slope_of(function, here, *bounds).value == 0


@pytest.mark.parametrize(
    ("function", "here", "bounds", "words"),
    [
        (lambda x: 1 + math.sqrt(x), 0, (0,), "do not converge"),
        (math.sqrt, 0, (0,), "do not converge"),
        (lambda x: 1 + x**0.9, 0, (0,), "do not converge"),
        (lambda x: 1 - x * math.log(x or 1), 0, (0,), "do not converge"),
        (lambda x: x + (x >= 1), 1, (), "do not converge"),
        (lambda x: x + 1e-6 * (x >= 1), 1, (), "do not converge"),
        (lambda x: 1 + abs(x - 1), 1, (), "about -1 below and 1 above"),
        (lambda x: max(x, 1.001 * x - 0.001), 1, (), "kink"),
    ],
)
def test_there_is_no_number_without_a_derivative(function, here, bounds, words):
    slope = slope_of(function, here, *bounds)
    assert slope.value is None
    assert words in slope.note


def common_cause(mtbf=1e5, **tables):
    """The MTTF is 1 / (1 / mtbf + ccf)."""
    unit = {"life": {"law": "exponential", "mean": mtbf}}
    shocks = {"common": {"rate": "ccf"}}
    return consim.load(
        {"parameters": {"ccf": 0}, "groups": {"unit": unit}, "shocks": shocks, **tables}
    )


def standby(c, rate, **tables):
    group = {"n": 2, "structure": "parallel", "active": 1, "switch_success": "c"}
    group |= {"life": exponential(rate), "repair": exponential(1)}
    return consim.load({"parameters": {"c": c}, "groups": {"pair": group}, **tables})


def standby_slope(c, rate):
    """The derivative of the MTTF, (rate + 1 + c rate) / (rate (rate + 1 - c))."""
    return (rate + 1) ** 2 / (rate * (rate + (1 - c)) ** 2)


@pytest.mark.parametrize("mtbf", [1e-6, 1e5, 1e13])
def test_at_a_rate_of_zero(mtbf):
    (row,) = consim.sensitivity(common_cause(mtbf), measures="mttf")
    assert row.value == pytest.approx(-(mtbf**2), rel=1e-7, abs=0)


@pytest.mark.parametrize(("c", "rate"), [(0, 0.01), (0.95, 0.01), (0.999, 1e-3), (1, 1e-7)])
def test_near_and_at_a_bound(c, rate):
    (row,) = consim.sensitivity(standby(c, rate), measures="mttf")
    assert row.value == pytest.approx(standby_slope(c, rate), rel=1e-6)
    assert row.low <= standby_slope(c, rate) <= row.high


@pytest.mark.parametrize(
    ("model", "truth"), [(common_cause(), -1e10), (standby(0.95, 0.01), standby_slope(0.95, 0.01))]
)
@pytest.mark.long
def test_a_simulated_interval_includes_the_bias(model, truth):
    (row,) = consim.sensitivity(model, measures="mttf", replications=40_000, **SIMULATED)
    assert row.low < truth < row.high
    assert row.high - row.low < abs(truth)


@pytest.mark.parametrize("options", [{}, SIMULATED | {"replications": 320}])
@pytest.mark.long
def test_a_fixed_life_that_ends_at_the_time_asked_has_no_slope(options):
    model = consim.load({"parameters": {"x": 5}, "groups": {"unit": {"life": fixed("x")}}})
    (row,) = consim.sensitivity(model, measures="reliability", times=5, **options)
    assert row.value is None
    assert "do not converge" in row.note


def test_a_simulated_chance_at_a_rate_of_zero():
    """Steps too short to change any history must not be taken for the answer."""
    options = SIMULATED | {"measures": "reliability", "times": 10, "replications": 40_000}
    (row,) = consim.sensitivity(common_cause(10), **options)
    assert row.low < -10 * math.exp(-1) < row.high < 0


def test_a_simulation_sees_a_kink_with_one_flat_side():
    """No repair ends before the time asked, unless repairs get shorter."""
    unit = {"life": exponential(1), "repair": fixed("d")}
    model = consim.load({"parameters": {"d": 1}, "groups": {"unit": unit}})
    (row,) = consim.sensitivity(model, measures="availability", times=1, **SIMULATED)
    assert row.value is None
    assert "kink" in row.note


@pytest.mark.parametrize(
    ("printed", "expected"), [("2.505e8", "reproduced"), ("9.29e7", "differs")]
)
def test_check_takes_the_same_derivative(printed, expected):
    model = standby(
        0.999, 1e-3, claims=[{"measure": "mttf", "derivative": "c", "printed": printed}]
    )
    (row,) = consim.check(model, replications=20, seed=1, workers=1)
    assert row.verdict == expected
    assert row.exact == pytest.approx(standby_slope(0.999, 1e-3), rel=1e-8)
