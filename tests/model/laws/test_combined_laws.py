"""The bernoulli, sum and minimum laws in scenarios, through each method that answers them.

Each interval has a false-alarm rate of 1e-5.
"""

import math
import pickle

import numpy as np
import pytest
import sympy
from scipy import integrate, linalg, special

import consim
from consim.exact.statespace.phases import END, count, phases
from consim.laws import Bernoulli, Erlang, Exponential, Fixed, Minimum, Mixture, Sum, Uniform
from consim.model.fingerprint import fingerprint
from consim.report.description import law_in_words
from tests.cases import SURE, exponential, fixed, one_unit, refusal

MODES = {"law": "minimum", "laws": [exponential(0.01), {"law": "weibull", "shape": 3, "scale": 80}]}
STAGES = {"law": "sum", "laws": [fixed(2), {"law": "lognormal", "mean": 3, "sd": 2}]}
#: The mean life is the integral of exp(-0.01 t - (t / 80)^3), and the mean repair is 5.
TRUE = {"mttf": 49.39993988, "steady_unavailability": 0.09191186628}


def scenario(life, repair=None, group=None, **rest):
    laws = {"life": life} | ({"repair": repair} if repair else {})
    return {"groups": {"u": laws | (group or {})}, **rest}


def solved(model, measure, **options):
    return consim.solve(model, measures=measure, **options)[measure].value


def test_stages_and_modes_are_solved():
    model = consim.load(scenario(MODES, STAGES, system={"while_down": "continue"}))
    assert solved(model, "mttf", no_repair=True) == pytest.approx(TRUE["mttf"], rel=1e-9)
    unavailability = solved(model, "steady_unavailability")
    assert unavailability == pytest.approx(TRUE["steady_unavailability"], rel=1e-9)


@pytest.mark.parametrize("options", [{"engine": "fast"}, {"engine": "simpy"}, {"rare": True}])
def test_stages_and_modes_are_simulated(options):
    model = consim.load(scenario(MODES, STAGES))
    options = options | {"replications": 500, "confidence": SURE, "seed": 1, "workers": 1}
    for row in consim.simulate(model, measures=list(TRUE), **options):
        assert row.low < TRUE[row.measure] < row.high


def test_a_pair_with_a_repair_in_stages_has_gavers_mean():
    """The mttf depends on the repair only through g, its Laplace transform at the failure rate."""
    rate, uniform = 0.05, {"law": "uniform", "low": 0, "high": 2}
    repair = {"law": "sum", "laws": [fixed(1), uniform, {"law": "gamma", "shape": 1.5, "scale": 1}]}
    group = {"n": 2, "structure": "parallel", "crew": "c"}
    model = consim.load(scenario(exponential(rate), repair, group, crews={"c": {"size": 1}}))
    g = math.exp(-rate) * -math.expm1(-2 * rate) / (2 * rate) * (1 + rate) ** -1.5
    mttf = 1 / rate + 1 / (2 * rate * (1 - g))
    assert solved(model, "mttf") == pytest.approx(mttf, rel=1e-10)
    options = {"replications": 2000, "confidence": SURE, "seed": 1, "workers": 1}
    for rare in (False, True):
        (row,) = consim.simulate(model, measures="mttf", rare=rare, **options)
        assert row.low < mttf < row.high


def test_a_sum_races_in_a_diagram():
    """The stay ends at rate 1, or after a time whose Laplace transform at 1 is g."""
    time = Sum(laws=[Fixed(value=0.5), Uniform(low=0, high=1), Uniform(low=0, high=1)])
    transitions = [{"from": "a", "to": "b", "time": time}, {"from": "a", "to": "b", "rate": 1}]
    model = consim.load({"diagram": {"initial": "a", "up": ["a"], "transitions": transitions}})
    g = math.exp(-0.5) * math.expm1(-1) ** 2
    assert solved(model, "mttf") == pytest.approx(1 - g, rel=1e-10)
    (row,) = consim.solve(model, measures="reliability", times=1)
    assert row.low <= 0.875 * math.exp(-1) <= row.high


ONE, TWO = Exponential(rate=1), Erlang(shape=2, rate=3)
EITHER = Mixture(weights=[0.25, 0.75], laws=[ONE, TWO])


def either(t):
    return 0.25 * math.exp(-t) + 0.75 * special.gammaincc(2, 3 * t)


