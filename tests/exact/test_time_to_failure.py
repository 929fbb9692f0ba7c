"""The hazard rate, the mean residual life and the spread, by each method and against theory."""

import math

import pytest
import sympy
from scipy import special, stats

import consim
from tests.cases import exponential, fixed, one_unit

MEASURES = ["mttf_sd", "hazard_rate", "mean_residual_life"]


def solved(model, measure, time=None):
    return consim.solve(model, measures=measure, times=time)[0]


def assert_within(row, truth, most=1e-7):
    assert row.low - 1e-13 * truth <= truth <= row.high + 1e-13 * truth, row
    assert row.high - row.low <= most * truth, row


def as_diagram(law):
    transitions = [{"from": "up", "to": "down", "time": law}]
    return consim.load({"diagram": {"initial": "up", "up": ["up"], "transitions": transitions}})


def weibull(shape):
    return {"law": "weibull", "shape": shape, "scale": 2}


@pytest.mark.parametrize("shape", [0.4, 1.5, 8])
@pytest.mark.parametrize("time", [1e-4, 1.5, 3])
def test_a_weibull_life(shape, time):
    model, hazard = one_unit(weibull(shape)), (time / 2) ** shape
    left = 2 * special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, hazard)
    assert_within(solved(model, "hazard_rate", time), shape * hazard / time)
    assert_within(solved(model, "mean_residual_life", time), left * math.exp(hazard))
    assert_within(solved(model, "mttf_sd"), stats.weibull_min(shape, scale=2).std())


@pytest.mark.parametrize("shape", [0.6, 1.5, 3])
def test_a_weibull_time_in_a_diagram(shape):
    model, hazard = as_diagram(weibull(shape)), 0.75**shape
    left = 2 * special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, hazard)
    assert_within(solved(model, "hazard_rate", 1.5), shape * hazard / 1.5, 1e-5)
    assert_within(solved(model, "mean_residual_life", 1.5), left * math.exp(hazard), 1e-5)
    assert_within(solved(model, "mttf_sd"), stats.weibull_min(shape, scale=2).std())


@pytest.mark.parametrize(
    ("shape", "rate"), [(0.5, math.inf), (0.99, math.inf), (1, 0.5), (1.01, 0)]
)
def test_the_hazard_rate_at_time_zero(shape, rate):
    assert solved(one_unit(weibull(shape)), "hazard_rate", 0).value == pytest.approx(rate)


def test_kinks_jumps_and_the_end_of_life():
    model = one_unit({"law": "uniform", "low": 1, "high": 3})
    for time, rate in ((0.5, 0), (1, 0.5), (1 + 1e-9, 1 / (2 - 1e-9)), (2.999, 1000)):
        assert solved(model, "hazard_rate", time).value == pytest.approx(rate, rel=1e-8)
    for measure in MEASURES[1:]:
        with pytest.raises(consim.InputError, match="chance of lasting until then is 0"):
            solved(model, measure, 3)
    steps = one_unit({"law": "empirical", "values": [0.1 + 0.2, 2]})
    assert solved(steps, "hazard_rate", 0.3).value is None
    assert solved(steps, "hazard_rate", 1).value == 0
    assert solved(steps, "mean_residual_life", 0.3).value == pytest.approx(1.7)
    assert solved(steps, "mttf_sd").value == pytest.approx(0.85)
    assert solved(one_unit(fixed(0.7)), "mttf_sd").value == 0


@pytest.mark.parametrize("make", [one_unit, as_diagram])
def test_heavy_tails_and_rare_long_lives(make):
    def lomax(shape):
        return make({"law": "scipy", "name": "lomax", "c": shape})

    assert_within(solved(lomax(4), "mttf_sd"), stats.lomax(4).std())
    with pytest.raises(consim.InputError, match="so heavy a tail"):
        solved(lomax(2), "mttf_sd")
    mixed = {"law": "mixture", "weights": [1 - 1e-12, 1e-12], "laws": [fixed(1), fixed(1e6 + 1)]}
    assert_within(solved(make(mixed), "mttf_sd"), 1.0)


def test_a_nearly_fixed_life_keeps_its_digits():
    assert_within(solved(one_unit({"law": "normal", "mean": 1, "sd": 1e-4}), "mttf_sd"), 1e-4)