@pytest.mark.parametrize(
    ("law", "survival"),
    [
        (Sum(laws=[ONE, Fixed(value=0), ONE]), lambda t: special.gammaincc(2, t)),
        (Minimum(laws=[ONE, ONE]), lambda t: math.exp(-2 * t)),
        (Minimum(laws=[EITHER, TWO]), lambda t: either(t) * special.gammaincc(2, 3 * t)),
        (
            Sum(laws=[EITHER, ONE]),
            lambda t: math.exp(-t) + integrate.quad(lambda x: either(t - x) / math.exp(x), 0, t)[0],
        ),
        (
            Mixture(weights=[0.5, 0.5], laws=[Sum(laws=[TWO, TWO]), Minimum(laws=[EITHER, ONE])]),
            lambda t: (special.gammaincc(4, 3 * t) + either(t) * math.exp(-t)) / 2,
        ),
    ],
)
def test_phases_have_the_distribution_of_the_law(law, survival):
    moves = phases(law)
    generator = np.zeros((count(moves),) * 2)
    for phase, to, rate in moves:
        generator[phase, phase] -= rate
        if to != END:
            generator[phase, to] += rate
    for t in (0.1, 1, 5):
        assert linalg.expm(generator * t)[0].sum() == pytest.approx(survival(t), rel=1e-10)
        assert law.sf(t) == pytest.approx(survival(t), rel=1e-10)


def test_stages_and_modes_have_a_formula():
    life = {
        "law": "minimum",
        "laws": [exponential("a"), {"law": "erlang", "shape": 2, "rate": "b"}],
    }
    repair = {"law": "sum", "laws": [exponential("c"), {"law": "exponential", "mean": "d"}]}
    model = consim.load(scenario(life, repair, parameters={"a": 1, "b": 2, "c": 3, "d": 4}))
    a, b, c, d = sympy.symbols("a b c d", positive=True)
    up = (a + 2 * b) / (a + b) ** 2
    (row,) = consim.formula(model, measures="steady_availability")
    assert sympy.simplify(row.expression - up / (up + 1 / c + d)) == 0
    assert solved(model, "steady_availability") == pytest.approx(5 / 44, rel=1e-10)


def test_plain_probabilities_for_many_positions():
    n = 100_000
    life = {"law": "bernoulli", "p": "1 - 1 / (i + 1)^2"}
    model = consim.load(scenario(life, group={"n": n, "structure": "series"}))
    true = (n + 2) / (2 * (n + 1))  # The product telescopes.
    assert solved(model, "reliability", times=1) == pytest.approx(true, rel=1e-10)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_plain_probabilities_are_simulated(engine):
    life = Bernoulli(p=[0, 1, 0.7, 0.5])
    model = consim.Model(groups={"u": consim.Group(n=4, k=2, structure="k-out-of-n:G", life=life)})
    options = {"replications": 3000, "confidence": SURE, "seed": 1, "workers": 1}
    (row,) = consim.simulate(model, measures="reliability", times=5, engine=engine, **options)
    assert row.low < 0.85 < row.high


def test_times_within_laws_take_units():
    life = {"law": "minimum", "laws": [fixed("2 yr"), {"law": "sum", "laws": [fixed("365 d")] * 3}]}
    model = consim.load(scenario(life, time_unit="yr"))
    assert solved(model, "mttf") == pytest.approx(2)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        ({"law": "bernoulli", "p": 90}, "life.p = 90: must be a number from 0 to 1"),
        ({"law": "bernoulli", "p": "0.5 yr"}, "life.p = "),
        ({"law": "sum", "laws": []}, "life.laws = []: the list is empty"),
        ({"law": "minimum"}, "life.laws: this key is missing"),
        ({"law": "sum", "laws": [fixed(1), 2]}, "life.laws[2] = 2: must be a law"),
        ({"law": "sum", "laws": [fixed([1, 2]), fixed([1, 2, 3])]}, "laws[2].value = [1, 2, 3]"),
    ],
)
def test_bad_input_names_its_place(life, message):
    assert message in refusal(scenario(life, time_unit="yr"))


def test_a_sum_is_the_same_law_after_it_has_been_tabulated_and_pickled():
    law, fresh = (Sum(laws=[ONE, Uniform(low=0, high=1), Fixed(value=1)]) for _ in range(2))
    tail = law.sf(2)
    copy = pickle.loads(pickle.dumps(one_unit(law))).groups["unit"].life
    assert (copy, copy.sf(2), fingerprint(copy)) == (fresh, tail, fingerprint(fresh))
    assert fingerprint(Minimum(laws=law.laws)) != fingerprint(law)
    assert law_in_words(Sum(laws=[ONE, Bernoulli(p=0.5)])) == (
        "sum(laws [exponential(rate 1), bernoulli(p 0.5)])"
    )