def test_a_system_that_may_last_for_ever():
    model = one_unit(
        {"law": "mixture", "weights": [0.5, 0.5], "laws": [exponential(0), exponential(1)]}
    )
    for compute in (consim.solve, consim.simulate):
        result = compute(model, measures=["mttf_sd", "mean_residual_life"], times=[0, 1])
        assert [row.value for row in result] == [math.inf] * 3
    assert_within(solved(model, "hazard_rate", 1), 1 / (1 + math.e))


def standby(rate, repair):
    group = {"n": 2, "structure": "parallel", "active": 1, "life": exponential(rate)}
    return consim.load(
        {"groups": {"u": group | {"repair": repair, "crew": "c"}}, "crews": {"c": {}}}
    )


@pytest.mark.parametrize("rate", [0.5, 1e-6])
@pytest.mark.parametrize("general", [True, False])
def test_cold_standby_by_its_transform(rate, general):
    """The transform of the time to failure is that of Gaver, for any repair law."""
    s, a = sympy.Symbol("s"), sympy.Rational(str(rate))
    g = sympy.exp(-(s + a)) if general else 1 / (1 + s + a)
    transform = a / (s + a) * a * (1 - g) / (s + a - a * g)
    mean, square = (abs(transform.diff(s, order).subs(s, 0).evalf(60)) for order in (1, 2))
    model = standby(rate, fixed(1) if general else exponential(1))
    assert_within(solved(model, "mttf_sd"), float(sympy.sqrt(square - mean**2)))
    assert_within(solved(model, "mean_residual_life", 0), float(mean))
    # Late on, the time left is exponential, at the rate of the transform's first pole.
    late = -float(sympy.nsolve(s + a - a * g, s, 0, prec=40))
    time = 12 if general else 100 / late
    assert_within(solved(model, "hazard_rate", time), late, 1e-4)
    assert_within(solved(model, "mean_residual_life", time), 1 / late, 1e-4)


def test_they_are_given_only_on_request():
    assert not set(MEASURES) & {row.measure for row in consim.solve(one_unit(), times=1)}


def test_simulation_at_jumps_and_beyond_the_last_survivor():
    model = one_unit({"law": "empirical", "values": [1, 2]})
    result = consim.simulate(model, measures=MEASURES[1:], times=[1, 1.5, 5], seed=1)
    assert [row.value for row in result] == [None, 0, None, 1, 0.5, None]


def test_a_run_of_them_goes_on_from_its_checkpoint(scratch):
    options = {"measures": MEASURES, "times": [1, 2], "seed": 1, "replications": 3_000}
    first, again = (consim.simulate(one_unit(), checkpoint="kept", **options) for _ in range(2))
    assert first.rows == again.rows == consim.simulate(one_unit(), workers=1, **options).rows


@pytest.mark.parametrize("shape", [2.2, 2.5, 2.65])
@pytest.mark.parametrize("name", ["lomax", "fisk"])
def test_a_variance_that_is_barely_finite(name, shape):
    model = one_unit({"law": "scipy", "name": name, "c": shape})
    assert_within(solved(model, "mttf_sd"), getattr(stats, name)(shape).std())


@pytest.mark.parametrize("sigma", [5, 10])
def test_the_spread_of_a_wide_lognormal_life(sigma):
    model = one_unit({"law": "lognormal", "mu": 0, "sigma": sigma})
    assert_within(solved(model, "mttf_sd"), stats.lognorm(sigma).std())


@pytest.mark.parametrize(("rate", "shape"), [(1e-3, 1.01), (1e-4, 1.02), (1, 1.1), (1e-9, 3)])
def test_hazards_add_at_time_zero(rate, shape):
    model = consim.load({"groups": {"u": {"n": 2, "life": [exponential(rate), weibull(shape)]}}})
    assert_within(solved(model, "hazard_rate", 0), rate, 1e-5)


def test_time_zero_does_not_cost_the_other_hazard_rates():
    result = consim.solve(as_diagram(weibull(2)), measures="hazard_rate", times=[0, 1])
    assert result["hazard_rate", 1].value == pytest.approx(0.5, rel=1e-5)
    assert "after 0" in result.warnings[0]
